/* A gauge for a typical cell that has no current sensor. The filter runs on `cg_real`, and the
 * display and the forecasts in fixed point. */
#include "../adaptive/units_fixed.h"
#include "inference.h"

#define CG_MOST_INFERRED_UA 1e9f

typedef struct {
    cg_voltage_net net;
    cg_doubts doubts;
    cg_fx_battery battery;
    cg_real capacity_ua;
} cg_fx_sensorless;

static inline int32_t cg_fx_inferred_ua(const cg_fx_sensorless *gauge, cg_real c_rate)
{
    return cg_real_in_steps(
        CG_CLAMP(CG_MUL(c_rate, gauge->capacity_ua), -CG_MOST_INFERRED_UA, CG_MOST_INFERRED_UA),
        1.0f);
}

/* The outputs that change only at an update. */
static inline void cg_fx_sensorless_report(const cg_fx_sensorless *gauge,
                                           cg_sensorless_state *state, const cg_input *in,
                                           uint32_t tick_ms)
{
    const cg_learner_state *own = &state->learner;
    const int32_t current_ua = cg_fx_inferred_ua(gauge, own->c_rate);
    cg_fx_span temperature;

    state->uncertainty_centipercent =
        cg_real_in_steps(cg_inferred_band_percent(&gauge->doubts, own), 100.0f);
    state->mean_ua[CG_OVER_10_S].rounded = current_ua;
    state->mean_ua[CG_OVER_10_S].remainder = 0;
    cg_fx_average(state, tick_ms, NULL);
    cg_fx_follow_load(&gauge->battery, state, tick_ms, current_ua);
    cg_fx_find_empty(&gauge->net, state, in,
                     CG_DIV(1.0f, CG_MUL(gauge->capacity_ua, cg_gain(own))));
    cg_fx_place_temperature(&gauge->battery, in, &temperature);
    cg_fx_times_left(&gauge->battery, state, &temperature, CG_WHOLE / 2, 0);
}

static inline void cg_fx_sensorless_step(const cg_fx_sensorless *gauge, cg_sensorless_state *state,
                                         const cg_input *in)
{
    const uint32_t tick_ms = cg_fx_tick_ms(state, in);
    const int32_t share = cg_fx_gather(state, in, in->voltage_uv, 0);
    const cg_real voltage_v = cg_real_of(in->voltage_uv, 1e-6f);
    bool is_start = state->stage != CG_RUNNING;
    cg_learner_state *own = &state->learner;
    cg_interval interval;

    interval.is_first = state->has_started == 0;
    interval.is_gap = in->counted_ms < in->elapsed_ms && !interval.is_first;
    interval.is_given = state->stage == CG_GIVEN;
    if (interval.is_given) {
        cg_take_given_soc(own, cg_fx_percent(state->soc));
    }
    cg_approach(&own->mean_v, voltage_v,
                interval.is_gap ? 1.0f : cg_real_pack((uint32_t)share, -30, 0));
    state->charge_percent.rounded = cg_fx_points(cg_within_ends(own->estimate[CG_CHARGE]));
    if (cg_fx_is_due(state)) {
        interval.elapsed_s = cg_fx_seconds_of(tick_ms);
        interval.counted_s = cg_fx_seconds_of((uint32_t)state->counted_ms);
        interval.temperature_c = cg_real_of(in->temperature_mdegc, 1e-3f);
        is_start = cg_infer(&gauge->net, &gauge->doubts, own, &interval) || is_start;
        state->charge_percent.rounded = cg_fx_points(cg_within_ends(own->estimate[CG_CHARGE]));
        cg_fx_sensorless_report(gauge, state, in, tick_ms);
        cg_fx_restart(state);
    }
    if (cg_is_settling(own)) {
        cg_fx_settle(state, in);
    }
    cg_fx_show(&gauge->battery, state, in,
               cg_fx_inferred_ua(gauge, cg_inferred_c_rate(own, voltage_v)), is_start,
               CG_TYPICAL_SHORTFALL);
    state->stage = CG_RUNNING;
    state->soc = state->charge_percent.rounded;
}
