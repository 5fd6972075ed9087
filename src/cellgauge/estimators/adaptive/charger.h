/* Tell that a charge has ended, and learn how far short of full this charger ends. */
#include "noise.h"
#include "../voltage_model/voltage_net.h"

#define CG_LEAST_CHARGE_S 120.0f
#define CG_CHARGING_RATIO 0.25f
#define CG_TAPERED_RATIO 1.3f
#define CG_MOST_TAIL_C_RATE 0.125f
#define CG_MOST_TAIL_SUM 0.25f
#define CG_HELD_SHARE 0.996f
#define CG_TAIL_PERCENT 33.0f
#define CG_MOST_CHARGER_SHORTFALL 40.0f

CG_ONE_COPY cg_real cg_still_to_come(const cg_spreads *spreads, cg_real c_rate)
{
    return CG_MUL(CG_TAIL_PERCENT,
                  CG_MAX(CG_MUL_ADD(-CG_TAPERED_RATIO, spreads->taper_c_rate, c_rate), 0.0f));
}

CG_ONE_COPY bool cg_is_standard(const cg_spreads *spreads, cg_real voltage_v)
{
#if CG_SET_TYPICAL
    return voltage_v > spreads->least_full_v;
#else
    return CG_ABS(CG_SUB(voltage_v, spreads->top_v)) <
           CG_SUB(spreads->top_v, spreads->least_full_v);
#endif
}

static inline void cg_ends_at(cg_learner_state *state, cg_real charge_percent)
{
    state->shortfall_percent =
        CG_CLAMP(CG_SUB(100.0f, charge_percent), 0.0f, CG_MOST_CHARGER_SHORTFALL);
}

CG_ONE_COPY void cg_forget_charge(cg_learner_state *state)
{
    state->charging_s = 0.0f;
    state->peak_c_rate = 0.0f;
    state->peak_v = 0.0f;
    state->tail_c_rate = 0.0f;
}

/* A charge has ended at this current. At the data sheet's voltage that tells the charge. */
static inline void cg_end_charge(const cg_spreads *spreads, cg_learner_state *state,
                                 cg_real voltage_v, cg_real c_rate)
{
    if (cg_is_standard(spreads, voltage_v)) {
        const cg_real missing = cg_still_to_come(spreads, c_rate);

        cg_observe_one(state, CG_CHARGE, CG_SUB(100.0f, missing),
                       CG_MUL_ADD(0.25f, cg_square(missing), cg_square(spreads->full_percent)));
    }
    cg_ends_at(state, state->estimate[CG_CHARGE]);
    cg_forget_charge(state);
}

/* Behind wires the voltage sinks as a charge tapers. A wide filter needs that end too. */
#if CG_SET_TYPICAL
#define CG_HELD_V(spreads, state) CG_MIN((state)->peak_v, (spreads)->top_v)
#define CG_LASTING_C_RATE(state, c_rate) ((state)->terms[CG_MINUTE_LAG])
#else
#define CG_HELD_V(spreads, state) ((state)->peak_v)
#define CG_LASTING_C_RATE(state, c_rate) (c_rate)
#endif

/* At each update, before its charge is counted. In a charge's tail the current is small and the
 * voltage holds; a solar panel at dusk loses both. */
static inline void cg_watch_charge(const cg_spreads *spreads, cg_learner_state *state,
                                   cg_real c_rate, cg_real elapsed_s)
{
    const cg_real tapered =
        CG_MAX(CG_MUL(CG_TAPERED_RATIO, spreads->taper_c_rate), CG_MUL(0.5f, state->tail_c_rate));
    cg_real end_percent;
    bool is_tail;

    if (state->tail_c_rate > 0.0f && c_rate < tapered) {
        cg_end_charge(spreads, state, state->peak_v, state->tail_c_rate);
    }
    if (c_rate <= CG_MUL(CG_CHARGING_RATIO, spreads->taper_c_rate)) {
        cg_forget_charge(state);
        return;
    }
    state->charging_s = CG_MIN(CG_ADD(state->charging_s, elapsed_s), CG_LEAST_CHARGE_S);
    state->peak_c_rate = CG_MAX(state->peak_c_rate, c_rate);
    state->peak_v = CG_MAX(state->peak_v, state->mean_v);
    /* A mean in which a charge is broken off is small too, but the minute's is not. */
    is_tail = state->charging_s >= CG_LEAST_CHARGE_S &&
              state->mean_v > CG_MUL(CG_HELD_SHARE, CG_HELD_V(spreads, state)) &&
              CG_ADD(c_rate, CG_LASTING_C_RATE(state, c_rate)) <
                  CG_MIN(CG_MOST_TAIL_SUM, state->peak_c_rate);
    state->tail_c_rate = is_tail ? c_rate : 0.0f;
    end_percent = state->estimate[CG_CHARGE];
    if (is_tail && !cg_is_standard(spreads, state->peak_v)) {
        end_percent = CG_ADD(end_percent, cg_still_to_come(spreads, c_rate));
    } else {
        end_percent = CG_MAX(end_percent, CG_SUB(100.0f, state->shortfall_percent));
    }
    cg_ends_at(state, end_percent);
}
