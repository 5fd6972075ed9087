/* Count charge, and correct it with a network that knows its limits. */
#include "../cell/full_charge_fixed.h"
#include "fusion/filtering_fixed.h"
#include "../readout/display_fixed.h"
#include "../readout/time_left_fixed.h"

#define CG_HEALTHY (CG_WHOLE / 4)
#define CG_HEALTH_MEMORY ((int64_t)300 * CG_FX_POINT)
#define CG_LEAST_LOSS (CG_HEALTHY / 25)
#define CG_MOST_AT_REST (CG_WHOLE / 100 * 99)

typedef struct {
    cg_fx_trust_net net;
    cg_fx_variances noise;
    cg_fx_battery battery;
    cg_fx_taper taper;
    cg_factor drawn_per_uams; /* wide points for a microampere and a millisecond */
    cg_factor stored_per_uams;
    int32_t loaded_ua; /* a first reading of this size may be all offset */
    int32_t new_health;
    int is_rated;
} cg_fx_gauge;

static inline void cg_fx_gauge_count(const cg_fx_gauge *gauge, cg_gauge_state *state,
                                     const cg_input *in)
{
    const int64_t charge_uams =
        (int64_t)cg_wide_product(cg_distance(in->mean_current_ua, 0), in->counted_ms);
    const int64_t moved = in->mean_current_ua > 0
                              ? cg_wide_apply(charge_uams, &gauge->stored_per_uams)
                              : -cg_wide_apply(charge_uams, &gauge->drawn_per_uams);
    const int64_t drained = cg_wide_scale(
        cg_wide_scale(state->offset_percent_per_h, CG_HOURS_PER_MS_Q53, 21), in->counted_ms, 8);

    state->moved_percent = cg_narrow(state->moved_percent + ((moved + CG_WIDE / 2) >> 24));
    cg_fx_move(&state->charge_percent,
               moved + cg_wide_signed(moved, state->count_gain_error, 30) - drained);
}

static inline void cg_fx_gauge_sense(const cg_fx_gauge *gauge, cg_gauge_state *state,
                                     const cg_input *in, const cg_fx_span *temperature)
{
    int32_t voltage_uv = in->voltage_uv, current_ua = in->current_ua;

    if (state->has_started != 0) {
        cg_fx_gauge_count(gauge, state, in);
        if (cg_fx_is_full(&gauge->taper, &state->charging_ms, in)) {
            state->is_full = 1;
        }
        if (in->mean_current_ua != current_ua) {
            /* The cell rested through the gap, at the voltage that it had before this load. */
            voltage_uv = cg_narrow((int64_t)voltage_uv - cg_fx_drop_uv(&gauge->battery, temperature,
                                                                       CG_MIDDLE_KNOT, CG_QUICK,
                                                                       current_ua));
            current_ua = in->mean_current_ua;
        }
    }
    (void)cg_fx_gather(state, in, voltage_uv, current_ua);
}

static inline void cg_fx_gauge_update(const cg_fx_gauge *gauge, cg_gauge_state *state,
                                      const cg_input *in, const cg_fx_span *temperature,
                                      uint32_t tick_ms)
{
    const cg_fx_battery *battery = &gauge->battery;
    const uint32_t moved = cg_distance(state->moved_percent, 0);
    int32_t inputs[CG_SHARED_INPUTS + 2], *own, capacity;
    cg_fx_measured measured;

    cg_fx_average(state, tick_ms, NULL);
    own = cg_fx_shared_inputs(state, in, inputs);
    own[0] = cg_fx_drop_uv(battery, temperature, CG_MIDDLE_KNOT, CG_LASTING,
                           state->mean_ua[CG_OVER_60_S].rounded);
    own[1] = cg_fx_drop_uv(battery, temperature, CG_MIDDLE_KNOT, CG_LASTING,
                           state->mean_ua[CG_OVER_400_S].rounded);
    cg_fx_measure(&gauge->net, inputs, &measured);
    cg_fx_correct(&gauge->noise, state, &measured, tick_ms, state->is_full != 0);
    capacity = cg_fx_capacity(state);
    cg_wide_approach(&state->health, cg_times(gauge->new_health, capacity, 29),
                     cg_wide_share(moved, moved + CG_HEALTH_MEMORY));
    state->health_centipercent = cg_times(state->health.rounded, 10000, 28);
    cg_fx_forecast(battery, state, temperature, tick_ms, capacity,
                   in->current_ua < -battery->rest_ua ? in->current_ua : 0, 0);
    /* In Q30, a millisecond of the 2^28 over which it fades is 4. */
    state->started_at_rest -= 4 * cg_fx_later_ms(0, tick_ms, state->started_at_rest / 4);
    cg_fx_restart_filter(state);
    state->is_full = 0;
}

/* The points of the model's basis in a point of what the cell now holds, in Q28. */
static inline int32_t cg_fx_gauge_held(const cg_fx_gauge *gauge, const cg_gauge_state *state)
{
    const int32_t lost = gauge->is_rated ? CG_HEALTHY - state->health.rounded : 0;
    const int32_t ageing = 25 * cg_fx_clamp(lost - CG_LEAST_LOSS, 0, CG_LEAST_LOSS);

    return CG_HEALTHY - (ageing ? 16 * cg_upper_product(lost, ageing) : 0);
}

static inline void cg_fx_gauge_step(const cg_fx_gauge *gauge, cg_gauge_state *state,
                                    const cg_input *in)
{
    const bool is_start = state->stage != CG_RUNNING;
    const uint32_t tick_ms = cg_fx_tick_ms(state, in);
    cg_fx_span temperature;

    cg_fx_place_temperature(&gauge->battery, in, &temperature);
    if (!state->has_started) {
        const int32_t size = cg_wide_share(cg_distance(in->current_ua, 0), gauge->loaded_ua);

        state->started_at_rest = cg_most(CG_MOST_AT_REST - cg_times(size, size, 30), 0);
        cg_fx_begin(&gauge->noise, state);
        state->health.rounded = gauge->new_health;
    }
    if (state->stage == CG_GIVEN) {
        const int32_t held = 100 * (cg_fx_gauge_held(gauge, state) >> 4);
        const int32_t used = cg_wide_share(CG_FX_FULL - state->soc, held);

        cg_fx_set_soc(state, CG_FX_FULL - cg_fx_points_of(used));
    }
    cg_fx_gauge_sense(gauge, state, in, &temperature);
    if (cg_fx_is_due(state)) {
        cg_fx_gauge_update(gauge, state, in, &temperature, tick_ms);
    }
    cg_fx_show(&gauge->battery, state, in, in->current_ua, is_start, 0);
    state->stage = CG_RUNNING;
    state->soc = CG_FX_FULL - cg_times(CG_FX_FULL - state->charge_percent.rounded,
                                       cg_fx_gauge_held(gauge, state), 28);
}
