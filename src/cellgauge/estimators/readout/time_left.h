/* Follow the load, and forecast from it the times to empty and to full. */
#include "battery.h"

#define CG_LOAD_MEMORY_S 3600.0f
#define CG_LEAST_SLEEP_S 1200.0f
#define CG_STOPPED_RATIO 8.0f
#define CG_STEADY_SHARE 0.1f
#define CG_MOST_STEADY_TICK_S 30.0f
#define CG_OUTLIVED_PERCENT 1.0f
#define CG_REFILLED_PERCENT 15.0f
#define CG_ABSENT (-1.0f)
#define CG_LONGEST_S 1e8f

/* The mean of the present discharge, which a rest, a charge or a steady load begins anew. */
static inline void cg_follow_load(const cg_battery *battery, cg_readout_state *state,
                                  float current_a)
{
    const float tick_s = state->since_update_ms / 1000.0f;
    const float minute_a = state->mean_a[CG_OVER_60_S], longer_a = state->mean_a[CG_OVER_400_S];
    const bool recharging = minute_a > battery->charging_a && longer_a > battery->charging_a;
    const float above = state->charge_percent - state->cut_off_percent;
    const bool outlived =
        above < -CG_OUTLIVED_PERCENT && state->mean_a[CG_OVER_10_S] < -battery->rest_a;
    const bool is_near =
        cg_abs(state->mean_a[CG_OVER_10_S] - minute_a) < CG_STEADY_SHARE * cg_abs(minute_a);
    const float held_s = state->steady_s + cg_min(tick_s, CG_MOST_STEADY_TICK_S);

    state->steady_s = is_near ? cg_min(held_s, CG_LEAST_STEADY_S) : 0.0f;
    if (recharging || outlived || above > CG_REFILLED_PERCENT) {
        state->cut_off_percent = 0.0f;
    }
    if (tick_s > CG_LEAST_SLEEP_S) {
        state->load_a = -current_a;
        state->load_age_s = 0.0f;
    } else if (cg_is_steady(state) || longer_a > battery->rest_a) {
        state->load_a = -minute_a;
        state->load_age_s = 0.0f;
    } else if (cg_min(minute_a, longer_a) > -battery->rest_a) {
        state->load_a =
            CG_STOPPED_RATIO * longer_a > state->mean_a[CG_OVER_2000_S] ? 0.0f : -longer_a;
        state->load_age_s = 0.0f;
    } else {
        const float share = cg_share_of(tick_s, state->load_age_s, CG_LOAD_MEMORY_S);

        state->load_a -= share * (state->mean_a[CG_OVER_10_S] + state->load_a);
        state->load_age_s = cg_min(state->load_age_s + tick_s, CG_LOAD_MEMORY_S);
    }
    state->peak_a *= CG_LOAD_MEMORY_S / (CG_LOAD_MEMORY_S + tick_s);
}

/* Where, going down from full, the modelled voltage first meets the cut-off. */
static inline float cg_empty_percent(const cg_battery *battery, const cg_readout_state *state,
                                     const cg_span *temperature)
{
    const float load_a = cg_max(state->load_a, 0.0f);
    const float surge_a = battery->peak_share * cg_max(state->peak_a - load_a, 0.0f);
    float above_v = 0.0f;
    int knot;

    for (knot = CG_KNOTS - 1; knot >= 0; --knot) {
        const float margin_v = CG_READ(battery->ocv_v, knot) -
                               (battery->empty_v + battery->reserve_v) -
                               cg_ohms_at(battery, temperature, knot, CG_LASTING) * load_a -
                               cg_ohms_at(battery, temperature, knot, CG_QUICK) * surge_a;

        if (margin_v <= 0.0f) {
            const float low = CG_READ(battery->soc_percent, knot);

            if (above_v <= 0.0f) {
                return 100.0f;
            }
            return low + (CG_READ(battery->soc_percent, knot + 1) - low) * margin_v /
                             (margin_v - above_v);
        }
        above_v = margin_v;
    }
    return 0.0f;
}

/* At this current until the CV phase, in which it dies away to the cut-off current. */
static inline float cg_seconds_to_full(const cg_battery *battery, const cg_readout_state *state,
                                       const cg_span *temperature, float coulombs)
{
    const float current_a = cg_max(state->mean_a[CG_OVER_10_S], battery->taper_a);
    const float time_constant_s =
        battery->taper_s_per_ohm * cg_ohms_at(battery, temperature, CG_MIDDLE_KNOT, CG_LASTING);
    const float steady = state->mean_v[CG_OVER_10_S] > battery->full_v
                             ? 0.0f
                             : coulombs - time_constant_s * (current_a - battery->taper_a);
    /* The logarithm of the ratio, by Pade's approximant of that of its fourth root. */
    const float square = cg_sqrt(current_a / battery->taper_a);
    const float logarithm = 12.0f * (square - 1.0f) / (square + 4.0f * cg_sqrt(square) + 1.0f);

    return cg_max(steady, 0.0f) / current_a + time_constant_s * logarithm;
}

/* To empty and to full. The charger ends `shortfall_percent` below full. */
static inline void cg_times_left(const cg_battery *battery, cg_readout_state *state,
                                 const cg_span *temperature, float shortfall_percent)
{
    const float per_percent = battery->coulombs_per_percent / (1.0f + state->count_gain_error);

    state->time_to_empty_s = CG_ABSENT;
    state->time_to_full_s = CG_ABSENT;
    if (cg_is_charging(battery, state) && state->load_a <= 0.0f) {
        const float missing = (100.0f - shortfall_percent - state->charge_percent) * per_percent;

        state->time_to_full_s =
            cg_min(cg_seconds_to_full(battery, state, temperature, missing), CG_LONGEST_S);
    } else if (state->load_a > 1e-7f) {
        const float empty = cg_max(state->empty_percent, state->cut_off_percent);
        const float left = cg_max(state->charge_percent - empty, 0.0f) * per_percent;
        const float factor = cg_is_steady(state) ? 1.0f : battery->load_factor;

        state->time_to_empty_s = cg_min(left / (factor * state->load_a), CG_LONGEST_S);
    }
}

/* At each update, with its last current. */
static inline void cg_forecast(const cg_battery *battery, cg_readout_state *state,
                               const cg_span *temperature, float current_a, float shortfall_percent)
{
    cg_follow_load(battery, state, current_a);
    state->empty_percent = cg_empty_percent(battery, state, temperature);
    cg_times_left(battery, state, temperature, shortfall_percent);
}
