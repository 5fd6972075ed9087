/* An extended Kalman filter on the equivalent circuit. */
#include "../cell/cell_model.h"
#include "covariance.h"

#define CG_EKF_UNKNOWN_VARIANCE 900.0f
#define CG_EKF_IDLE_RATIO 20.0f
#define CG_EKF_LOAD_MEMORY_PERCENT 20.0f

static inline float cg_ekf_capacity_share(const cg_ekf *ekf, const cg_ekf_state *state,
                                          float temperature_c)
{
    const float share = 1.0f + ekf->capacity_per_degc * (temperature_c - 25.0f) +
                        ekf->capacity_per_a * state->load_change_a +
                        ekf->capacity_per_cycle * state->cycles;
    return cg_clamp(share, 0.3f, 1.5f);
}

static inline void cg_ekf_predict(const cg_ekf *ekf, cg_ekf_state *state, const cg_input *in)
{
    const cg_circuit *circuit = &ekf->circuit;
    const float current_a = in->mean_current_a;
    const float moved = cg_counted_percent(circuit, current_a, in->elapsed_s) /
                        cg_ekf_capacity_share(ekf, state, in->temperature_c);
    const float fast = cg_rise(in->elapsed_s / circuit->fast_s);
    const float slow = cg_rise(in->elapsed_s / circuit->slow_s);
    float noise[3];

    CG_MOVE_SOC(state, moved);
    if (moved < 0.0f && (ekf->capacity_per_cycle != 0.0f || ekf->capacity_per_a != 0.0f)) {
        cg_accumulate(&state->cycles, &state->cycles_remainder, -moved / 100.0f);
        state->load_change_a += cg_rise(-moved / CG_EKF_LOAD_MEMORY_PERCENT) *
                                (-current_a - ekf->usual_load_a - state->load_change_a);
    }
    if (circuit->hysteresis_v > 0.0f) {
        const float side = moved > 0.0f ? 1.0f : -1.0f;
        state->hysteresis +=
            cg_rise(side * moved / circuit->hysteresis_span_percent) * (side - state->hysteresis);
    }
    state->fast_a += fast * (current_a - state->fast_a);
    state->slow_a += slow * (current_a - state->slow_a);
    noise[0] = cg_min(ekf->drift_variance_per_s * in->elapsed_s, CG_EKF_UNKNOWN_VARIANCE);
    noise[1] = ekf->branch_variance * fast * (2.0f - fast);
    noise[2] = ekf->branch_variance * slow * (2.0f - slow);
    cg_propagate(&state->covariance, 1.0f - fast, 1.0f - slow, noise);
}

/* `repeats` is how many samples share one error of the model, and so count as one. */
static inline void cg_ekf_correct(const cg_ekf *ekf, cg_ekf_state *state, const cg_input *in,
                                  float repeats)
{
    const cg_circuit *circuit = &ekf->circuit;
    float slopes[3], gain[3], series_v, fast_v, slow_v, innovation_v, doubt_v;

    /* R1 and R2 are the voltage's slopes in i1 and i2; R0 then gives way to that in the SOC. */
    cg_resistances(circuit, state->soc_percent, in->temperature_c, slopes);
    series_v = slopes[0] * in->current_a;
    fast_v = slopes[1] * state->fast_a;
    slow_v = slopes[2] * state->slow_a;
    slopes[0] = cg_ocv_slope(&circuit->ocv, state->soc_percent);
    innovation_v = in->voltage_v - cg_ocv_v(&circuit->ocv, state->soc_percent) -
                   circuit->hysteresis_v * state->hysteresis - series_v - fast_v - slow_v;
    doubt_v = ekf->overpotential_share * (cg_abs(series_v) + cg_abs(fast_v) + cg_abs(slow_v));
    cg_observe(&state->covariance, slopes, (ekf->voltage_variance + doubt_v * doubt_v) * repeats,
               gain);
    CG_MOVE_SOC(state, gain[0] * innovation_v);
    state->fast_a += gain[1] * innovation_v;
    state->slow_a += gain[2] * innovation_v;
}

static inline void cg_ekf_step(const cg_ekf *ekf, cg_ekf_state *state, const cg_input *in)
{
    const float stage = state->stage;

    if (stage != CG_RUNNING) {
        cg_covariance_reset(&state->covariance,
                            stage == CG_FRESH ? CG_EKF_UNKNOWN_VARIANCE : ekf->given_variance,
                            ekf->start_branch_variance, ekf->start_branch_variance);
        state->stage = CG_RUNNING;
        state->soc_remainder = 0.0f;
    }
    if (stage == CG_FRESH) {
        const float before_a =
            cg_clamp(CG_EKF_IDLE_RATIO * in->current_a, -ekf->start_load_a, 0.0f);

        state->fast_a = before_a;
        state->slow_a = before_a;
        state->soc_percent = cg_soc_under_load(&ekf->circuit, in, before_a);
    } else {
        cg_ekf_predict(ekf, state, in);
    }
    if (stage != CG_RUNNING || in->elapsed_s > 0.0f) {
        cg_ekf_correct(ekf, state, in,
                       stage != CG_RUNNING ? 1.0f : 1.0f + ekf->correlation_s / in->elapsed_s);
    }
}
