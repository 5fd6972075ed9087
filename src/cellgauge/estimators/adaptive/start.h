/* Find the SOC from one voltage: at power-on, and after a gap. */
#include "learner.h"
#include "../voltage_model/voltage.h"

#define CG_START_BISECTIONS 14
#define CG_ROUGH_PERCENT 40.0f
#define CG_PAUSE_SHARE 0.5f
#define CG_LOST_SHARE 0.007f
#define CG_LOST_LOAD_SHARE 0.2f
#define CG_LOST_C_S 360.0f
#define CG_GAP_VARIANCE 0.09f
#define CG_GIVEN_DOUBT_SHARE 0.3f

/* How far the charge is to be found anew, from 0 to 1. */
static inline cg_real cg_lost(const cg_learner *learner, cg_learner_state *state,
                              const cg_interval *interval)
{
    cg_real off_v, usual_v, uncounted;

    if (interval->is_first && !interval->is_given) {
        return 1.0f;
    }
    off_v = CG_SUB(cg_voltage_at(&learner->net, state, cg_within_ends(state->estimate[CG_CHARGE]),
                                 interval->temperature_c),
                   cg_measured_v(state));
    usual_v = CG_MUL_ADD(CG_LOST_LOAD_SHARE, CG_ABS(cg_drop_v(state)),
                         CG_MUL(CG_LOST_SHARE, learner->spreads.top_v));
    if (interval->is_given) {
        return cg_fourth_share(CG_MUL(off_v, CG_GIVEN_DOUBT_SHARE), usual_v);
    }
    uncounted = CG_MUL(CG_ABS(state->terms[CG_CURRENT]),
                       CG_DIV(CG_SUB(interval->elapsed_s, interval->counted_s), CG_LOST_C_S));
    return CG_CLAMP(uncounted, cg_fourth_share(off_v, usual_v), 1.0f);
}

static inline void cg_take_found(cg_learner_state *state, const cg_interval *interval, cg_real lost,
                                 cg_real found, cg_real spread)
{
    const cg_real kept = CG_SUB(1.0f, lost);

    cg_approach(&state->estimate[CG_CHARGE], found, interval->is_given ? 0.0f : lost);
    cg_fade(state, CG_CHARGE, kept, CG_ADD(cg_square(CG_MUL(lost, spread)), CG_GAP_VARIANCE));
    state->above_percent = CG_MUL(kept, state->above_percent);
    state->below_percent = CG_MUL(kept, state->below_percent);
}

/* After a gap a device at rest has been at rest. At power-on it may only be in a pause. */
static inline void cg_guess_load(const cg_spreads *spreads, cg_learner_state *state,
                                 const cg_interval *interval, cg_real used, cg_real loaded,
                                 cg_real c_rate)
{
    const cg_real doubt = CG_MUL(used, CG_MAX(interval->is_first ? CG_PAUSE_SHARE : 0.0f, loaded));
    const cg_real prior = CG_MUL(doubt, c_rate);

    state->age_s = 0.0f;
    state->terms[CG_MINUTE_LAG] = CG_SUB(state->terms[CG_MINUTE_LAG], prior);
    state->estimate[CG_LAG] = CG_SUB(state->estimate[CG_LAG], prior);
    cg_fade(state, CG_LAG, 1.0f, cg_square(CG_MUL(doubt, spreads->lag_c_rate)));
}

CG_ONE_COPY cg_real cg_spread(cg_learner_state *state, int unknown)
{
    return CG_SQRT(CG_MAX(*cg_pair(state, unknown, unknown), 1e-9f));
}

