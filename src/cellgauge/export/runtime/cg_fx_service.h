/* A calm SOC, the time to empty and to full, and a warning flag. Integer twin of cg_service.h. */
#ifndef CG_FX_SERVICE_H
#define CG_FX_SERVICE_H

#include "cg_fx_filtering.h"
#include "cg_fx_span.h"
#include "cg_fx_windows.h"

#define CG_KNOTS 10
#define CG_MIDDLE_KNOT 8
#define CG_LOAD_MEMORY_MS 3600000L
#define CG_LEAST_SLEEP_MS 1200000UL
#define CG_STEADY_PARTS 10 /* within one part in this many */
#define CG_LEAST_STEADY_MS 120000L
#define CG_MOST_STEADY_TICK_MS 30000L
#define CG_REST_LAG (3 * CG_FX_POINT)
#define CG_OUTLIVED CG_FX_POINT
#define CG_REFILLED (15 * CG_FX_POINT)
#define CG_LEAST_CUT_OFF (CG_FX_POINT / 100)
#define CG_LEAST_LOAD (CG_WIDE / 10) /* 0.1 uA */
#define CG_ABSENT (-1)
#define CG_LONGEST_S 100000000L
#define CG_SHOWN_FULL (CG_FX_POINT / 2 * 197)
#define CG_DISPLAY_POINTS_PER_MS_Q42 1099511628UL /* 0.25 a second */
#define CG_MOST_HELD_DOWN (30 * CG_FX_POINT)

/* A threshold of a reading stands for half a step more than it says. */
typedef struct {
    const int32_t *soc;
    const int32_t *margins; /* of the OCV over the cut-off and the reserve, in steps of 4 uV */
    int temperature_size;
    const int32_t *temperature_mdegc;
    const int32_t *ohms; /* quick and lasting, for each knot of each temperature */
    int ohm_point;       /* all resistances are in Q(ohm_point) */
    const int32_t *trained;
    int32_t empty_uv;
    int32_t full_uv;
    int32_t rest_ua;
    int32_t charging_ua;
    int32_t taper_ua;
    cg_factor points_per_headroom_uv;
    cg_factor uas_per_point;
    cg_factor load_scale;
    cg_factor surge_scale;
    cg_factor per_load_factor;
    cg_factor taper_s_per_ohm; /* gives Q8 */
} cg_fx_outlook;

enum { CG_QUICK, CG_LASTING };

static inline void cg_fx_place_heat(const cg_fx_outlook *outlook, const cg_input *in,
                                    cg_fx_span *heat)
{
    cg_fx_span_of(outlook->temperature_mdegc, outlook->temperature_size, in->temperature_mdegc,
                  heat);
}

static inline int32_t cg_fx_ohms_at(const cg_fx_outlook *outlook, const cg_fx_span *heat, int knot,
                                    int which)
{
    const int32_t *coldest = outlook->ohms + 2 * knot + which;
    const int32_t low = CG_READ(coldest, 2 * CG_KNOTS * heat->lower);
    const int32_t rise = CG_READ(coldest, 2 * CG_KNOTS * heat->upper) - low;

    return cg_most(low + 4 * CG_UPPER_PRODUCT(rise, heat->share), 0);
}

static inline int32_t cg_fx_drop_uv(const cg_fx_outlook *outlook, const cg_fx_span *heat, int knot,
                                    int which, int32_t current_ua)
{
    return cg_times(current_ua, cg_fx_ohms_at(outlook, heat, knot, which), outlook->ohm_point);
}

static inline int cg_fx_is_charging(const cg_fx_outlook *outlook, const int32_t *state)
{
    const int32_t minute_ua = state[CG_UA + CG_MINUTE];
    const int held =
        state[CG_UV + CG_MINUTE] > outlook->full_uv && minute_ua > outlook->taper_ua / 2;
    return held || minute_ua > outlook->charging_ua;
}

static inline int cg_fx_is_steady(const int32_t *state)
{
    return state[CG_STEADY_MS] >= CG_LEAST_STEADY_MS;
}

