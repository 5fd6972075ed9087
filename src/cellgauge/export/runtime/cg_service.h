/* What a product shows: a calm SOC, the time to empty and to full, and a warning flag.
 * Twin of service.py, time_left.py and display.py in estimators/fusion. */
#ifndef CG_SERVICE_H
#define CG_SERVICE_H

#include "cg_filtering.h"
#include "cg_ocv.h"
#include "cg_sqrt.h"
#include "cg_windows.h"

#define CG_KNOTS 10
#define CG_MIDDLE_KNOT 8
#define CG_LOAD_MEMORY_S 3600.0f
#define CG_LEAST_SLEEP_S 1200.0f
#define CG_STEADY_SHARE 0.1f
#define CG_LEAST_STEADY_S 120.0f
#define CG_MOST_STEADY_TICK_S 30.0f
#define CG_REST_LAG_PERCENT 3.0f
#define CG_OUTLIVED_PERCENT 1.0f
#define CG_REFILLED_PERCENT 15.0f
#define CG_LEAST_CUT_OFF_PERCENT 0.01f
#define CG_ABSENT (-1.0f)
#define CG_LONGEST_S 1e8f
#define CG_FULL_PERCENT 98.5f
#define CG_DISPLAY_PERCENT_PER_S 0.25f
#define CG_POINTS_PER_HEADROOM 1.5f

typedef struct {
    const float *soc_percent;
    const float *ocv_v;
    int temperature_size;
    const float *temperature_c;
    const float *ohms;    /* quick and lasting, for each knot of each temperature */
    const float *trained; /* the lowest and highest voltage, current and temperature */
    float empty_v;
    float full_v;
    float window_v;
    float reserve_v;
    float rest_a;
    float charging_a;
    float taper_a;
    float coulombs_per_percent;
    float peak_share;
    float load_factor;
    float taper_s_per_ohm;
} cg_outlook;

enum { CG_QUICK, CG_LASTING };

/* The place of a temperature in the table, which a step looks up only once. */
static inline void cg_place_heat(const cg_outlook *outlook, const cg_input *in, cg_span *heat)
{
    cg_place(outlook->temperature_c, outlook->temperature_size, in->temperature_c, heat);
}

static inline float cg_ohms_at(const cg_outlook *outlook, const cg_span *heat, int knot, int which)
{
    const float low = CG_READ(outlook->ohms, 2 * (heat->lower * CG_KNOTS + knot) + which);
    const float high = CG_READ(outlook->ohms, 2 * (heat->upper * CG_KNOTS + knot) + which);
    return low + heat->share * (high - low);
}

static inline int cg_is_charging(const cg_outlook *outlook, const float *state)
{
    const float minute_a = state[CG_AMPS + 1];
    const int held = state[CG_VOLTS + 1] > outlook->full_v && minute_a > outlook->taper_a / 2.0f;
    return held || minute_a > outlook->charging_a;
}

static inline int cg_is_steady(const float *state)
{
    return state[CG_STEADY_S] >= CG_LEAST_STEADY_S;
}

/* The mean of the present discharge, which a rest, a charge or a steady load begins anew. */
static inline void cg_follow_load(const cg_outlook *outlook, float *state)
{
    const float tick_s = state[CG_TICK_MS] / 1000.0f;
    const float minute_a = state[CG_AMPS + 1], longer_a = state[CG_AMPS + 2];
    const float recent_a = tick_s > CG_LEAST_SLEEP_S ? state[CG_AMPS] : cg_min(minute_a, longer_a);
    const int recharging = minute_a > outlook->charging_a && longer_a > outlook->charging_a;
    const float above = state[CG_CHARGE] - state[CG_CUT_OFF];
    const int outlived = above < -CG_OUTLIVED_PERCENT && state[CG_AMPS] < -outlook->rest_a;
    const int is_near = cg_abs(state[CG_AMPS] - minute_a) < CG_STEADY_SHARE * cg_abs(minute_a);
    const float held_s = state[CG_STEADY_S] + cg_min(tick_s, CG_MOST_STEADY_TICK_S);

    state[CG_STEADY_S] = is_near ? cg_min(held_s, CG_LEAST_STEADY_S) : 0.0f;
    if (recharging || outlived || above > CG_REFILLED_PERCENT) {
        state[CG_CUT_OFF] = 0.0f;
    }
    if (cg_is_steady(state) || longer_a > outlook->rest_a) {
        state[CG_LOAD_A] = -minute_a;
        state[CG_LOAD_AGE_S] = 0.0f;
    } else if (recent_a > -outlook->rest_a) {
        state[CG_LOAD_A] = -longer_a;
        state[CG_LOAD_AGE_S] = 0.0f;
    } else {
        const float share = cg_share_of(tick_s, state[CG_LOAD_AGE_S], CG_LOAD_MEMORY_S);

        state[CG_LOAD_A] -= share * (state[CG_AMPS] + state[CG_LOAD_A]);
        state[CG_LOAD_AGE_S] = cg_min(state[CG_LOAD_AGE_S] + tick_s, CG_LOAD_MEMORY_S);
    }
    state[CG_PEAK_A] *= CG_LOAD_MEMORY_S / (CG_LOAD_MEMORY_S + tick_s);
}

