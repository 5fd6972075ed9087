/* What a gauge without a current sensor can learn in service. A voltage that has risen and then
 * stands still is a charger's: near the top it calibrates the ADC, and lower it is where this
 * charger ends. */
#include "../../readout/display.py"

#define CG_STILL_SHARE 0.0005f
#define CG_PEAK_SHARE 0.0015f
#define CG_RISEN_SHARE 0.002f
#define CG_LOWEST_SHARE 0.92f
#define CG_MOST_ADC_ERROR 0.016f
#define CG_LOST_PERCENT 10.0f

static inline void cg_ends_here(cg_voltage_gauge_state *state)
{
    state->shortfall_percent =
        cg_clamp(100.0f - state->charge_percent, 0.0f, CG_MOST_SHORTFALL_PERCENT);
}

/* At each update. A new calibration waits for the charge to end, since it moves the voltage. */
static inline void cg_watch_charger(float top_v, cg_voltage_gauge_state *state)
{
    const float minute_v = state->mean_v[CG_OVER_60_S], slower_v = state->mean_v[CG_OVER_400_S];

    state->peak_v = minute_v > CG_LOWEST_SHARE * top_v ? cg_max(state->peak_v, minute_v) : 0.0f;
    if (minute_v < state->peak_v - CG_PEAK_SHARE * top_v || state->peak_v == 0.0f) {
        state->adc_error = state->next_adc_error;
    } else if (cg_abs(minute_v - slower_v) < CG_STILL_SHARE * top_v &&
               slower_v - state->mean_v[CG_OVER_2000_S] > CG_RISEN_SHARE * top_v) {
        const float error = minute_v * (1.0f + state->adc_error) / top_v - 1.0f;

        if (cg_abs(error) < CG_MOST_ADC_ERROR) {
            state->next_adc_error = error;
            state->shortfall_percent = 0.0f;
        } else {
            cg_ends_here(state);
        }
    }
}

/* Start as at power-on, with what was learnt. */
static inline void cg_forget_observer(cg_voltage_gauge_state *state)
{
    state->stage = CG_FRESH;
    state->has_started = 0.0f;
    state->uptime_s = 0.0f;
    state->since_update_ms = 0.0f;
    state->counted_s = 0.0f;
    state->inferred_a = 0.0f;
    state->fast_a = 0.0f;
    state->slow_a = 0.0f;
    state->moved_percent = 0.0f;
}
