/* Invert the cell model for the current, count it, and correct that with a network.
 * Twin of estimators/voltage_gauge.py. */
#ifndef CG_VOLTAGE_GAUGE_H
#define CG_VOLTAGE_GAUGE_H

#include "cg_cell_model.h"
#include "cg_filtering.h"
#include "cg_service.h"

enum {
    CG_VG_OBSERVED = CG_OWN,
    CG_VG_OBSERVED_LOST,
    CG_VG_CURRENT_A,
    CG_VG_FAST_A,
    CG_VG_SLOW_A,
    CG_VG_RISING_S,
    CG_VG_RIPPLE
};

#define CG_VG_LEAST_RISING_S 180.0f
#define CG_VG_MEAN_NOISE_SHARE 0.001f
#define CG_VG_SAMPLE_NOISE_SHARE 0.004f

typedef struct {
    cg_net net;
    cg_variances noise;
    cg_outlook outlook;
    cg_circuit circuit;
} cg_voltage_gauge;

/* Move the observer. Returns its change, and writes the share of its error that died meanwhile. */
static inline float cg_vg_observe(const cg_circuit *circuit, float *state, const cg_input *in,
                                  float *healed)
{
    const float observed = state[CG_VG_OBSERVED];
    const float fast = cg_rise(in->elapsed_s / circuit->fast_s);
    const float slow = cg_rise(in->elapsed_s / circuit->slow_s);
    const float per_a = in->elapsed_s * circuit->percent_per_coulomb;
    /* The OCV moves with the charge as if by one more resistance, so no step can overshoot. */
    const float ocv_ohm = cg_ocv_slope(&circuit->ocv, observed) * per_a;
    const float charge_ohm = ocv_ohm + CG_LEAST_OHM;
    float ohms[3], left_v, current_a, change;

    cg_resistances(circuit, observed, in->temperature_c, ohms);
    left_v = in->voltage_v - cg_ocv_v(&circuit->ocv, observed);
    left_v -= ohms[1] * (1.0f - fast) * state[CG_VG_FAST_A] +
              ohms[2] * (1.0f - slow) * state[CG_VG_SLOW_A];
    current_a = left_v / (ohms[0] + ohms[1] * fast + ohms[2] * slow + charge_ohm);
    state[CG_VG_CURRENT_A] = current_a;
    state[CG_VG_FAST_A] += fast * (current_a - state[CG_VG_FAST_A]);
    state[CG_VG_SLOW_A] += slow * (current_a - state[CG_VG_SLOW_A]);
    change = cg_clamp(current_a * per_a, -observed, 100.0f - observed);
    cg_accumulate(state, CG_VG_OBSERVED, CG_VG_OBSERVED_LOST, change);
    *healed = ocv_ohm / (ohms[0] + ohms[1] + ohms[2] + charge_ohm);
    return change;
}

/* Take a sample into the observer and the means, and return the points that it moved. */
static inline float cg_vg_sense(const cg_voltage_gauge *gauge, float *state, const cg_input *in)
{
    const float before = state[CG_VG_OBSERVED];
    const float ripple_v = cg_abs(in->voltage_v - state[CG_VOLTS + 1]) * state[CG_STARTED];
    float change = 0.0f, healed = 0.0f, share;

    if (cg_has_started(state)) {
        change = cg_vg_observe(&gauge->circuit, state, in, &healed);
    } else {
        state[CG_VG_OBSERVED] = cg_soc_at_ocv(&gauge->circuit.ocv, in->voltage_v);
    }
    share = cg_gather(state, in, 1.0f - healed, change + healed * before);
    state[CG_VOLTS] += share * (in->voltage_v - state[CG_VOLTS]);
    state[CG_AMPS] += share * (state[CG_VG_CURRENT_A] - state[CG_AMPS]);
    state[CG_VG_RIPPLE] += share * (ripple_v - state[CG_VG_RIPPLE]);
    return change + healed * (before - state[CG_CHARGE]);
}