#if CG_SET_TYPICAL
/* Weigh two stories: the cell was charged and left alone, or it is in the midst of its use. */
static inline void cg_start(const cg_learner *learner, cg_learner_state *state,
                            const cg_interval *interval)
{
    const cg_voltage_net *net = &learner->net;
    const cg_spreads *spreads = &learner->spreads;
    const cg_wide_priors *wide = &learner->wide;
    const cg_real lost = cg_lost(learner, state, interval), temperature_c = interval->temperature_c;
    cg_real *terms = state->terms, side = terms[CG_HYSTERESIS], unsure_v, used, depth;

    terms[CG_HYSTERESIS] = 0.0f;
    /* Only for the resistances. */
    (void)cg_voltage_at(net, state, 100.0f, temperature_c);
    unsure_v = CG_MUL_ADD(cg_spread(state, CG_POLARISATION), CG_ABS(cg_drop_v(state)),
                          CG_MUL(cg_spread(state, CG_SERIES), CG_ABS(terms[CG_CURRENT])));
    used = cg_used_share(net, state, temperature_c, spreads->nearly_full_percent,
                         CG_MUL_ADD(wide->full_share, unsure_v, wide->full_v));
    cg_approach(&side, CG_MUL_ADD(-2.0f, used, 1.0f), lost);
    terms[CG_HYSTERESIS] = side;
    cg_approach(&terms[CG_FAST_LAG], terms[CG_CURRENT], used);
    cg_guess_load(spreads, state, interval, used,
                  cg_fourth_share(terms[CG_CURRENT], CG_LOADED_C_RATE),
                  CG_MUL_ADD(wide->start_load_share, CG_MAX(-terms[CG_CURRENT], 0.0f),
                             spreads->prior_load_c_rate));
    depth = cg_likely_percent(net, state, temperature_c,
                              CG_MUL_ADD(wide->start_share, unsure_v, wide->start_v));
    depth = CG_MUL(used, CG_SUB(100.0f, depth));
    cg_take_found(state, interval, lost, CG_SUB(100.0f, depth),
                  CG_MUL_ADD(used, spreads->start_percent, spreads->full_percent));
    state->below_percent = CG_MUL_ADD(lost, depth, state->below_percent);
}
#else
/* Find the charge from the voltage, so far as it is lost, and guess at the load before. */
static inline void cg_start(const cg_learner *learner, cg_learner_state *state,
                            const cg_interval *interval)
{
    const cg_spreads *spreads = &learner->spreads;
    const cg_real lost = cg_lost(learner, state, interval);
    const cg_real loaded = cg_fourth_share(state->terms[CG_CURRENT], CG_LOADED_C_RATE);
    cg_real *terms = state->terms, found = 50.0f, reach = 25.0f, used, doubt;
    int halving;

    cg_approach(&terms[CG_FAST_LAG], terms[CG_CURRENT], CG_MUL(0.5f, loaded));
    for (halving = 0; halving < CG_START_BISECTIONS; ++halving) {
        const bool is_low = cg_voltage_at(&learner->net, state, found, interval->temperature_c) <
                            cg_measured_v(state);

        found = CG_ADD(found, is_low ? reach : -reach);
        reach = CG_MUL(reach, 0.5f);
    }
    cg_take_found(state, interval, lost, found, spreads->start_percent);
    /* A cell that reads full has just been charged, and so has had no load. Under a large drop, as
     * in the cold, one may read full that is not. */
    used = CG_MUL_ADD(CG_DIV(CG_ROUGH_PERCENT, spreads->top_v), CG_ABS(cg_drop_v(state)),
                      CG_SUB(100.0f, found));
    used = cg_fourth_share(used, spreads->nearly_full_percent);
    cg_approach(&terms[CG_HYSTERESIS], CG_MUL_ADD(-2.0f, used, 1.0f), lost);
    cg_guess_load(spreads, state, interval, used, loaded, spreads->prior_load_c_rate);
    doubt = CG_ADD(cg_square(CG_MUL(lost, CG_SUB(1.0f, used))), 1e-9f);
    cg_observe_one(state, CG_CHARGE, 100.0f, CG_DIV(cg_square(spreads->full_percent), doubt));
}
#endif