/* The mean of the present discharge, which a rest, a charge or a steady load begins anew. */
static inline void cg_fx_follow_load(const cg_fx_outlook *outlook, int32_t *state, uint32_t tick_ms)
{
    const int32_t minute_ua = state[CG_UA + CG_MINUTE], longer_ua = state[CG_UA + CG_LONGER];
    const int32_t recent_ua =
        tick_ms > CG_LEAST_SLEEP_MS ? state[CG_UA] : cg_least(minute_ua, longer_ua);
    const int recharging = cg_least(minute_ua, longer_ua) > outlook->charging_ua;
    const int32_t above = state[CG_CHARGE] - state[CG_CUT_OFF];
    const int outlived = above < -CG_OUTLIVED && state[CG_UA] < -outlook->rest_ua;
    const int is_near = cg_wide_product(cg_distance(state[CG_UA], minute_ua), CG_STEADY_PARTS) <
                        cg_distance(minute_ua, 0);
    const int32_t held_ms =
        state[CG_STEADY_MS] + cg_fx_later_ms(0, tick_ms, CG_MOST_STEADY_TICK_MS);
    int is_new;

    state[CG_STEADY_MS] = is_near ? cg_least(held_ms, CG_LEAST_STEADY_MS) : 0;
    if (recharging || outlived || above > CG_REFILLED) {
        state[CG_CUT_OFF] = 0;
    }
    is_new = cg_fx_is_steady(state) || longer_ua > outlook->rest_ua;
    if (is_new || recent_ua >= -outlook->rest_ua) {
        cg_wide_store(state + CG_LOAD_UA,
                      -cg_wide_load(state + CG_UA + (is_new ? CG_MINUTE : CG_LONGER)));
        state[CG_LOAD_AGE_MS] = 0;
    } else {
        cg_wide_approach(state + CG_LOAD_UA, -state[CG_UA],
                         cg_fx_share_of(tick_ms, state[CG_LOAD_AGE_MS]));
        state[CG_LOAD_AGE_MS] = cg_fx_later_ms(state[CG_LOAD_AGE_MS], tick_ms, CG_LOAD_MEMORY_MS);
    }
    state[CG_PEAK_UA] -=
        cg_times(state[CG_PEAK_UA], cg_fx_share_of(tick_ms, CG_LOAD_MEMORY_MS), 30);
}

/* Where, going down from full, the modelled voltage first meets the cut-off. */
static inline int32_t cg_fx_empty(const cg_fx_outlook *outlook, const int32_t *state,
                                  const cg_fx_span *heat)
{
    /* Scaled so that the upper half of a product with a resistance is in the margin's steps. */
    const int32_t load_ua = cg_most(state[CG_LOAD_UA], 0);
    const int32_t load = cg_narrow(cg_wide_apply(load_ua, &outlook->load_scale));
    const int32_t surge =
        cg_narrow(cg_wide_apply(cg_most(state[CG_PEAK_UA] - load_ua, 0), &outlook->surge_scale));
    int32_t above = 0;
    int knot;

    for (knot = CG_KNOTS - 1; knot >= 0; --knot) {
        const int32_t margin =
            CG_READ(outlook->margins, knot) -
            cg_upper_product(cg_fx_ohms_at(outlook, heat, knot, CG_LASTING), load) -
            cg_upper_product(cg_fx_ohms_at(outlook, heat, knot, CG_QUICK), surge);

        if (margin <= 0) {
            if (!above) {
                return CG_FX_FULL;
            }
            return cg_fx_between(CG_READ(outlook->soc, knot), CG_READ(outlook->soc, knot + 1),
                                 cg_wide_share(-margin, (int64_t)above - margin));
        }
        above = margin;
    }
    return 0;
}

/* One over the gain's factor, in Q29: what the cell holds, over what the model's did. */
static inline int32_t cg_fx_capacity(const int32_t *state)
{
    return cg_wide_share(CG_WHOLE / 4, CG_WHOLE / 2 + (state[CG_GAIN] >> 1));
}

