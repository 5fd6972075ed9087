/* What a product shows: a calm SOC, and a flag for readings unlike those trained on. */
#include "battery_fixed.h"

#define CG_REST_LAG (3 * CG_FX_POINT)
#define CG_LEAST_CUT_OFF (CG_FX_POINT / 100)
#define CG_MOST_SHORTFALL (40 * CG_FX_POINT)
#define CG_NEARLY_EMPTY (5 * CG_FX_POINT)
#define CG_SHOWN_FULL (CG_FX_POINT / 2 * 197)
#define CG_DISPLAY_POINTS_PER_MS_Q42 1099511628UL /* 0.25 a second */
#define CG_MOST_HELD_DOWN (30 * CG_FX_POINT)

static inline bool cg_fx_is_trained(const cg_fx_battery *battery, int sensor, int32_t reading)
{
    return CG_READ(battery->trained, 2 * sensor) < reading &&
           reading <= CG_READ(battery->trained, 2 * sensor + 1);
}

/* How high the display may rise. Braking, or a pause in a drive, is still a discharge. */
static inline int32_t cg_fx_ceiling(const cg_fx_battery *battery, const cg_readout_state *state,
                                    int32_t current_ua, int32_t goal)
{
    const int32_t recent_ua =
        state->mean_ua[cg_fx_is_steady(state) ? CG_OVER_60_S : CG_OVER_400_S].rounded;

    if (current_ua < 0 || recent_ua < -battery->rest_ua) {
        return 0;
    }
    if (cg_fx_is_charging(battery, state)) {
        return goal;
    }
    return state->cut_off_percent > 0 ? 0 : goal - CG_REST_LAG;
}

/* At each sample. `is_start` lets the display jump: at power-on, and when the SOC is set. The
 * charger ends `shortfall` below full. */
static inline void cg_fx_show(const cg_fx_battery *battery, cg_readout_state *state,
                              const cg_input *in, int32_t current_ua, bool is_start,
                              int32_t shortfall)
{
    const int32_t headroom_uv = cg_most(in->voltage_uv - battery->empty_uv, 0);
    const int32_t held_down =
        cg_narrow(cg_wide_apply(headroom_uv, &battery->points_per_headroom_uv));
    const int32_t full = CG_SHOWN_FULL - shortfall,
                  minute_ua = state->mean_ua[CG_OVER_60_S].rounded;
    int32_t empty, goal;

    state->peak_ua = cg_most(state->peak_ua, -current_ua);
    if (current_ua < 0 && !headroom_uv) {
        state->cut_off_percent = cg_most(state->charge_percent.rounded, CG_LEAST_CUT_OFF);
    } else if (held_down > CG_MOST_HELD_DOWN &&
               state->charge_percent.rounded - state->empty_percent > CG_NEARLY_EMPTY &&
               current_ua < minute_ua / 2 && minute_ua < -battery->rest_ua) {
        /* It bears its usual load again, so that was a bad contact or a passing peak. */
        state->cut_off_percent = 0;
    }
    empty = cg_least(cg_most(state->empty_percent, state->cut_off_percent), full - CG_FX_POINT);
    goal = cg_fx_points_of(cg_wide_share(state->charge_percent.rounded - empty, full - empty));
    if (held_down < CG_MOST_HELD_DOWN) {
        goal = cg_least(goal, held_down);
    }
    if (!is_start) {
        const int32_t shown = state->display_soc_percent;
        const int32_t reach =
            cg_narrow(cg_wide_scale(in->elapsed_ms, CG_DISPLAY_POINTS_PER_MS_Q42, 18));

        goal = cg_least(goal, cg_most(shown, cg_fx_ceiling(battery, state, current_ua, goal)));
        goal = shown + cg_fx_clamp(goal - shown, -reach, reach);
    }
    state->display_soc_percent = goal;
    state->display_centipercent = cg_fx_centipercent(goal);
    state->out_of_range = !(cg_fx_is_trained(battery, 0, in->voltage_uv) &&
                            cg_fx_is_trained(battery, 1, in->current_ua) &&
                            cg_fx_is_trained(battery, 2, in->temperature_mdegc));
}

static inline void cg_fx_show_full(cg_readout_state *state)
{
    state->display_soc_percent = CG_FX_FULL;
    state->display_centipercent = 10000;
    state->cut_off_percent = 0;
}
