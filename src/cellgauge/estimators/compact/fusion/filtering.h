/* The Kalman filter that the network corrects. */
#include "../../kalman/covariance.h"
#include "../../readout/windows.py"
#include "trust_net.h"

#define CG_REST_MEMORY_MS 268435456.0f
#define CG_START_SOC 50.0f
#define CG_START_VARIANCE 2500.0f
#define CG_PINNED_VARIANCE 0.05f
#define CG_VARIANCE_FLOOR 0.04f
#define CG_MOST_DRIFT 400.0f
#define CG_LEAST_TRUST 0.25f
#define CG_MOST_TRUST 1.6f
#define CG_GIVEN_VARIANCE 25.0f
#define CG_MOST_SHARES 6.0f
#define CG_LEAST_GAIN_ERROR (-0.3f)
#define CG_MOST_GAIN_ERROR 1.5f
#define CG_MOST_OFFSET_PER_H 20.0f

static inline void cg_begin(const cg_variances *noise, cg_fusion_state *state)
{
    cg_covariance_reset(&state->covariance, CG_START_VARIANCE,
                        noise->start_offset * (1.0f - state->started_at_rest), noise->start_gain);
    state->charge_percent = CG_START_SOC;
    state->carried_share = 1.0f;
}

/* Take the caller's SOC, and keep what was learnt of the sensor and the capacity. */
static inline void cg_set_soc(cg_fusion_state *state, float charge_percent)
{
    state->charge_percent = cg_clamp(charge_percent, 0.0f, 100.0f);
    state->covariance.d0 = CG_GIVEN_VARIANCE;
    state->charge_remainder = 0.0f;
    state->covariance.u01 = 0.0f;
    state->covariance.u02 = 0.0f;
}

static inline void cg_move(cg_fusion_state *state, float change_percent)
{
    cg_accumulate_within(&state->charge_percent, &state->charge_remainder, change_percent, 100.0f);
}

/* Note a sample whose SOC is `carried` * the last + `moved`. */
static inline void cg_carry(cg_fusion_state *state, float carried, float moved)
{
    state->carried_share *= carried;
    state->moved_percent = carried * state->moved_percent + moved;
}

static inline void cg_restart_filter(cg_fusion_state *state)
{
    state->carried_share = 1.0f;
    state->moved_percent = 0.0f;
    state->started_at_rest =
        cg_max(state->started_at_rest - state->since_update_ms / CG_REST_MEMORY_MS, 0.0f);
    cg_restart_window(state);
}

static inline float cg_shares(const cg_fusion_state *state)
{
    return cg_has_started(state)
               ? cg_min(state->since_update_ms / (1000.0f * CG_UPDATE_S), CG_MOST_SHARES)
               : 1.0f;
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
static inline void cg_correct(const cg_variances *noise, cg_fusion_state *state,
                              const cg_measured *measured, bool full)
{
    const float carried = state->carried_share, counted_h = state->counted_s / 3600.0f;
    const float innovation = (full ? 100.0f : measured->soc_percent) - state->charge_percent;
    const float variance =
        full ? CG_PINNED_VARIANCE : 1.0f / (cg_shares(state) * cg_precision(measured->trust));
    cg_covariance_state *factors = &state->covariance;
    float drift[3], slopes[3], gain[3], spread;

    factors->d0 *= carried * carried;
    factors->u02 = carried * factors->u02 - counted_h * factors->u12 + state->moved_percent;
    factors->u01 = carried * factors->u01 - counted_h;
    drift[0] = cg_min(noise->soc_per_hour * (state->since_update_ms / 3.6e6f) *
                          (1.0f - state->started_at_rest),
                      CG_MOST_DRIFT);
    drift[1] = noise->offset_per_hour * counted_h;
    drift[2] = noise->gain_per_cycle * cg_abs(state->moved_percent) / 100.0f;
    cg_propagate(factors, 1.0f, 1.0f, drift);
    slopes[0] = 1.0f;
    slopes[1] = 0.0f;
    slopes[2] = 0.0f;
    cg_observe(factors, slopes, variance, gain);
    cg_move(state, gain[0] * innovation);
    state->offset_percent_per_h = cg_clamp(state->offset_percent_per_h + gain[1] * innovation,
                                           -CG_MOST_OFFSET_PER_H, CG_MOST_OFFSET_PER_H);
    state->count_gain_error = cg_clamp(state->count_gain_error + gain[2] * innovation,
                                       CG_LEAST_GAIN_ERROR, CG_MOST_GAIN_ERROR);
    spread = cg_sqrt(cg_first_variance(factors) + CG_VARIANCE_FLOOR);
    state->uncertainty_percent = cg_min(noise->band_scale * spread, 100.0f);
}

enum { CG_SHARED_INPUTS = 2 * CG_WINDOWS + 3 };

/* Write the inputs with which both networks begin, and return the place of the next. */
static inline float *cg_shared_inputs(const cg_fusion_state *state, const cg_input *in,
                                      float *inputs)
{
    int window;

    for (window = 0; window < CG_WINDOWS; ++window) {
        inputs[window] = state->mean_v[window];
        inputs[CG_WINDOWS + window] = state->mean_a[window];
    }
    inputs[2 * CG_WINDOWS] = in->temperature_c;
    inputs[2 * CG_WINDOWS + 1] = cg_maturity(state, 30.0f);
    inputs[2 * CG_WINDOWS + 2] = cg_maturity(state, 500.0f);
    return &inputs[CG_SHARED_INPUTS];
}
