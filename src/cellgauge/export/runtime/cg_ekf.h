/* An extended Kalman filter on the equivalent circuit. Twin of estimators/ekf.py. */
#ifndef CG_EKF_H
#define CG_EKF_H

#include "cg_cell_model.h"
#include "cg_covariance.h"
#include "cg_exp.h"

enum {
    CG_EKF_SOC_LOST = CG_SOC + 1,
    CG_EKF_FAST_A,
    CG_EKF_SLOW_A,
    CG_EKF_HYSTERESIS,
    CG_EKF_CYCLES,
    CG_EKF_CYCLES_LOST,
    CG_EKF_LOAD_CHANGE_A,
    CG_EKF_FACTORS,
    CG_EKF_STATE_SIZE = CG_EKF_FACTORS + CG_COVARIANCE_SIZE
};

#define CG_EKF_UNKNOWN_VARIANCE 900.0f
#define CG_EKF_IDLE_RATIO 20.0f
#define CG_EKF_LOAD_MEMORY_PERCENT 20.0f

typedef struct {
    cg_circuit circuit;
    float voltage_variance;
    float overpotential_share;
    float correlation_s;
    float drift_variance_per_s;
    float branch_variance;
    float start_branch_variance;
    float start_load_a;
    float given_variance;
    float usual_load_a;
    float capacity_per_degc;
    float capacity_per_a;
    float capacity_per_cycle;
} cg_ekf;

static inline float cg_ekf_capacity_share(const cg_ekf *ekf, const float *state, float temperature_c)
{
    const float share = 1.0f + ekf->capacity_per_degc * (temperature_c - 25.0f) +
                        ekf->capacity_per_a * state[CG_EKF_LOAD_CHANGE_A] +
                        ekf->capacity_per_cycle * state[CG_EKF_CYCLES];
    return cg_clamp(share, 0.3f, 1.5f);
}

static inline void cg_ekf_predict(const cg_ekf *ekf, float *state, const cg_input *in)
{
    const cg_circuit *circuit = &ekf->circuit;
    const float current_a = in->mean_current_a;
    const float moved = cg_counted_percent(circuit, current_a, in->elapsed_s) /
                        cg_ekf_capacity_share(ekf, state, in->temperature_c);
    const float fast = cg_rise(in->elapsed_s / circuit->fast_s);
    const float slow = cg_rise(in->elapsed_s / circuit->slow_s);
    float noise[3];

    cg_move_soc(state, CG_EKF_SOC_LOST, moved);
    if (moved < 0.0f && (ekf->capacity_per_cycle != 0.0f || ekf->capacity_per_a != 0.0f)) {
        cg_accumulate(state, CG_EKF_CYCLES, CG_EKF_CYCLES_LOST, -moved / 100.0f);
        state[CG_EKF_LOAD_CHANGE_A] += cg_rise(-moved / CG_EKF_LOAD_MEMORY_PERCENT) *
                                       (-current_a - ekf->usual_load_a - state[CG_EKF_LOAD_CHANGE_A]);
    }
    if (circuit->hysteresis_v > 0.0f) {
        const float side = moved > 0.0f ? 1.0f : -1.0f;
        state[CG_EKF_HYSTERESIS] += cg_rise(side * moved / circuit->hysteresis_span_percent) *
                                    (side - state[CG_EKF_HYSTERESIS]);
    }
    state[CG_EKF_FAST_A] += fast * (current_a - state[CG_EKF_FAST_A]);
    state[CG_EKF_SLOW_A] += slow * (current_a - state[CG_EKF_SLOW_A]);
    noise[0] = cg_min(ekf->drift_variance_per_s * in->elapsed_s, CG_EKF_UNKNOWN_VARIANCE);
    noise[1] = ekf->branch_variance * fast * (2.0f - fast);
    noise[2] = ekf->branch_variance * slow * (2.0f - slow);
    cg_propagate(state + CG_EKF_FACTORS, 1.0f - fast, 1.0f - slow, noise);
}

/* `repeats` is how many samples share one error of the model, and so count as one. */
static inline void cg_ekf_correct(const cg_ekf *ekf, float *state, const cg_input *in, float repeats)
{
    const cg_circuit *circuit = &ekf->circuit;
    float slopes[3], gain[3], series_v, fast_v, slow_v, surprise_v, doubt_v;

    /* R1 and R2 are the voltage's slopes in i1 and i2; R0 then gives way to that in the SOC. */
    cg_resistances(circuit, state[CG_SOC], in->temperature_c, slopes);
    series_v = slopes[0] * in->current_a;
    fast_v = slopes[1] * state[CG_EKF_FAST_A];
    slow_v = slopes[2] * state[CG_EKF_SLOW_A];
    slopes[0] = cg_ocv_slope(&circuit->ocv, state[CG_SOC]);
    surprise_v = in->voltage_v - cg_ocv_v(&circuit->ocv, state[CG_SOC]) -
                 circuit->hysteresis_v * state[CG_EKF_HYSTERESIS] - series_v - fast_v - slow_v;
    doubt_v = ekf->overpotential_share * (cg_abs(series_v) + cg_abs(fast_v) + cg_abs(slow_v));
    cg_observe(state + CG_EKF_FACTORS, slopes, (ekf->voltage_variance + doubt_v * doubt_v) * repeats, gain);
    cg_move_soc(state, CG_EKF_SOC_LOST, gain[0] * surprise_v);
    state[CG_EKF_FAST_A] += gain[1] * surprise_v;
    state[CG_EKF_SLOW_A] += gain[2] * surprise_v;
}

static inline void cg_ekf_step(const cg_ekf *ekf, float *state, const cg_input *in)
{
    const float stage = state[CG_STAGE];

    if (stage != CG_RUNNING) {
        cg_covariance_reset(state + CG_EKF_FACTORS,
                            stage == CG_FRESH ? CG_EKF_UNKNOWN_VARIANCE : ekf->given_variance,
                            ekf->start_branch_variance, ekf->start_branch_variance);
        state[CG_STAGE] = CG_RUNNING;
        state[CG_EKF_SOC_LOST] = 0.0f;
    }
    if (stage == CG_FRESH) {
        const float before_a = cg_clamp(CG_EKF_IDLE_RATIO * in->current_a, -ekf->start_load_a, 0.0f);

        state[CG_EKF_FAST_A] = state[CG_EKF_SLOW_A] = before_a;
        state[CG_SOC] = cg_soc_under_load(&ekf->circuit, in, before_a);
    } else {
        cg_ekf_predict(ekf, state, in);
    }
    if (stage != CG_RUNNING || in->elapsed_s > 0.0f) {
        cg_ekf_correct(ekf, state, in,
                       stage != CG_RUNNING ? 1.0f : 1.0f + ekf->correlation_s / in->elapsed_s);
    }
}

#ifndef CG_NO_SAVED_STATE
static inline int cg_ekf_is_sound(const cg_ekf *ekf, const float *state)
{
    static const cg_bounds bounds[] CG_TABLE = {
        {CG_EKF_SOC_LOST, CG_EKF_SOC_LOST, -1.0f, 1.0f},
        {CG_EKF_HYSTERESIS, CG_EKF_HYSTERESIS, -1.01f, 1.01f},
        {CG_EKF_FACTORS + CG_D0, CG_EKF_FACTORS + CG_D2, 0.0f, CG_MOST_IN_A_SLOT},
    };

    (void)ekf;
    return CG_MEETS(state, bounds);
}
#endif

#endif
