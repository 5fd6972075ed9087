/* A network's inputs: readings and their moving averages. Twin of estimators/features.py. */
#ifndef CG_FEATURES_H
#define CG_FEATURES_H

#include "cg_core.h"
#include "cg_exp.h"

/* The state is each source's latest value, then how far each input lags behind its source.
 * A lag is small, so a float still resolves it where an average of 3.7 V would stop moving. */
enum { CG_VOLTAGE_SOURCE, CG_CURRENT_SOURCE, CG_TEMPERATURE_SOURCE, CG_FEEDER_SOURCE, CG_LAGS };

typedef struct {
    int size;
    const float *sources;
    const float *time_constants_s; /* zero for a plain reading */
} cg_averages;

static inline void cg_averages_update(const cg_averages *averages, float *state,
                                      const cg_input *in, int first)
{
    float latest[CG_LAGS];
    int index;

    latest[CG_VOLTAGE_SOURCE] = in->voltage_v;
    latest[CG_CURRENT_SOURCE] = in->current_a;
    latest[CG_TEMPERATURE_SOURCE] = in->temperature_c;
    latest[CG_FEEDER_SOURCE] = in->feeder_soc_percent;
    for (index = 0; index < averages->size; ++index) {
        const int source = (int)CG_READ(averages->sources, index);
        const float time_constant_s = CG_READ(averages->time_constants_s, index);
        float lag = 0.0f;

        if (time_constant_s > 0.0f && !first) {
            /* Across a gap the average follows the rest, and so falls behind the reading. */
            const float goal =
                source == CG_CURRENT_SOURCE ? in->current_a - in->mean_current_a : 0.0f;
            lag = state[CG_LAGS + index] + (latest[source] - state[source]);
            lag += cg_rise(in->elapsed_s / time_constant_s) * (goal - lag);
        }
        state[CG_LAGS + index] = lag;
    }
    for (index = 0; index < CG_LAGS; ++index) {
        state[index] = latest[index];
    }
}

static inline float cg_averages_value(const cg_averages *averages, const float *state, int index)
{
    return state[(int)CG_READ(averages->sources, index)] - state[CG_LAGS + index];
}

#endif
