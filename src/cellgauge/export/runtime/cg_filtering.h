/* The network, and the Kalman filter that it corrects. Twin of estimators/fusion/filtering.py. */
#ifndef CG_FILTERING_H
#define CG_FILTERING_H

#include "cg_exp.h"
#include "cg_sqrt.h"
#include "cg_windows.h"

#define CG_START_SOC 50.0f
#define CG_START_VARIANCE 2500.0f
#define CG_PINNED_VARIANCE 0.05f
#define CG_VARIANCE_FLOOR 0.04f
#define CG_MOST_DRIFT 400.0f
#define CG_LEAST_TRUST 0.25f
#define CG_MOST_TRUST 1.6f
#define CG_GIVEN_VARIANCE 25.0f
#define CG_MOST_SHARES 6.0f
#define CG_LEAST_GAIN (-0.3f)
#define CG_MOST_GAIN 1.5f
#define CG_MOST_OFFSET 20.0f

typedef struct {
    int width;
    int hidden;
    const float *centres;
    const float *neurons; /* per neuron: a weight per input, the bias, a weight per output */
    float soc_bias;
    float trust_bias;
} cg_net;

typedef struct {
    float start_offset;
    float start_gain;
    float soc_per_hour;
    float offset_per_hour;
    float gain_per_cycle;
    float band_scale;
} cg_variances;

typedef struct {
    float soc_percent;
    float trust;
} cg_measured;

/* Centres `inputs` in place. */
static inline void cg_measure(const cg_net *net, float *inputs, cg_measured *measured)
{
    const float *row = net->neurons;
    int neuron, index;

    for (index = 0; index < net->width; ++index) {
        inputs[index] -= CG_READ(net->centres, index);
    }
    measured->soc_percent = net->soc_bias;
    measured->trust = net->trust_bias;
    for (neuron = 0; neuron < net->hidden; ++neuron, row += net->width + 3) {
        float activation = CG_READ(row, net->width);

        for (index = 0; index < net->width; ++index) {
            activation += CG_READ(row, index) * inputs[index];
        }
        activation = cg_tanh(activation);
        measured->soc_percent += CG_READ(row, net->width + 1) * activation;
        measured->trust += CG_READ(row, net->width + 2) * activation;
    }
}

static inline void cg_begin(const cg_variances *noise, float *state)
{
    cg_covariance_reset(state + CG_FACTORS, CG_START_VARIANCE,
                        noise->start_offset * (1.0f - state[CG_QUIET]), noise->start_gain);
    state[CG_CHARGE] = CG_START_SOC;
    state[CG_KEEP] = 1.0f;
}

/* Take the caller's SOC, and keep what was learnt of the sensor and the capacity. */
static inline void cg_believe(float *state, float charge_percent)
{
    state[CG_CHARGE] = cg_clamp(charge_percent, 0.0f, 100.0f);
    state[CG_FACTORS + CG_D0] = CG_GIVEN_VARIANCE;
    state[CG_CHARGE_LOST] = state[CG_FACTORS + CG_U01] = state[CG_FACTORS + CG_U02] = 0.0f;
}

static inline void cg_move(float *state, float change_percent)
{
    cg_accumulate(state, CG_CHARGE, CG_CHARGE_LOST, change_percent);
    if (!(state[CG_CHARGE] >= 0.0f && state[CG_CHARGE] <= 100.0f)) {
        state[CG_CHARGE] = cg_clamp(state[CG_CHARGE], 0.0f, 100.0f);
        state[CG_CHARGE_LOST] = 0.0f;
    }
}

static inline float cg_shares(const float *state)
{
    return cg_has_started(state) ? cg_min(state[CG_TICK_MS] / CG_UPDATE_MS, CG_MOST_SHARES) : 1.0f;
}

/* The trust's eighth power. */
static inline float cg_precision(float trust)
{
    float power = cg_clamp(trust, CG_LEAST_TRUST, CG_MOST_TRUST);

    power *= power;
    power *= power;
    return power * power;
}

/* Bring the covariance up to now, and weigh in the network's SOC, or the end of a charge. */
static inline void cg_correct(const cg_variances *noise, float *state, const cg_measured *measured,
                              int full)
{
    const float keep = state[CG_KEEP], counted_h = state[CG_COUNTED_S] / 3600.0f;
    const float surprise = (full ? 100.0f : measured->soc_percent) - state[CG_CHARGE];
    const float variance =
        full ? CG_PINNED_VARIANCE : 1.0f / (cg_shares(state) * cg_precision(measured->trust));
    float *factors = state + CG_FACTORS;
    float drift[3], slopes[3], gain[3], spread;

    factors[CG_D0] *= keep * keep;
    factors[CG_U02] = keep * factors[CG_U02] - counted_h * factors[CG_U12] + state[CG_MOVED];
    factors[CG_U01] = keep * factors[CG_U01] - counted_h;
    drift[0] = cg_min(noise->soc_per_hour * (state[CG_TICK_MS] / 3.6e6f) * (1.0f - state[CG_QUIET]),
                      CG_MOST_DRIFT);
    drift[1] = noise->offset_per_hour * counted_h;
    drift[2] = noise->gain_per_cycle * cg_abs(state[CG_MOVED]) / 100.0f;
    cg_propagate(factors, 1.0f, 1.0f, drift);
    slopes[0] = 1.0f;
    slopes[1] = slopes[2] = 0.0f;
    cg_observe(factors, slopes, variance, gain);
    cg_move(state, gain[0] * surprise);
    state[CG_OFFSET] =
        cg_clamp(state[CG_OFFSET] + gain[1] * surprise, -CG_MOST_OFFSET, CG_MOST_OFFSET);
    state[CG_GAIN] = cg_clamp(state[CG_GAIN] + gain[2] * surprise, CG_LEAST_GAIN, CG_MOST_GAIN);
    spread = cg_sqrt(cg_first_variance(factors) + CG_VARIANCE_FLOOR);
    state[CG_BAND] = cg_min(noise->band_scale * spread, 100.0f);
}

#endif
