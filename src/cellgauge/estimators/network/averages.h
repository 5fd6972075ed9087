/* A network's inputs: readings and their moving averages. */
#include "../core/kernel.h"

enum { CG_VOLTAGE_SOURCE, CG_CURRENT_SOURCE, CG_TEMPERATURE_SOURCE, CG_FEEDER_SOURCE, CG_SOURCES };

static inline void cg_averages_update(const cg_averages *averages, cg_network_state *state,
                                      const cg_input *in)
{
    float latest[CG_SOURCES];
    int index;

    latest[CG_VOLTAGE_SOURCE] = in->voltage_v;
    latest[CG_CURRENT_SOURCE] = in->current_a;
    latest[CG_TEMPERATURE_SOURCE] = in->temperature_c;
    latest[CG_FEEDER_SOURCE] = in->feeder_soc_percent;
    for (index = 0; index < averages->size; ++index) {
        const int source = (int)CG_READ(averages->sources, index);
        const float time_constant_s = CG_READ(averages->time_constants_s, index);
        float lag = 0.0f;

        if (time_constant_s > 0.0f && state->has_started != 0.0f) {
            /* Across a gap the average follows the rest, and so falls behind the reading. */
            const float goal =
                source == CG_CURRENT_SOURCE ? in->current_a - in->mean_current_a : 0.0f;
            lag = state->lags[index] + (latest[source] - state->latest[source]);
            lag += cg_rise(in->elapsed_s / time_constant_s) * (goal - lag);
        }
        state->lags[index] = lag;
    }
    for (index = 0; index < CG_SOURCES; ++index) {
        state->latest[index] = latest[index];
    }
    state->has_started = 1.0f;
}

static inline float cg_averages_value(const cg_averages *averages, const cg_network_state *state,
                                      int index)
{
    return state->latest[(int)CG_READ(averages->sources, index)] - state->lags[index];
}
