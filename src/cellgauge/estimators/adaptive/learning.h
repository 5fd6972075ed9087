/* The filter's update: take in the counted charge, and learn from the mean voltage. */
#include "start.h"

#define CG_LONGEST_WATCHED_S 900.0f
#define CG_LEAST_REACH_PERCENT 0.8f
#define CG_MOST_REACH_PERCENT 12.0f
#define CG_LEAST_SIDE_PERCENT 0.5f
#define CG_FROST_C (-1.0f)
#define CG_FROST_SPAN_C 5.0f
#define CG_DEEP_PERCENT 40.0f
#define CG_DEEPENING_PERCENT 10.0f
#define CG_MISFIT_MEMORY_S 1500.0f
#define CG_MOST_MISFIT 16.0f
#define CG_LONGEST_MISFIT_S 60.0f
#define CG_CAPACITY_MEMORY_PERCENT 50.0f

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

/* Flattens the slope to go by, and returns what the curve's ends add to the model's error. A filter
 * that only may be at the knee must not grow as sure as if it were. And how far a charger holds a
 * full cell above its curve, as it does LFP and lead-acid, tells nothing. */
static inline cg_real cg_at_ends(const cg_learner *learner, const cg_learner_state *state,
                                 cg_real *slope, cg_real flatter, cg_real spread)
{
    const cg_real excess = CG_SUB(*slope, CG_CLAMP(flatter, 0.0f, *slope));
    const cg_real top_v = CG_READ(learner->net.ocv_v, learner->net.knots - 1);

    *slope = CG_MUL_ADD(-cg_share(cg_square(spread), cg_square(learner->wide.knee_percent)), excess,
                        *slope);
    return CG_MUL_ADD(CG_MUL(learner->wide.bend_share, excess), spread,
                      CG_MAX(CG_SUB(cg_measured_v(state), top_v), 0.0f));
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
    cg_real slope = CG_DIV(CG_MAX(CG_SUB(high_v, low_v), 0.0f), CG_SUB(high, low));
    const cg_real scale = CG_ADD(1.0f, estimate[CG_POLARISATION]);
    cg_real expected_v = cg_voltage_at(&learner->net, state, charge, temperature_c);
    cg_real noise_v = spreads->noise_v, error_v = spreads->error_v, quick_v_per_c = 0.0f, points,
            misfit;
    int term;
#if CG_SET_TYPICAL
    const cg_real below =
        CG_DIV(CG_SUB(expected_v, low_v), CG_MAX(CG_SUB(charge, low), CG_LEAST_SIDE_PERCENT));
    const cg_real above =
        CG_DIV(CG_SUB(high_v, expected_v), CG_MAX(CG_SUB(high, charge), CG_LEAST_SIDE_PERCENT));
    /* Of the voltage under load: so much is an error where it is colder than the sources were. */
    const cg_real frost = CG_DIV(CG_MAX(CG_SUB(CG_FROST_C, temperature_c), 0.0f), CG_FROST_SPAN_C);

    error_v = CG_ADD(error_v, cg_at_ends(learner, state, &slope, CG_MIN(below, above), spread));
#endif

    for (term = 0; term < CG_HYSTERESIS; ++term) {
        const cg_real size_v = CG_ABS(CG_MUL(state->resistances[term], state->terms[term]));

        noise_v = CG_MUL_ADD(spreads->noise_share, size_v, noise_v);
#if CG_SET_TYPICAL
        error_v = CG_MUL_ADD(frost, size_v, error_v);
#endif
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
