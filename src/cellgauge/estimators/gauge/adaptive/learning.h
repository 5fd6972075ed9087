/* The filter: count charge at each sample, and at each update learn from the mean voltage.
 * V = (OCV + hysteresis + (1 + polarisation) * drop + series * i + error) * (1 + voltage gain) */
#include "charger.h"
#include "voltage_net.h"

#define CG_PERCENT_PER_C_S 0.027777778f
#define CG_CYCLE_PERCENT 200.0f
#define CG_LONGEST_WATCHED_S 900.0f
#define CG_START_BISECTIONS 14
#define CG_LOADED_C_RATE 0.15f
#define CG_ROUGH_PERCENT 40.0f
#define CG_PAUSE_SHARE 0.5f
#define CG_LOST_SHARE 0.007f
#define CG_LOST_LOAD_SHARE 0.2f
#define CG_LOST_C_S 360.0f
#define CG_GAP_VARIANCE 0.09f
#define CG_TAKEN_SOC_VARIANCE 25.0f
#define CG_GIVEN_DOUBT_SHARE 0.3f
#define CG_UNSEEN_CHARGE_PERCENT 5.0f
#define CG_LEAST_REACH_PERCENT 0.8f
#define CG_MOST_REACH_PERCENT 12.0f
#define CG_DEEP_PERCENT 40.0f
#define CG_DEEPENING_PERCENT 10.0f
#define CG_MISFIT_MEMORY_S 1500.0f
#define CG_MOST_MISFIT 16.0f
#define CG_LONGEST_MISFIT_S 60.0f
#define CG_CAPACITY_MEMORY_PERCENT 50.0f

typedef struct {
    cg_voltage_net net;
    cg_spreads spreads;
    cg_real c_rate_per_a;
    cg_real efficiency;
    int is_rated;
} cg_learner;

/* What an update covers. At the first, `is_given` says that the SOC was set. */
typedef struct {
    cg_real elapsed_s;
    cg_real counted_s;
    cg_real temperature_c;
    bool is_gap;
    bool is_first;
    bool is_given;
} cg_interval;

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

static inline cg_real cg_within_ends(cg_real percent) { return CG_CLAMP(percent, 0.0f, 100.0f); }

static inline cg_real cg_charge_percent(const cg_learner_state *state)
{
    return cg_within_ends(
        CG_MUL_ADD(state->moved_percent, cg_count_scale(state), state->estimate[CG_CHARGE]));
}

