/* Invert the cell model for the current, count it, and correct that with a network. */
#include "../cell/cell_model.h"
#include "fusion/filtering.h"
#include "fusion/in_service.h"
#include "../readout/battery.py"
#include "../readout/time_left.py"

#define CG_VG_LEAST_RISING_S 180.0f
#define CG_VG_MEAN_NOISE_SHARE 0.001f
#define CG_VG_SAMPLE_NOISE_SHARE 0.004f

/* Move the observer. Returns its change, and writes the share of its error that died meanwhile. */
static inline float cg_vg_observe(const cg_circuit *circuit, cg_voltage_gauge_state *state,
                                  const cg_input *in, float *healed)
{
    const float observed = state->observer_soc_percent;
    const float fast = cg_rise(in->elapsed_s / circuit->fast_s);
    const float slow = cg_rise(in->elapsed_s / circuit->slow_s);
    const float per_a = in->elapsed_s * circuit->percent_per_coulomb;
    /* The OCV moves with the charge as if by one more resistance, so no step can overshoot. */
    const float ocv_ohm = cg_ocv_slope(&circuit->ocv, observed) * per_a;
    const float charge_ohm = ocv_ohm + CG_LEAST_OHM;
    float ohms[3], left_v, current_a, change;

    cg_resistances(circuit, observed, in->temperature_c, ohms);
    left_v = in->voltage_v - cg_ocv_v(&circuit->ocv, observed);
    left_v -= ohms[1] * (1.0f - fast) * state->fast_a + ohms[2] * (1.0f - slow) * state->slow_a;
    current_a = left_v / (ohms[0] + ohms[1] * fast + ohms[2] * slow + charge_ohm);
    state->inferred_a = current_a;
    state->fast_a += fast * (current_a - state->fast_a);
    state->slow_a += slow * (current_a - state->slow_a);
    change = cg_clamp(current_a * per_a, -observed, 100.0f - observed);
    cg_accumulate(&state->observer_soc_percent, &state->observer_remainder, change);
    *healed = ocv_ohm / (ohms[0] + ohms[1] + ohms[2] + charge_ohm);
    return change;
}

/* Take a sample into the observer and the means, and return the points that it moved. */
static inline float cg_vg_sense(const cg_voltage_gauge *gauge, cg_voltage_gauge_state *state,
                                const cg_input *in)
{
    const float before = state->observer_soc_percent;
    const float ripple_v = cg_abs(in->voltage_v - state->mean_v[CG_OVER_60_S]) * state->has_started;
    float change = 0.0f, healed = 0.0f, share;

    if (cg_has_started(state)) {
        change = cg_vg_observe(&gauge->circuit, state, in, &healed);
    } else {
        state->observer_soc_percent = cg_soc_at_ocv(&gauge->circuit.ocv, in->voltage_v);
    }
    cg_carry(state, 1.0f - healed, change + healed * before);
    share = cg_add_time(state, in->elapsed_s, in->counted_s);
    state->mean_v[CG_OVER_10_S] += share * (in->voltage_v - state->mean_v[CG_OVER_10_S]);
    state->mean_a[CG_OVER_10_S] += share * (state->inferred_a - state->mean_a[CG_OVER_10_S]);
    state->ripple_v[CG_OVER_10_S] += share * (ripple_v - state->ripple_v[CG_OVER_10_S]);
    return change + healed * (before - state->charge_percent);
}

static inline void cg_vg_measure(const cg_voltage_gauge *gauge, cg_voltage_gauge_state *state,
                                 const cg_input *in, cg_measured *measured)
{
    float inputs[CG_SHARED_INPUTS + 4], *own;

    cg_follow_mean(state, state->ripple_v);
    cg_update_averages(state);
    own = cg_shared_inputs(state, in, inputs);
    own[0] = state->ripple_v[CG_OVER_60_S];
    own[1] = state->ripple_v[CG_OVER_400_S];
    own[2] = state->ripple_v[CG_OVER_2000_S];
    own[3] = state->observer_soc_percent;
    cg_measure(&gauge->net, inputs, measured);
}