/* How long a charge lasts, up to 2^27 s. */
static inline int32_t cg_fx_seconds(int64_t charge_uas, int32_t current_ua)
{
    return (cg_wide_share(charge_uas, (int64_t)current_ua << 27) + 4) >> 3;
}

/* At this current until the CV phase, in which it dies away to the cut-off current. */
static inline int32_t cg_fx_seconds_to_full(const cg_fx_outlook *outlook, const int32_t *state,
                                            const cg_fx_span *heat, int64_t charge_uas)
{
    const int32_t current_ua = cg_most(state[CG_UA], outlook->taper_ua);
    const int32_t time_constant_q8 = cg_narrow(cg_wide_apply(
        cg_fx_ohms_at(outlook, heat, CG_MIDDLE_KNOT, CG_LASTING), &outlook->taper_s_per_ohm));
    const int64_t steady_uas =
        charge_uas - cg_wide_scale(current_ua - outlook->taper_ua, (uint32_t)time_constant_q8, 8);
    /* A twelfth of the ratio's logarithm, by Pade's approximant. The roots are in Q15. */
    const int32_t one = 32768L,
                  square = cg_root((uint32_t)cg_wide_share(outlook->taper_ua, current_ua));
    const int32_t twelfth =
        cg_wide_share(one - square, one + 4 * cg_root((uint32_t)square << 15) + square);

    return (state[CG_UV] > outlook->full_uv ? 0 : cg_fx_seconds(steady_uas, current_ua)) +
           cg_times(time_constant_q8, 12 * (twelfth >> 8), 30);
}

/* At each update. `capacity` is from cg_fx_capacity. */
static inline void cg_fx_forecast(const cg_fx_outlook *outlook, int32_t *state,
                                  const cg_fx_span *heat, uint32_t tick_ms, int32_t capacity)
{
    int filling;
    int32_t points;
    int64_t charge_uas;

    cg_fx_follow_load(outlook, state, tick_ms);
    state[CG_EMPTY] = cg_fx_empty(outlook, state, heat);
    filling = cg_fx_is_charging(outlook, state) && state[CG_LOAD_UA] <= 0;
    points = filling ? CG_FX_FULL - state[CG_CHARGE]
                     : state[CG_CHARGE] - cg_most(state[CG_EMPTY], state[CG_CUT_OFF]);
    charge_uas =
        cg_wide_apply(cg_wide_scale(points, (uint32_t)capacity, 29), &outlook->uas_per_point);
    state[CG_TO_EMPTY_S] = state[CG_TO_FULL_S] = CG_ABSENT;
    if (filling) {
        state[CG_TO_FULL_S] =
            cg_least(cg_fx_seconds_to_full(outlook, state, heat, charge_uas), CG_LONGEST_S);
    } else if (cg_wide_load(state + CG_LOAD_UA) > CG_LEAST_LOAD) {
        if (!cg_fx_is_steady(state)) {
            charge_uas = cg_wide_apply(charge_uas, &outlook->per_load_factor);
        }
        state[CG_TO_EMPTY_S] = cg_least(cg_fx_seconds(charge_uas, state[CG_LOAD_UA]), CG_LONGEST_S);
    }
}

static inline int cg_fx_is_trained(const cg_fx_outlook *outlook, int sensor, int32_t reading)
{
    return CG_READ(outlook->trained, 2 * sensor) < reading &&
           reading <= CG_READ(outlook->trained, 2 * sensor + 1);
}

/* How high the display may rise. Braking, or a pause in a drive, is still a discharge. */
static inline int32_t cg_fx_ceiling(const cg_fx_outlook *outlook, const int32_t *state,
                                    int32_t current_ua, int32_t goal)
{
    const int32_t recent_ua = state[CG_UA + (cg_fx_is_steady(state) ? CG_MINUTE : CG_LONGER)];

    if (current_ua < 0 || recent_ua < -outlook->rest_ua) {
        return 0;
    }
    if (cg_fx_is_charging(outlook, state)) {
        return goal;
    }
    return state[CG_CUT_OFF] > 0 ? 0 : goal - CG_REST_LAG;
}

