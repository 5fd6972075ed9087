/* STE counts; LTE finds its start and corrects it; a rest resets it. */
#include "long_term.h"

#define CG_LS_HANDOVER_S 60.0f
#define CG_LS_STEADY_OVER_S 100.0f

/* Move towards LTE: all the way at the start, and later to within the threshold. */
static inline void cg_lte_ste_correct(const cg_lte_ste *gauge, cg_lte_ste_state *state,
                                      const cg_input *in, float tick_s)
{
    const float allowed = gauge->correction_percent;
    const float starting = state->start_left_percent / gauge->start_percent;
    float apart, beyond, passed;
    cg_lt_estimate found;

    cg_long_term(&gauge->window, state, in->temperature_c, &found);
    apart = found.soc_percent - state->soc_percent;
    beyond = state->wait_ms > 0.0f ? 0.0f : apart - cg_clamp(apart, -allowed, allowed);
    CG_MOVE_SOC(state, cg_rise(tick_s / CG_LS_HANDOVER_S) * (beyond + starting * (apart - beyond)));
    passed = cg_abs(found.load_a) * tick_s * gauge->window.tables.circuit.percent_per_coulomb;
    state->start_left_percent = cg_max(state->start_left_percent - passed, 0.0f);
}

/* Each of the three conditions fades between its threshold and twice that. */
static inline void cg_lte_ste_relax(const cg_lte_ste *gauge, cg_lte_ste_state *state,
                                    float voltage_v, float load_a, float tick_s)
{
    const float rested_percent = cg_soc_at_ocv(&gauge->window.tables.circuit.ocv, voltage_v);
    float unrest, longest_s, share;

    state->rest_v += cg_rise(tick_s / CG_LS_STEADY_OVER_S) * (voltage_v - state->rest_v);
    unrest = cg_max(cg_abs(load_a) / gauge->rest_load_a,
                    cg_abs(voltage_v - state->rest_v) / gauge->steady_v);
    longest_s = 2.0f * gauge->rest_s * cg_clamp(2.0f - unrest, 0.0f, 1.0f);
    state->rested_s = cg_min(state->rested_s + tick_s, longest_s);
    share =
        cg_max(state->rested_s / gauge->rest_s - 1.0f, 0.0f) * cg_rise(tick_s / CG_LS_HANDOVER_S);
    CG_MOVE_SOC(state, share * (rested_percent - state->soc_percent));
    state->start_left_percent -= share * state->start_left_percent;
}

static inline void cg_lte_ste_step(const cg_lte_ste *gauge, cg_lte_ste_state *state,
                                   const cg_input *in)
{
    const float stage = state->stage;
    float load_a, tick_s;

    if (stage != CG_RUNNING) {
        cg_lt_open_window(&gauge->window, state, in);
        state->rest_v = in->voltage_v;
    }
    if (stage == CG_FRESH) {
        /* A load only lowers the voltage, so a battery that reads nearly full is nearly known. */
        state->start_left_percent = cg_min(gauge->start_percent, 100.0f - state->soc_percent);
    }
    load_a = cg_short_term(&gauge->window.tables, state, in);
    tick_s = cg_lt_observe(&gauge->window, state, in);
    if (tick_s > 0.0f) {
        cg_lte_ste_correct(gauge, state, in, tick_s);
        cg_lte_ste_relax(gauge, state, in->voltage_v - state->lag_v, load_a, tick_s);
    }
}
