/* What a gauge without a current sensor can learn in service. A voltage that has risen and then
 * stands still is a charger's: near the top it calibrates the ADC, and lower it is where this
 * charger ends. */
#include "../../readout/display_fixed.h"

#define CG_MOST_ADC_ERROR (CG_WHOLE / 1000 * 16)
#define CG_LOST (10 * CG_FX_POINT)

typedef struct {
    int is_used;
    int32_t top_uv;
    int32_t still_uv;
    int32_t peak_uv;
    int32_t risen_uv;
    int32_t lowest_uv;
} cg_fx_reference;

static inline void cg_fx_ends_here(cg_voltage_gauge_state *state)
{
    state->shortfall_percent =
        cg_fx_clamp(CG_FX_FULL - state->charge_percent.rounded, 0, CG_MOST_SHORTFALL);
}

static inline int32_t cg_fx_calibrated_uv(const cg_voltage_gauge_state *state, int32_t voltage_uv)
{
    return cg_times(voltage_uv, cg_wide_share(CG_WHOLE / 2, CG_WHOLE + state->adc_error), 29);
}

/* At each update. A new calibration waits for the charge to end, since it moves the voltage. */
static inline void cg_fx_watch_charger(const cg_fx_reference *reference,
                                       cg_voltage_gauge_state *state)
{
    const int32_t minute_uv = state->mean_uv[CG_OVER_60_S].rounded,
                  slower_uv = state->mean_uv[CG_OVER_400_S].rounded;

    state->peak_uv = minute_uv > reference->lowest_uv ? cg_most(state->peak_uv, minute_uv) : 0;
    if (minute_uv < state->peak_uv - reference->peak_uv || state->peak_uv == 0) {
        state->adc_error = state->next_adc_error;
    } else if (cg_distance(minute_uv, slower_uv) < (uint32_t)reference->still_uv &&
               slower_uv - reference->risen_uv > state->mean_uv[CG_OVER_2000_S].rounded) {
        const int32_t read_uv = cg_times(minute_uv, CG_WHOLE + state->adc_error, 30);
        const int32_t size =
            cg_wide_share(cg_distance(read_uv, reference->top_uv), reference->top_uv);

        if (size < CG_MOST_ADC_ERROR) {
            state->next_adc_error = read_uv < reference->top_uv ? -size : size;
            state->shortfall_percent = 0;
        } else {
            cg_fx_ends_here(state);
        }
    }
}

/* Start as at power-on, with what was learnt. */
static inline void cg_fx_forget_observer(cg_voltage_gauge_state *state)
{
    state->stage = CG_FRESH;
    state->has_started = 0;
    state->uptime_ms = 0;
    state->since_update_ms = 0;
    state->counted_ms = 0;
    state->moved_percent = 0;
    cg_clear(CG_SLOTS(&state->observer), CG_SLOT_COUNT(&state->observer));
}