/* At each sample. `anew` lets the display jump: at power-on, and when the SOC is set. */
static inline void cg_fx_show(const cg_fx_outlook *outlook, int32_t *state, const cg_input *in,
                              int32_t current_ua, int anew)
{
    const int32_t headroom_uv = cg_most(in->voltage_uv - outlook->empty_uv, 0);
    const int32_t held_down =
        cg_narrow(cg_wide_apply(headroom_uv, &outlook->points_per_headroom_uv));
    int32_t empty, goal;

    state[CG_PEAK_UA] = cg_most(state[CG_PEAK_UA], -current_ua);
    if (current_ua < 0 && !headroom_uv) {
        state[CG_CUT_OFF] = cg_most(state[CG_CHARGE], CG_LEAST_CUT_OFF);
    }
    empty = cg_least(cg_most(state[CG_EMPTY], state[CG_CUT_OFF]), CG_SHOWN_FULL - CG_FX_POINT);
    goal = cg_fx_points_of(cg_wide_share(state[CG_CHARGE] - empty, CG_SHOWN_FULL - empty));
    if (held_down < CG_MOST_HELD_DOWN) {
        goal = cg_least(goal, held_down);
    }
    if (!anew) {
        const int32_t shown = state[CG_DISPLAY];
        const int32_t reach =
            cg_narrow(cg_wide_scale(in->elapsed_ms, CG_DISPLAY_POINTS_PER_MS_Q42, 18));

        goal = cg_least(goal, cg_most(shown, cg_fx_ceiling(outlook, state, current_ua, goal)));
        goal = shown + cg_fx_clamp(goal - shown, -reach, reach);
    }
    state[CG_DISPLAY] = goal;
    state[CG_DISPLAY_OUTPUT] = cg_fx_centipercent(goal);
    state[CG_OUTSIDE] = !(cg_fx_is_trained(outlook, 0, in->voltage_uv) &&
                          cg_fx_is_trained(outlook, 1, in->current_ua) &&
                          cg_fx_is_trained(outlook, 2, in->temperature_mdegc));
}

#ifndef CG_NO_SAVED_STATE
/* The slots that both gauges have. */
static inline int cg_fx_slots_are_sound(const int32_t *state)
{
    static const cg_bounds bounds[] CG_TABLE = {
        {CG_DISPLAY_OUTPUT, CG_BAND_OUTPUT, 0, 10000},
        {CG_TO_EMPTY_S, CG_TO_FULL_S, CG_ABSENT, CG_LONGEST_S},
        {CG_OUTSIDE, CG_OUTSIDE, 0, 1},
        {CG_HEALTH_OUTPUT, CG_STARTED, 0, INT32_MAX},
        {CG_TICK_MS, CG_COUNTED_MS, 0, CG_UPDATE_MS},
        {CG_KEEP, CG_KEEP, 0, CG_WHOLE},
        {CG_AGE_MS, CG_AGE_MS, 0, CG_OLDEST_MS},
        {CG_DISPLAY, CG_DISPLAY, 0, CG_FX_FULL},
        {CG_LOAD_AGE_MS, CG_STEADY_MS, 0, CG_LOAD_MEMORY_MS},
        {CG_PEAK_UA, CG_PEAK_UA, 0, INT32_MAX},
        {CG_EMPTY, CG_CUT_OFF, 0, CG_FX_FULL},
        {CG_OFFSET, CG_OFFSET, -CG_MOST_OFFSET, CG_MOST_OFFSET},
        {CG_GAIN, CG_GAIN, CG_LEAST_GAIN, CG_MOST_GAIN},
        {CG_QUIET, CG_QUIET, 0, CG_WHOLE},
        {CG_CHARGE, CG_CHARGE, 0, CG_FX_FULL},
        {CG_P00, CG_P00, 0, INT32_MAX},
    };

    return CG_MEETS(state, bounds);
}
#endif

#endif
