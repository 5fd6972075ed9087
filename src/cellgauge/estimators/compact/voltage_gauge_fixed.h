/* Invert the cell model for the current, count it, and correct that with a network. */
#include "fusion/filtering_fixed.h"
#include "observer_fixed.h"
#include "fusion/in_service_fixed.h"
#include "../readout/time_left_fixed.h"

#define CG_VG_LEAST_RISING_MS 180000L

typedef struct {
    cg_fx_trust_net net;
    cg_fx_variances noise;
    cg_fx_battery battery;
    cg_fx_circuit circuit;
    cg_fx_reference reference;
    int32_t mean_noise_uv;
    int32_t sample_noise_uv;
} cg_fx_voltage_gauge;

/* Take a sample into the observer, the charge and the means. */
static inline void cg_fx_vg_sense(const cg_fx_circuit *circuit, cg_voltage_gauge_state *state,
                                  const cg_input *in)
{
    cg_observer_state *observer = &state->observer;
    int32_t ripple_uv = 0;

    if (state->has_started != 0) {
        const int64_t before = cg_wide_load(&observer->soc);
        const int32_t healed = cg_fx_infer(circuit, observer, in);
        const int64_t change = cg_wide_load(&observer->soc) - before;
        const int64_t moved = change + cg_wide_scale(before, (uint32_t)healed, 30);

        state->carried_share = cg_times(state->carried_share, CG_WHOLE - healed, 30);
        state->moved_percent =
            cg_narrow(cg_times(state->moved_percent, CG_WHOLE - healed, 30) + (moved >> 24));
        cg_fx_move(&state->charge_percent,
                   moved -
                       cg_wide_scale(cg_wide_load(&state->charge_percent), (uint32_t)healed, 30));
        ripple_uv = (int32_t)cg_distance(in->voltage_uv, state->mean_uv[CG_OVER_60_S].rounded);
    } else {
        observer->soc.rounded = cg_fx_soc_at_rest(circuit, in->voltage_uv);
    }
    cg_wide_approach(&state->ripple_uv[CG_OVER_10_S], ripple_uv,
                     cg_fx_gather(state, in, in->voltage_uv, observer->inferred_ua));
}

static inline void cg_fx_vg_update(const cg_fx_voltage_gauge *gauge, cg_voltage_gauge_state *state,
                                   const cg_input *in, uint32_t tick_ms)
{
    int32_t inputs[CG_SHARED_INPUTS + 4], *own;
    cg_fx_measured measured;
    cg_fx_span temperature;

    cg_fx_average(state, tick_ms, state->ripple_uv);
    own = cg_fx_shared_inputs(state, in, inputs);
    own[0] = state->ripple_uv[CG_OVER_60_S].rounded;
    own[1] = state->ripple_uv[CG_OVER_400_S].rounded;
    own[2] = state->ripple_uv[CG_OVER_2000_S].rounded;
    own[3] = state->observer.soc.rounded;
    cg_fx_measure(&gauge->net, inputs, &measured);
    cg_fx_correct(&gauge->noise, state, &measured, tick_ms, false);
    if (gauge->reference.is_used != 0) {
        cg_fx_watch_charger(&gauge->reference, state);
    }
    cg_fx_place_temperature(&gauge->battery, in, &temperature);
    cg_fx_forecast(&gauge->battery, state, &temperature, tick_ms, cg_fx_capacity(state),
                   state->observer.inferred_ua, state->shortfall_percent);
    if (state->load_ua.rounded <= gauge->battery.rest_ua) {
        /* So small a current is lost in the voltage's noise. */
        state->seconds_to_empty = CG_ABSENT;
    }
    state->rising_ms = state->mean_uv[CG_OVER_10_S].rounded <
                               state->mean_uv[CG_OVER_60_S].rounded - gauge->mean_noise_uv
                           ? 0
                           : cg_fx_later_ms(state->rising_ms, tick_ms, CG_VG_LEAST_RISING_MS);
    cg_fx_restart_filter(state);
}

/* The inferred current, but a discharge while the voltage leaves any doubt. */
static inline int32_t cg_fx_vg_shown_ua(const cg_fx_voltage_gauge *gauge,
                                        const cg_voltage_gauge_state *state, int32_t voltage_uv)
{
    const int32_t current_ua = state->observer.inferred_ua;
    const bool in_doubt =
        voltage_uv < state->mean_uv[CG_OVER_60_S].rounded - gauge->sample_noise_uv ||
        state->rising_ms < CG_VG_LEAST_RISING_MS;

    if (voltage_uv <= gauge->battery.empty_uv) {
        /* A bad contact would pass for a great load, and be feared for an hour. */
        return -gauge->battery.rest_ua - 1;
    }
    return in_doubt ? cg_least(current_ua, -gauge->battery.rest_ua - 1) : current_ua;
}

static inline void cg_fx_vg_step(const cg_fx_voltage_gauge *gauge, cg_voltage_gauge_state *state,
                                 const cg_input *in)
{
    const bool is_start = state->stage != CG_RUNNING;
    const uint32_t tick_ms = cg_fx_tick_ms(state, in);

    if (!state->has_started) {
        cg_fx_begin(&gauge->noise, state);
    }
    if (state->stage == CG_GIVEN) {
        cg_fx_set_soc(state, state->soc);
    }
    cg_fx_vg_sense(&gauge->circuit, state, in);
    if (cg_fx_is_due(state)) {
        cg_fx_vg_update(gauge, state, in, tick_ms);
    }
    cg_fx_show(&gauge->battery, state, in, cg_fx_vg_shown_ua(gauge, state, in->voltage_uv),
               is_start, state->shortfall_percent);
    state->stage = CG_RUNNING;
    state->soc = state->charge_percent.rounded;
}

static inline void cg_fx_voltage_gauge_step(const cg_fx_voltage_gauge *gauge,
                                            cg_voltage_gauge_state *state, cg_input *in)
{
    const int32_t read_uv = in->voltage_uv;

    if (gauge->reference.is_used != 0) {
        in->voltage_uv = cg_fx_calibrated_uv(state, read_uv);
        if (in->counted_ms < in->elapsed_ms && state->stage == CG_RUNNING &&
            cg_distance(cg_fx_soc_at_rest(&gauge->circuit, in->voltage_uv),
                        state->observer.soc.rounded) > (uint32_t)CG_LOST) {
            cg_fx_forget_observer(state);
        }
    }
    cg_fx_vg_step(gauge, state, in);
    in->voltage_uv = read_uv;
}

static inline void cg_fx_voltage_gauge_mark_full(const cg_fx_voltage_gauge *gauge,
                                                 cg_voltage_gauge_state *state)
{
    (void)gauge;
    if (state->has_started != 0) {
        cg_fx_ends_here(state);
        cg_fx_show_full(state);
    }
}
