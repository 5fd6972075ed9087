/* Follow the load, and forecast from it the times to empty and to full. */
#include "battery_fixed.h"

#define CG_LOAD_MEMORY_MS 3600000L
#define CG_LEAST_SLEEP_MS 1200000UL
#define CG_STOPPED_RATIO 8
#define CG_STEADY_PARTS 10 /* within one part in this many */
#define CG_MOST_STEADY_TICK_MS 30000L
#define CG_OUTLIVED CG_FX_POINT
#define CG_REFILLED (15 * CG_FX_POINT)
#define CG_LEAST_LOAD (CG_WIDE / 10) /* 0.1 uA */
#define CG_ABSENT (-1)
#define CG_LONGEST_S 100000000L

/* The mean of the present discharge, which a rest, a charge or a steady load begins anew. */
static inline void cg_fx_follow_load(const cg_fx_battery *battery, cg_readout_state *state,
                                     uint32_t tick_ms, int32_t current_ua)
{
    const int32_t minute_ua = state->mean_ua[CG_OVER_60_S].rounded,
                  longer_ua = state->mean_ua[CG_OVER_400_S].rounded;
    const bool recharging = cg_least(minute_ua, longer_ua) > battery->charging_ua;
    const int32_t above = state->charge_percent.rounded - state->cut_off_percent;
    const bool outlived =
        above < -CG_OUTLIVED && state->mean_ua[CG_OVER_10_S].rounded < -battery->rest_ua;
    const bool is_near =
        cg_wide_product(cg_distance(state->mean_ua[CG_OVER_10_S].rounded, minute_ua),
                        CG_STEADY_PARTS) < cg_distance(minute_ua, 0);
    const int32_t held_ms = state->steady_ms + cg_fx_later_ms(0, tick_ms, CG_MOST_STEADY_TICK_MS);
    const bool is_resting = cg_least(minute_ua, longer_ua) >= -battery->rest_ua;
    const bool has_stopped = longer_ua > state->mean_ua[CG_OVER_2000_S].rounded / CG_STOPPED_RATIO;
    bool is_new;

    state->steady_ms = is_near ? cg_least(held_ms, CG_LEAST_STEADY_MS) : 0;
    if (recharging || outlived || above > CG_REFILLED) {
        state->cut_off_percent = 0;
    }
    is_new = cg_fx_is_steady(state) || longer_ua > battery->rest_ua;
    if (tick_ms > CG_LEAST_SLEEP_MS || (!is_new && is_resting && has_stopped)) {
        state->load_ua.rounded = tick_ms > CG_LEAST_SLEEP_MS ? -current_ua : 0;
        state->load_ua.remainder = 0;
        state->load_age_ms = 0;
    } else if (is_new || is_resting) {
        cg_wide_store(&state->load_ua,
                      -cg_wide_load(&state->mean_ua[is_new ? CG_OVER_60_S : CG_OVER_400_S]));
        state->load_age_ms = 0;
    } else {
        cg_wide_approach(&state->load_ua, -state->mean_ua[CG_OVER_10_S].rounded,
                         cg_fx_share_of(tick_ms, state->load_age_ms));
        state->load_age_ms = cg_fx_later_ms(state->load_age_ms, tick_ms, CG_LOAD_MEMORY_MS);
    }
    state->peak_ua -= cg_times(state->peak_ua, cg_fx_share_of(tick_ms, CG_LOAD_MEMORY_MS), 30);
}

/* Where, going down from full, the modelled voltage first meets the cut-off. */
static inline int32_t cg_fx_empty(const cg_fx_battery *battery, const cg_readout_state *state,
                                  const cg_fx_span *temperature)
{
    /* Scaled so that the upper half of a product with a resistance is in the margin's steps. */
    const int32_t load_ua = cg_most(state->load_ua.rounded, 0);
    const int32_t load = cg_narrow(cg_wide_apply(load_ua, &battery->load_scale));
    const int32_t surge =
        cg_narrow(cg_wide_apply(cg_most(state->peak_ua - load_ua, 0), &battery->surge_scale));
    int32_t above = 0;
    int knot;

    for (knot = CG_KNOTS - 1; knot >= 0; --knot) {
        const int32_t margin =
            CG_READ(battery->margins, knot) -
            cg_upper_product(cg_fx_ohms_at(battery, temperature, knot, CG_LASTING), load) -
            cg_upper_product(cg_fx_ohms_at(battery, temperature, knot, CG_QUICK), surge);

        if (margin <= 0) {
            if (!above) {
                return CG_FX_FULL;
            }
            return cg_fx_between(CG_READ(battery->soc, knot), CG_READ(battery->soc, knot + 1),
                                 cg_wide_share(-margin, (int64_t)above - margin));
        }
        above = margin;
    }
    return 0;
}

