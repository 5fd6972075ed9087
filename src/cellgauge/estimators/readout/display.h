/* What a product shows: a calm SOC, and a flag for readings unlike those trained on. */
#include "battery.h"

#define CG_REST_LAG_PERCENT 3.0f
#define CG_LEAST_CUT_OFF_PERCENT 0.01f
#define CG_SOUND_HEADROOM_PERCENT 20.0f
#define CG_MOST_SHORTFALL_PERCENT 40.0f
#define CG_NEARLY_EMPTY_PERCENT 5.0f
#define CG_FULL_PERCENT 98.5f
#define CG_TYPICAL_SHORTFALL_PERCENT (-1.2f)
#define CG_DISPLAY_PERCENT_PER_S 0.25f
#define CG_POINTS_PER_HEADROOM 1.5f

CG_ONE_COPY bool cg_is_trained(const cg_battery *battery, int sensor, float reading)
{
    return CG_READ(battery->trained, 2 * sensor) < reading &&
           reading < CG_READ(battery->trained, 2 * sensor + 1);
}

/* How high the display may rise. Braking, or a pause in a drive, is still a discharge. */
static inline float cg_ceiling(const cg_battery *battery, const cg_readout_state *state,
                               float current_a, float goal)
{
    const float recent_a = state->mean_a[cg_is_steady(state) ? CG_OVER_60_S : CG_OVER_400_S];

    if (current_a < 0.0f || recent_a < -battery->rest_a) {
        return 0.0f;
    }
    if (cg_is_charging(battery, state)) {
        return goal;
    }
    return state->cut_off_percent > 0.0f ? 0.0f : goal - CG_REST_LAG_PERCENT;
}

/* At each sample. `is_start` lets the display jump: at power-on, and when the SOC is set. The
 * charger ends `shortfall_percent` below full. */
static inline void cg_show(const cg_battery *battery, cg_readout_state *state, const cg_input *in,
                           float current_a, bool is_start, float shortfall_percent)
{
    const float headroom =
        100.0f * cg_max(in->voltage_v - battery->empty_v, 0.0f) / battery->window_v;
    const float reach = is_start ? 100.0f : CG_DISPLAY_PERCENT_PER_S * in->elapsed_s;
    const bool is_inside = cg_is_trained(battery, 0, in->voltage_v) &&
                           cg_is_trained(battery, 1, in->current_a) &&
                           cg_is_trained(battery, 2, in->temperature_c);
    const float full = CG_FULL_PERCENT - shortfall_percent, minute_a = state->mean_a[CG_OVER_60_S];
    float empty, goal;

    state->peak_a = cg_max(state->peak_a, -current_a);
    if (current_a < 0.0f && in->voltage_v < battery->empty_v) {
        state->cut_off_percent = cg_max(state->charge_percent, CG_LEAST_CUT_OFF_PERCENT);
    } else if (headroom > CG_SOUND_HEADROOM_PERCENT &&
               state->charge_percent - state->empty_percent > CG_NEARLY_EMPTY_PERCENT &&
               2.0f * current_a < minute_a && minute_a < -battery->rest_a) {
        /* It bears its usual load again, so that was a bad contact or a passing peak. */
        state->cut_off_percent = 0.0f;
    }
    empty = cg_min(cg_max(state->empty_percent, state->cut_off_percent), full - 1.0f);
    goal = cg_clamp(100.0f * (state->charge_percent - empty) / (full - empty), 0.0f, 100.0f);
    if (headroom < CG_SOUND_HEADROOM_PERCENT) {
        goal = cg_min(goal, CG_POINTS_PER_HEADROOM * headroom);
    }
    if (!is_start) {
        goal = cg_min(
            goal, cg_max(state->display_soc_percent, cg_ceiling(battery, state, current_a, goal)));
    }
    state->display_soc_percent =
        cg_clamp(goal, state->display_soc_percent - reach, state->display_soc_percent + reach);
    state->out_of_range = is_inside ? 0.0f : 1.0f;
}

/* Before cg_show, which takes back what is too much: a first guess need not stay too low. */
static inline void cg_settle(cg_readout_state *state, const cg_input *in)
{
    state->display_soc_percent = cg_min(
        state->display_soc_percent + CG_DISPLAY_PERCENT_PER_S / 2.0f * in->elapsed_s, 100.0f);
}

static inline void cg_show_full(cg_readout_state *state)
{
    state->display_soc_percent = 100.0f;
    state->cut_off_percent = 0.0f;
}
