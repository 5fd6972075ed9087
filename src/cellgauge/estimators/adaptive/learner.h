/* The filter's constants, the counting at each sample, and what is read off its state. */
#include "charger.h"
#include "../voltage_model/interval.h"
#include "../voltage_model/voltage_net.h"

#define CG_LOADED_C_RATE 0.15f

typedef struct {
    cg_voltage_net net;
    cg_spreads spreads;
    cg_real c_rate_per_a;
    cg_real efficiency;
    int is_rated;
#if CG_SET_TYPICAL
    cg_wide_priors wide;
#endif
} cg_learner;

/* Take in a sample, which has this share of the means. */
static inline void cg_gather_means(const cg_learner *learner, cg_learner_state *state,
                                   cg_real voltage_v, cg_real current_a, cg_real counted_s,
                                   cg_real share)
{
    const cg_real c_rate = CG_MUL(current_a, learner->c_rate_per_a);
    const cg_real stored = c_rate > 0.0f ? CG_MUL(c_rate, learner->efficiency) : c_rate;

    state->moved_percent = CG_MUL_ADD(CG_SUB(stored, state->estimate[CG_OFFSET]),
                                      CG_MUL(counted_s, CG_PERCENT_PER_C_S), state->moved_percent);
    cg_approach(&state->mean_v, voltage_v, share);
    cg_approach(&state->mean_c_rate, c_rate, share);
    cg_approach(&state->mean_flattened, cg_flattened(c_rate), share);
}

static inline cg_real cg_count_scale(const cg_learner_state *state)
{
    return CG_ADD(1.0f, state->estimate[CG_GAIN_ERROR]);
}

static inline cg_real cg_charge_percent(const cg_learner_state *state)
{
    return cg_within_ends(
        CG_MUL_ADD(state->moved_percent, cg_count_scale(state), state->estimate[CG_CHARGE]));
}

/* The points of the model's basis in a point of what the cell now holds. */
static inline cg_real cg_basis_share(const cg_learner *learner, const cg_learner_state *state)
{
    cg_real share = 1.0f;

    if (learner->is_rated != 0) {
        cg_approach(&share, CG_DIV(1.0f, cg_count_scale(state)),
                    cg_fourth_share(CG_MAX(CG_SUB(1.0f, state->capacity_share), 0.0f),
                                    learner->spreads.least_loss));
    }
    return share;
}

static inline cg_real cg_learnt_soc_percent(const cg_learner *learner,
                                            const cg_learner_state *state)
{
    return cg_within_ends(CG_MUL_ADD(CG_SUB(cg_charge_percent(state), 100.0f),
                                     cg_basis_share(learner, state), 100.0f));
}

/* Whether a measured discharge is mostly not the sensor's offset, and not its noise. */
static inline bool cg_is_a_load(const cg_learner *learner, cg_learner_state *state, cg_real load_a,
                                bool is_steady)
{
    const cg_real c_rate = CG_MUL(load_a, learner->c_rate_per_a),
                  offset = state->estimate[CG_OFFSET];
    const cg_real true_c_rate = CG_ADD(c_rate, offset);

    return true_c_rate > -offset &&
           (is_steady || cg_square(true_c_rate) > *cg_pair(state, CG_OFFSET, CG_OFFSET));
}

static inline cg_real cg_band_percent(const cg_spreads *spreads, const cg_learner_state *state)
{
    const cg_real of_count =
        CG_MUL(spreads->band_share, CG_SUB(100.0f, state->estimate[CG_CHARGE]));
    const cg_real added = CG_MUL_ADD(of_count, of_count, cg_square(spreads->band_percent));

    return cg_within_ends(
        CG_MUL(spreads->band_scale, CG_SQRT(CG_ADD(state->covariance[CG_CHARGE], added))));
}

/* Take the caller's SOC, and keep what was learnt. */
static inline void cg_take_soc(const cg_learner *learner, cg_learner_state *state,
                               cg_real soc_percent)
{
    const cg_real used = CG_DIV(CG_SUB(100.0f, soc_percent), cg_basis_share(learner, state));

    state->estimate[CG_CHARGE] = cg_within_ends(CG_SUB(100.0f, used));
    state->moved_percent = 0.0f;
    cg_fade(state, CG_CHARGE, 0.0f, CG_TAKEN_SOC_VARIANCE);
}

static inline void cg_mark_full(const cg_learner *learner, cg_learner_state *state)
{
    cg_end_charge(&learner->spreads, state, state->mean_v,
                  CG_MIN(state->mean_c_rate, CG_MOST_TAIL_C_RATE));
}