/* Where, going down from full, the modelled voltage first meets the cut-off. */
static inline float cg_empty_percent(const cg_outlook *outlook, const float *state,
                                     const cg_span *heat)
{
    const float load_a = cg_max(state[CG_LOAD_A], 0.0f);
    const float surge_a = outlook->peak_share * cg_max(state[CG_PEAK_A] - load_a, 0.0f);
    float above_v = 0.0f;
    int knot;

    for (knot = CG_KNOTS - 1; knot >= 0; --knot) {
        const float margin_v = CG_READ(outlook->ocv_v, knot) -
                               (outlook->empty_v + outlook->reserve_v) -
                               cg_ohms_at(outlook, heat, knot, CG_LASTING) * load_a -
                               cg_ohms_at(outlook, heat, knot, CG_QUICK) * surge_a;

        if (margin_v <= 0.0f) {
            const float low = CG_READ(outlook->soc_percent, knot);

            if (above_v <= 0.0f) {
                return 100.0f;
            }
            return low +
                   (CG_READ(outlook->soc_percent, knot + 1) - low) * margin_v / (margin_v - above_v);
        }
        above_v = margin_v;
    }
    return 0.0f;
}

/* At this current until the CV phase, in which it dies away to the cut-off current. */
static inline float cg_seconds_to_full(const cg_outlook *outlook, const float *state,
                                       const cg_span *heat, float coulombs)
{
    const float current_a = cg_max(state[CG_AMPS], outlook->taper_a);
    const float time_constant_s =
        outlook->taper_s_per_ohm * cg_ohms_at(outlook, heat, CG_MIDDLE_KNOT, CG_LASTING);
    const float steady = state[CG_VOLTS] > outlook->full_v
                             ? 0.0f
                             : coulombs - time_constant_s * (current_a - outlook->taper_a);
    /* The logarithm of the ratio, by Pade's approximant of that of its fourth root. */
    const float square = cg_sqrt(current_a / outlook->taper_a);
    const float logarithm = 12.0f * (square - 1.0f) / (square + 4.0f * cg_sqrt(square) + 1.0f);

    return cg_max(steady, 0.0f) / current_a + time_constant_s * logarithm;
}

/* At each update. */
static inline void cg_forecast(const cg_outlook *outlook, float *state, const cg_span *heat)
{
    const float per_percent = outlook->coulombs_per_percent / (1.0f + state[CG_GAIN]);

    cg_follow_load(outlook, state);
    state[CG_EMPTY] = cg_empty_percent(outlook, state, heat);
    state[CG_TO_EMPTY_S] = state[CG_TO_FULL_S] = CG_ABSENT;
    if (cg_is_charging(outlook, state) && state[CG_LOAD_A] <= 0.0f) {
        const float missing = (100.0f - state[CG_CHARGE]) * per_percent;

        state[CG_TO_FULL_S] = cg_min(cg_seconds_to_full(outlook, state, heat, missing), CG_LONGEST_S);
    } else if (state[CG_LOAD_A] > 1e-7f) {
        const float empty = cg_max(state[CG_EMPTY], state[CG_CUT_OFF]);
        const float left = cg_max(state[CG_CHARGE] - empty, 0.0f) * per_percent;
        const float factor = cg_is_steady(state) ? 1.0f : outlook->load_factor;

        state[CG_TO_EMPTY_S] = cg_min(left / (factor * state[CG_LOAD_A]), CG_LONGEST_S);
    }
}