static inline void cg_vg_forecast(const cg_battery *battery, cg_voltage_gauge_state *state,
                                  const cg_span *temperature)
{
    const float least_v = state->mean_v[CG_OVER_60_S] - CG_VG_MEAN_NOISE_SHARE * battery->window_v;
    const float rising_s = state->rising_s + state->since_update_ms / 1000.0f;

    cg_forecast(battery, state, temperature, state->inferred_a, state->shortfall_percent,
                1.0f + state->count_gain_error);
    if (state->load_a < battery->rest_a) {
        /* So small a current is lost in the voltage's noise. */
        state->time_to_empty_s = CG_ABSENT;
    }
    state->rising_s =
        state->mean_v[CG_OVER_10_S] < least_v ? 0.0f : cg_min(rising_s, CG_VG_LEAST_RISING_S);
}

/* The inferred current, but a discharge while the voltage leaves any doubt. */
static inline float cg_vg_shown_current_a(const cg_battery *battery,
                                          const cg_voltage_gauge_state *state, float voltage_v)
{
    const float least_v =
        state->mean_v[CG_OVER_60_S] - CG_VG_SAMPLE_NOISE_SHARE * battery->window_v;
    const bool in_doubt = voltage_v < least_v || state->rising_s < CG_VG_LEAST_RISING_S;

    if (voltage_v < battery->empty_v) {
        /* A bad contact would pass for a great load, and be feared for an hour. */
        return -battery->rest_a;
    }
    return in_doubt ? cg_min(state->inferred_a, -battery->rest_a) : state->inferred_a;
}

static inline void cg_vg_step(const cg_voltage_gauge *gauge, cg_voltage_gauge_state *state,
                              const cg_input *in)
{
    const bool is_start = state->stage != CG_RUNNING;

    if (!cg_has_started(state)) {
        cg_begin(&gauge->noise, state);
    }
    if (state->stage == CG_GIVEN) {
        cg_set_soc(state, state->soc_percent);
    }
    cg_move(state, cg_vg_sense(gauge, state, in));
    if (cg_is_due(state)) {
        cg_measured measured;
        cg_span temperature;

        cg_vg_measure(gauge, state, in, &measured);
        cg_correct(&gauge->noise, state, &measured, false);
        if (gauge->reference.is_used) {
            cg_watch_charger(gauge->reference.top_v, state);
        }
        cg_place_temperature(&gauge->battery, in->temperature_c, &temperature);
        cg_vg_forecast(&gauge->battery, state, &temperature);
        cg_restart_filter(state);
    }
    cg_update_display(&gauge->battery, state, in,
                      cg_vg_shown_current_a(&gauge->battery, state, in->voltage_v), is_start,
                      state->shortfall_percent);
    state->stage = CG_RUNNING;
    state->soc_percent = state->charge_percent;
}

static inline void cg_voltage_gauge_step(const cg_voltage_gauge *gauge,
                                         cg_voltage_gauge_state *state, cg_input *in)
{
    const float read_v = in->voltage_v;

    if (gauge->reference.is_used) {
        in->voltage_v = read_v / (1.0f + state->adc_error);
        if (in->counted_s < in->elapsed_s && state->stage == CG_RUNNING &&
            cg_abs(cg_soc_at_ocv(&gauge->circuit.ocv, in->voltage_v) -
                   state->observer_soc_percent) > CG_LOST_PERCENT) {
            cg_forget_observer(state);
        }
    }
    cg_vg_step(gauge, state, in);
    in->voltage_v = read_v;
}

static inline void cg_voltage_gauge_mark_full(const cg_voltage_gauge *gauge,
                                              cg_voltage_gauge_state *state)
{
    (void)gauge;
    if (cg_has_started(state)) {
        cg_ends_here(state);
        cg_show_full(state);
    }
}