/* One over the gain's factor, in Q29: what the cell holds, over what the model's did. */
static inline int32_t cg_fx_capacity(const cg_readout_state *state)
{
    return cg_wide_share(CG_WHOLE / 4, CG_WHOLE / 2 + (state->count_gain_error >> 1));
}

/* How long a charge lasts, up to 2^27 s. */
static inline int32_t cg_fx_seconds(int64_t charge_uas, int32_t current_ua)
{
    return (cg_wide_share(charge_uas, (int64_t)current_ua << 27) + 4) >> 3;
}

/* At this current until the CV phase, in which it dies away to the cut-off current. */
static inline int32_t cg_fx_seconds_to_full(const cg_fx_battery *battery,
                                            const cg_readout_state *state,
                                            const cg_fx_span *temperature, int64_t charge_uas)
{
    const int32_t current_ua = cg_most(state->mean_ua[CG_OVER_10_S].rounded, battery->taper_ua);
    const int32_t time_constant_q8 =
        cg_narrow(cg_wide_apply(cg_fx_ohms_at(battery, temperature, CG_MIDDLE_KNOT, CG_LASTING),
                                &battery->taper_s_per_ohm));
    const int64_t steady_uas =
        charge_uas - cg_wide_scale(current_ua - battery->taper_ua, (uint32_t)time_constant_q8, 8);
    /* A twelfth of the ratio's logarithm, by Pade's approximant. The roots are in Q15. */
    const int32_t one = 32768L,
                  square = cg_root((uint32_t)cg_wide_share(battery->taper_ua, current_ua));
    const int32_t twelfth =
        cg_wide_share(one - square, one + 4 * cg_root((uint32_t)square << 15) + square);

    return (state->mean_uv[CG_OVER_10_S].rounded > battery->full_uv
                ? 0
                : cg_fx_seconds(steady_uas, current_ua)) +
           cg_times(time_constant_q8, 12 * (twelfth >> 8), 30);
}

/* To empty and to full. The charger ends `shortfall` below full, and `capacity` is from
 * cg_fx_capacity. */
static inline void cg_fx_times_left(const cg_fx_battery *battery, cg_readout_state *state,
                                    const cg_fx_span *temperature, int32_t capacity,
                                    int32_t shortfall)
{
    bool filling;
    int32_t points;
    int64_t charge_uas;

    filling = cg_fx_is_charging(battery, state) && state->load_ua.rounded <= 0;
    points = filling ? (int32_t)CG_FX_FULL - shortfall - state->charge_percent.rounded
                     : state->charge_percent.rounded -
                           cg_most(state->empty_percent, state->cut_off_percent);
    charge_uas =
        cg_wide_apply(cg_wide_scale(points, (uint32_t)capacity, 29), &battery->uas_per_point);
    state->seconds_to_empty = CG_ABSENT;
    state->seconds_to_full = CG_ABSENT;
    if (filling) {
        state->seconds_to_full =
            cg_least(cg_fx_seconds_to_full(battery, state, temperature, charge_uas), CG_LONGEST_S);
    } else if (cg_wide_load(&state->load_ua) > CG_LEAST_LOAD) {
        if (!cg_fx_is_steady(state)) {
            charge_uas = cg_wide_apply(charge_uas, &battery->per_load_factor);
        }
        state->seconds_to_empty =
            cg_least(cg_fx_seconds(charge_uas, state->load_ua.rounded), CG_LONGEST_S);
    }
}

/* At each update, with its last current. */
static inline void cg_fx_forecast(const cg_fx_battery *battery, cg_readout_state *state,
                                  const cg_fx_span *temperature, uint32_t tick_ms, int32_t capacity,
                                  int32_t current_ua, int32_t shortfall)
{
    cg_fx_follow_load(battery, state, tick_ms, current_ua);
    state->empty_percent = cg_fx_empty(battery, state, temperature);
    cg_fx_times_left(battery, state, temperature, capacity, shortfall);
}