static inline int cg_is_trained(const cg_outlook *outlook, int sensor, float reading)
{
    return CG_READ(outlook->trained, 2 * sensor) < reading &&
           reading < CG_READ(outlook->trained, 2 * sensor + 1);
}

/* How high the display may rise. Braking, or a pause in a drive, is still a discharge. */
static inline float cg_ceiling(const cg_outlook *outlook, const float *state, float current_a,
                               float goal)
{
    const float recent_a = state[cg_is_steady(state) ? CG_AMPS + 1 : CG_AMPS + 2];

    if (current_a < 0.0f || recent_a < -outlook->rest_a) {
        return 0.0f;
    }
    if (cg_is_charging(outlook, state)) {
        return goal;
    }
    return state[CG_CUT_OFF] > 0.0f ? 0.0f : goal - CG_REST_LAG_PERCENT;
}

/* At each sample. `anew` lets the display jump: at power-on, and when the SOC is set. */
static inline void cg_show(const cg_outlook *outlook, float *state, const cg_input *in,
                           float current_a, int anew)
{
    const float headroom = 100.0f * cg_max(in->voltage_v - outlook->empty_v, 0.0f) / outlook->window_v;
    const float reach = anew ? 100.0f : CG_DISPLAY_PERCENT_PER_S * in->elapsed_s;
    const int is_inside = cg_is_trained(outlook, 0, in->voltage_v) &&
                          cg_is_trained(outlook, 1, in->current_a) &&
                          cg_is_trained(outlook, 2, in->temperature_c);
    float empty, goal;

    state[CG_PEAK_A] = cg_max(state[CG_PEAK_A], -current_a);
    if (current_a < 0.0f && in->voltage_v < outlook->empty_v) {
        state[CG_CUT_OFF] = cg_max(state[CG_CHARGE], CG_LEAST_CUT_OFF_PERCENT);
    }
    empty = cg_min(cg_max(state[CG_EMPTY], state[CG_CUT_OFF]), CG_FULL_PERCENT - 1.0f);
    goal = cg_clamp(100.0f * (state[CG_CHARGE] - empty) / (CG_FULL_PERCENT - empty), 0.0f, 100.0f);
    if (headroom < 20.0f) {
        goal = cg_min(goal, CG_POINTS_PER_HEADROOM * headroom);
    }
    if (!anew) {
        goal = cg_min(goal, cg_max(state[CG_DISPLAY], cg_ceiling(outlook, state, current_a, goal)));
    }
    state[CG_DISPLAY] = cg_clamp(goal, state[CG_DISPLAY] - reach, state[CG_DISPLAY] + reach);
    state[CG_OUTSIDE] = is_inside ? 0.0f : 1.0f;
}

#ifndef CG_NO_SAVED_STATE
/* The slots that both gauges have. */
static inline int cg_slots_are_sound(const float *state)
{
    static const cg_bounds bounds[] CG_TABLE = {
        {CG_DISPLAY, CG_BAND, 0.0f, 100.0f},
        {CG_TO_EMPTY_S, CG_TO_FULL_S, CG_ABSENT, CG_LONGEST_S},
        {CG_OUTSIDE, CG_OUTSIDE, 0.0f, 1.0f},
        {CG_STARTED, CG_STARTED, 0.0f, 1.0f},
        {CG_TICK_MS, CG_COUNTED_S, 0.0f, CG_UPDATE_MS},
        {CG_KEEP, CG_KEEP, 0.0f, 1.0f},
        {CG_AGE_S, CG_AGE_S, 0.0f, CG_OLDEST_S},
        {CG_CHARGE, CG_CHARGE, 0.0f, 100.0f},
        {CG_CHARGE_LOST, CG_CHARGE_LOST, -1.0f, 1.0f},
        {CG_OFFSET, CG_OFFSET, -CG_MOST_OFFSET, CG_MOST_OFFSET},
        {CG_GAIN, CG_GAIN, CG_LEAST_GAIN, CG_MOST_GAIN},
        {CG_QUIET, CG_QUIET, 0.0f, 1.0f},
        {CG_FACTORS + CG_D0, CG_FACTORS + CG_D2, 0.0f, CG_MOST_IN_A_SLOT},
        {CG_LOAD_AGE_S, CG_STEADY_S, 0.0f, CG_LOAD_MEMORY_S},
        {CG_EMPTY, CG_CUT_OFF, 0.0f, 100.0f},
    };

    return CG_MEETS(state, bounds);
}
#endif

#endif