/* From 0 to 1, and a half where `value` is `half`. A threshold would flip with the rounding. */
CG_ONE_COPY cg_real cg_fourth_share(cg_real value, cg_real half)
{
    return cg_share(cg_square(CG_MIN(cg_square(CG_DIV(value, half)), 1e6f)), 1.0f);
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

CG_ONE_COPY void cg_begin_learning(const cg_spreads *spreads, cg_learner_state *state)
{
    cg_real *offset = cg_pair(state, CG_OFFSET, CG_OFFSET);
    int unknown;

    for (unknown = CG_CHARGE + 1; unknown < CG_UNKNOWNS; ++unknown) {
        cg_fade(state, unknown, 0.0f,
                CG_READ(spreads->unknowns, unknown * CG_NOISE_ROW + CG_AT_START));
    }
    /* A load seldom cancels an offset, so a small first reading tells of a small offset. */
    *offset = CG_MIN(*offset, CG_MUL_ADD(state->mean_c_rate, state->mean_c_rate,
                                         spreads->rested_offset_variance));
    state->capacity_share = 1.0f;
    state->terms[CG_HYSTERESIS] = -1.0f;
}

CG_ONE_COPY cg_real cg_shallowness(const cg_learner_state *state)
{
    const cg_real depth = CG_ADD(state->above_percent, state->below_percent);

    return CG_CLAMP(CG_DIV(CG_SUB(CG_DEEP_PERCENT, depth), CG_DEEPENING_PERCENT), 0.0f, 1.0f);
}

/* Add by Kahan's method, which keeps changes far below the last digit. */
static inline void cg_count_up(cg_real *total, cg_real *remainder, cg_real change)
{
    const cg_real due = CG_ADD(change, *remainder), sum = CG_ADD(*total, due);

    *remainder = CG_SUB(due, CG_SUB(sum, *total));
    *total = sum;
}

static inline void cg_predict(const cg_spreads *spreads, cg_learner_state *state,
                              const cg_interval *interval, cg_real c_rate)
{
    const cg_real moved = state->moved_percent, size = CG_ABS(moved), scale = cg_count_scale(state);
    const cg_real elapsed_s = interval->elapsed_s, deep = CG_SUB(1.0f, cg_shallowness(state));
    const cg_real misfit_s = CG_MUL(CG_MAX(CG_SUB(state->misfit, spreads->misfit_limit), 0.0f),
                                    CG_MIN(elapsed_s, CG_LONGEST_MISFIT_S));
    cg_real *estimate = state->estimate, share, unsettled;
    int unknown;

    cg_count_up(&estimate[CG_CHARGE], &state->charge_remainder, CG_MUL(moved, scale));
    cg_count_up(&state->cycles, &state->cycles_remainder, CG_MUL(CG_MAX(-moved, 0.0f), 0.01f));
    state->moved_percent = 0.0f;
    cg_drift(state, CG_OFFSET, CG_MUL(CG_MUL(interval->counted_s, -CG_PERCENT_PER_C_S), scale));
    cg_drift(state, CG_GAIN_ERROR, moved);
    for (unknown = 0; unknown < CG_UNKNOWNS; ++unknown) {
        const cg_real *row = &spreads->unknowns[unknown * CG_NOISE_ROW];
        cg_real *own = cg_pair(state, unknown, unknown),
                growth = CG_MUL(CG_READ(row, CG_PER_POINT), size);

        growth = CG_MUL_ADD(CG_READ(row, CG_PER_S), interval->counted_s, growth);
        growth = CG_MUL_ADD(CG_READ(row, CG_PER_MISFIT_S), misfit_s, growth);
        *own = CG_MUL_ADD(unknown == CG_GAIN_ERROR || unknown == CG_VOLTAGE_GAIN ? deep : 1.0f,
                          growth, *own);
    }

    share = cg_share(1.0f, CG_ADD(CG_DIV(size, spreads->error_span_percent),
                                  CG_DIV(elapsed_s, spreads->error_span_s)));
    estimate[CG_MODEL_ERROR] = CG_MUL(estimate[CG_MODEL_ERROR], share);
    cg_fade(state, CG_MODEL_ERROR, share, CG_MUL_ADD(-share, share, 1.0f));
    state->terms[CG_SLOW_LAG] = estimate[CG_LAG];
    cg_follow_terms(state->terms, c_rate, elapsed_s, moved);
    estimate[CG_LAG] = state->terms[CG_SLOW_LAG];
    share = cg_share(elapsed_s, CG_SLOW_LAG_S);
    unsettled = CG_MUL(spreads->lag_share, CG_SUB(state->terms[CG_MINUTE_LAG], estimate[CG_LAG]));
    cg_fade(
        state, CG_LAG, CG_SUB(1.0f, share),
        CG_MUL_ADD(cg_square(unsettled), share, CG_MUL(cg_square(spreads->lag_per_point), size)));

    share = cg_share(CG_CYCLE_PERCENT, size);
    state->above_percent = CG_MUL(share, CG_MAX(CG_ADD(state->above_percent, moved), 0.0f));
    state->below_percent = CG_MUL(share, CG_MAX(CG_SUB(state->below_percent, moved), 0.0f));
    cg_approach(&state->capacity_share, CG_DIV(1.0f, scale),
                cg_share(CG_MUL(deep, size), CG_CAPACITY_MEMORY_PERCENT));
}

/* Across all resistances, but for the hysteresis. */
CG_ONE_COPY cg_real cg_drop_v(const cg_learner_state *state)
{
    cg_real total = 0.0f;
    int term;

    for (term = 0; term < CG_HYSTERESIS; ++term) {
        total = CG_MUL_ADD(state->resistances[term], state->terms[term], total);
    }
    return total;
}

/* Before the ADC. It leaves the network's resistances in the state. */
CG_ONE_COPY cg_real cg_voltage_at(const cg_voltage_net *net, cg_learner_state *state,
                                  cg_real soc_percent, cg_real temperature_c)
{
    cg_real voltage_v;

    state->terms[CG_SLOW_LAG] = state->estimate[CG_LAG];
    cg_evaluate_voltage_net(net, state, soc_percent, temperature_c);
    voltage_v = CG_MUL(state->resistances[CG_HYSTERESIS], state->terms[CG_HYSTERESIS]);
    voltage_v =
        CG_MUL_ADD(CG_ADD(1.0f, state->estimate[CG_POLARISATION]), cg_drop_v(state), voltage_v);
    voltage_v = CG_MUL_ADD(state->estimate[CG_SERIES], state->terms[CG_CURRENT], voltage_v);
    return CG_ADD(cg_open_circuit_v(net, soc_percent), voltage_v);
}

CG_ONE_COPY cg_real cg_measured_v(const cg_learner_state *state)
{
    return CG_DIV(state->mean_v, CG_ADD(1.0f, state->estimate[CG_VOLTAGE_GAIN]));
}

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

/* Find the charge from the voltage, so far as it is lost, and guess at the load before. */
static inline void cg_start(const cg_learner *learner, cg_learner_state *state,
                            const cg_interval *interval)
{
    const cg_spreads *spreads = &learner->spreads;
    const cg_real lost = cg_lost(learner, state, interval), kept = CG_SUB(1.0f, lost);
    const cg_real loaded = cg_fourth_share(state->terms[CG_CURRENT], CG_LOADED_C_RATE);
    cg_real *terms = state->terms, found = 50.0f, reach = 25.0f, used, doubt, prior;
    int halving;

    cg_approach(&terms[CG_FAST_LAG], terms[CG_CURRENT], CG_MUL(0.5f, loaded));
    for (halving = 0; halving < CG_START_BISECTIONS; ++halving) {
        const bool is_low = cg_voltage_at(&learner->net, state, found, interval->temperature_c) <
                            cg_measured_v(state);

        found = CG_ADD(found, is_low ? reach : -reach);
        reach = CG_MUL(reach, 0.5f);
    }
    cg_approach(&state->estimate[CG_CHARGE], found, interval->is_given ? 0.0f : lost);
    cg_fade(state, CG_CHARGE, kept,
            CG_ADD(cg_square(CG_MUL(lost, spreads->start_percent)), CG_GAP_VARIANCE));
    state->above_percent = CG_MUL(kept, state->above_percent);
    state->below_percent = CG_MUL(kept, state->below_percent);
    /* A cell that reads full has just been charged, and so has had no load. Under a large drop, as
     * in the cold, one may read full that is not. */
    used = CG_MUL_ADD(CG_DIV(CG_ROUGH_PERCENT, spreads->top_v), CG_ABS(cg_drop_v(state)),
                      CG_SUB(100.0f, found));
    used = cg_fourth_share(used, spreads->nearly_full_percent);
    cg_approach(&terms[CG_HYSTERESIS], CG_MUL_ADD(-2.0f, used, 1.0f), lost);
    /* After a gap a device at rest has been at rest. At power-on it may only be in a pause. */
    doubt = CG_MUL(used, CG_MAX(interval->is_first ? CG_PAUSE_SHARE : 0.0f, loaded));
    state->age_s = 0.0f;
    prior = CG_MUL(doubt, spreads->prior_load_c_rate);
    terms[CG_MINUTE_LAG] = CG_SUB(terms[CG_MINUTE_LAG], prior);
    state->estimate[CG_LAG] = CG_SUB(state->estimate[CG_LAG], prior);
    cg_fade(state, CG_LAG, 1.0f, cg_square(CG_MUL(doubt, spreads->lag_c_rate)));
    doubt = CG_ADD(cg_square(CG_MUL(lost, CG_SUB(1.0f, used))), 1e-9f);
    cg_observe_one(state, CG_CHARGE, 100.0f, CG_DIV(cg_square(spreads->full_percent), doubt));
}

static inline void cg_learn(const cg_learner *learner, cg_learner_state *state,
                            const cg_interval *interval)
{
    const cg_real temperature_c = interval->temperature_c;
    const cg_spreads *spreads = &learner->spreads;
    const cg_real *estimate = state->estimate, charge = cg_within_ends(estimate[CG_CHARGE]);
    const cg_real spread = CG_SQRT(CG_MAX(state->covariance[CG_CHARGE], 1e-9f));
    const cg_real reach = CG_MIN(CG_ADD(CG_LEAST_REACH_PERCENT, spread), CG_MOST_REACH_PERCENT);
    const cg_real low = cg_within_ends(CG_SUB(charge, reach)),
                  high = cg_within_ends(CG_ADD(charge, reach));
    const cg_real low_v = cg_voltage_at(&learner->net, state, low, temperature_c);
    const cg_real high_v = cg_voltage_at(&learner->net, state, high, temperature_c);
    const cg_real slope = CG_DIV(CG_MAX(CG_SUB(high_v, low_v), 0.0f), CG_SUB(high, low));
    const cg_real scale = CG_ADD(1.0f, estimate[CG_POLARISATION]);
    cg_real expected_v = cg_voltage_at(&learner->net, state, charge, temperature_c);
    cg_real noise_v = spreads->noise_v, error_v = spreads->error_v, quick_v_per_c = 0.0f, points,
            misfit;
    int term;

    for (term = 0; term < CG_HYSTERESIS; ++term) {
        const cg_real size_v = CG_ABS(CG_MUL(state->resistances[term], state->terms[term]));

        noise_v = CG_MUL_ADD(spreads->noise_share, size_v, noise_v);
        if (term >= CG_MINUTE_LAG) {
            error_v = CG_MUL_ADD(spreads->error_share, size_v, error_v);
        }
        if (term < CG_SLOW_LAG) {
            quick_v_per_c = CG_ADD(quick_v_per_c, state->resistances[term]);
        }
    }
    points = cg_square(cg_square(CG_MUL_ADD(charge, -0.01f, 1.0f)));
    error_v = CG_MUL_ADD(CG_MUL_ADD(spreads->empty_error_percent, points, spreads->error_percent),
                         slope, error_v);
    expected_v = CG_MUL_ADD(error_v, estimate[CG_MODEL_ERROR], expected_v);
    state->slopes[CG_CHARGE] = slope;
    state->slopes[CG_OFFSET] = -CG_MUL_ADD(scale, quick_v_per_c, estimate[CG_SERIES]);
    state->slopes[CG_GAIN_ERROR] = 0.0f;
    state->slopes[CG_SERIES] = state->terms[CG_CURRENT];
    state->slopes[CG_POLARISATION] = cg_drop_v(state);
    state->slopes[CG_VOLTAGE_GAIN] = expected_v;
    state->slopes[CG_MODEL_ERROR] = error_v;
    state->slopes[CG_LAG] = CG_MUL(scale, state->resistances[CG_SLOW_LAG]);
    noise_v = CG_MUL(
        cg_square(noise_v),
        CG_ADD(1.0f, CG_DIV(spreads->young_noise,
                            CG_ADD(1.0f, cg_square(CG_DIV(state->age_s, spreads->young_s))))));
    misfit = cg_weigh_in(state, CG_SUB(cg_measured_v(state), expected_v), noise_v,
                         spreads->softness, cg_shallowness(state));
    /* Logs have few charges, so the model errs most in those, and they are no evidence. */
    if (state->terms[CG_MINUTE_LAG] < CG_LOADED_C_RATE) {
        /* A wrong charge soon hides in the model's error, so that counts too. */
        misfit = CG_MIN(CG_ADD(misfit, cg_square(estimate[CG_MODEL_ERROR])), CG_MOST_MISFIT);
        cg_approach(&state->misfit, misfit,
                    CG_DIV(CG_MIN(interval->elapsed_s, CG_LONGEST_MISFIT_S), CG_MISFIT_MEMORY_S));
    }
}

static inline void cg_confine(const cg_spreads *spreads, cg_learner_state *state)
{
    int unknown;

    if (state->estimate[CG_CHARGE] > 100.0f) {
        /* Were the charge clamped alone, its error would stay in the other unknowns, and grow. */
        cg_select(state, CG_CHARGE);
        cg_shift(state,
                 CG_DIV(CG_SUB(100.0f, state->estimate[CG_CHARGE]),
                        cg_project(state, cg_square(spreads->full_percent))),
                 cg_shallowness(state));
    }
    for (unknown = 0; unknown < CG_UNKNOWNS; ++unknown) {
        const cg_real *row = &spreads->unknowns[unknown * CG_NOISE_ROW];

        state->estimate[unknown] =
            CG_CLAMP(state->estimate[unknown], CG_READ(row, CG_LOWEST), CG_READ(row, CG_HIGHEST));
    }
}

/* Whether the battery turns out to have been charged unseen. */
static inline bool cg_update(const cg_learner *learner, cg_learner_state *state,
                             const cg_interval *interval)
{
    const cg_spreads *spreads = &learner->spreads;
    const cg_real before = cg_charge_percent(state);
    const cg_real c_rate = CG_SUB(state->mean_c_rate, state->estimate[CG_OFFSET]);
    const bool has_rested = interval->is_gap || interval->is_first;
    const bool is_start = has_rested || interval->elapsed_s > CG_LONGEST_WATCHED_S;

    if (interval->is_first) {
        cg_begin_learning(spreads, state);
    }
    cg_watch_charge(spreads, state, has_rested ? 0.0f : c_rate, interval->elapsed_s);
    cg_predict(spreads, state, interval, has_rested ? 0.0f : c_rate);
    state->terms[CG_CURRENT] = c_rate;
    state->terms[CG_FLATTENED] = CG_SUB(state->mean_flattened, state->estimate[CG_OFFSET]);
    state->age_s = CG_ADD(state->age_s, interval->elapsed_s);
    if (is_start) {
        cg_start(learner, state, interval);
    }
    if (!interval->is_given) {
        cg_learn(learner, state, interval);
    }
    cg_confine(spreads, state);
    return is_start && state->estimate[CG_CHARGE] > CG_ADD(before, CG_UNSEEN_CHARGE_PERCENT);
}