static inline void cg_vg_measure(const cg_voltage_gauge *gauge, float *state, const cg_input *in,
                                 cg_measured *measured)
{
    float inputs[CG_SHARED_INPUTS + 4], *own;

    cg_follow(state, CG_VG_RIPPLE);
    cg_average(state);
    own = cg_shared_inputs(state, in, inputs);
    own[0] = state[CG_VG_RIPPLE + 1];
    own[1] = state[CG_VG_RIPPLE + 2];
    own[2] = state[CG_VG_RIPPLE + 3];
    own[3] = state[CG_VG_OBSERVED];
    cg_measure(&gauge->net, inputs, measured);
}

static inline void cg_vg_forecast(const cg_outlook *outlook, float *state, const cg_span *heat)
{
    const float least_v = state[CG_VOLTS + 1] - CG_VG_MEAN_NOISE_SHARE * outlook->window_v;
    const float rising_s = state[CG_VG_RISING_S] + state[CG_TICK_MS] / 1000.0f;

    cg_forecast(outlook, state, heat);
    if (state[CG_LOAD_A] < outlook->rest_a) {
        /* So small a current is lost in the voltage's noise. */
        state[CG_TO_EMPTY_S] = CG_ABSENT;
    }
    state[CG_VG_RISING_S] =
        state[CG_VOLTS] < least_v ? 0.0f : cg_min(rising_s, CG_VG_LEAST_RISING_S);
}

/* The inferred current, but a discharge while the voltage leaves any doubt. */
static inline float cg_vg_shown_current_a(const cg_outlook *outlook, const float *state,
                                          float voltage_v)
{
    const float least_v = state[CG_VOLTS + 1] - CG_VG_SAMPLE_NOISE_SHARE * outlook->window_v;
    const int in_doubt = voltage_v < least_v || state[CG_VG_RISING_S] < CG_VG_LEAST_RISING_S;

    return in_doubt ? cg_min(state[CG_VG_CURRENT_A], -outlook->rest_a) : state[CG_VG_CURRENT_A];
}

static inline void cg_voltage_gauge_step(const cg_voltage_gauge *gauge, float *state,
                                         const cg_input *in)
{
    const int anew = state[CG_STAGE] != CG_RUNNING;

    if (!cg_has_started(state)) {
        cg_begin(&gauge->noise, state);
    }
    if (state[CG_STAGE] == CG_GIVEN) {
        cg_believe(state, state[CG_SOC]);
    }
    cg_move(state, cg_vg_sense(gauge, state, in));
    if (cg_is_due(state)) {
        cg_measured measured;
        cg_span heat;

        cg_vg_measure(gauge, state, in, &measured);
        cg_correct(&gauge->noise, state, &measured, 0);
        cg_place_heat(&gauge->outlook, in, &heat);
        cg_vg_forecast(&gauge->outlook, state, &heat);
        cg_restart(state);
    }
    cg_show(&gauge->outlook, state, in,
            cg_vg_shown_current_a(&gauge->outlook, state, in->voltage_v), anew);
    state[CG_STAGE] = CG_RUNNING;
    state[CG_SOC] = state[CG_CHARGE];
}

#ifndef CG_NO_SAVED_STATE
static inline int cg_voltage_gauge_is_sound(const cg_voltage_gauge *gauge, const float *state)
{
    static const cg_bounds bounds[] CG_TABLE = {
        {CG_VG_OBSERVED, CG_VG_OBSERVED, -1.0f, 101.0f}, /* rounding may pass its ends */
        {CG_VG_OBSERVED_LOST, CG_VG_OBSERVED_LOST, -1.0f, 1.0f},
        {CG_VG_RISING_S, CG_VG_RISING_S, 0.0f, CG_VG_LEAST_RISING_S},
    };

    (void)gauge;
    return cg_slots_are_sound(state) && CG_MEETS(state, bounds);
}
#endif

#endif
