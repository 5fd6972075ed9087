/* Infer the current from the voltage, count it, and learn from how steady the load is. Where the
 * SOC or the count's gain is wrong, a steady load seems to drift. */
#include "../voltage_model/voltage.h"

/* The mean of the inferred current takes the place of a sensor's offset. */
#define CG_MEAN_LOAD CG_OFFSET
#define CG_MOST_LOG_GAIN 1.8f
#define CG_MOST_C_RATE 20.0f
#define CG_REACH_PERCENT 3.0f
#define CG_UNREST_MEMORY_S 300.0f
#define CG_AWAKE_S 60.0f
#define CG_LOST_C_RATE 0.25f
#define CG_QUICK_S 10.0f
#define CG_LASTING_S 1e9f

/* The model file's `tolerances` give these. */
typedef struct {
    cg_real load_c_rate;
    cg_real load_spread;
    cg_real log_gain;
    cg_real gain_per_cycle;
    cg_real charge_per_cycle;
    cg_real load_per_hour;
    cg_real load_per_change;
    cg_real noise_c_rate;
    cg_real unrest_share;
    cg_real steady_share;
    cg_real softness;
    cg_real error_v;
    cg_real error_percent;
    cg_real error_span_percent;
    cg_real nearly_full_percent;
    cg_real full_v;
    cg_real full_percent;
    cg_real start_v;
    cg_real start_percent;
    cg_real band_scale;
    cg_real band_percent;
} cg_doubts;

static inline cg_real cg_gain(const cg_learner_state *state)
{
    return cg_exp(state->estimate[CG_GAIN_ERROR]);
}

static inline cg_real cg_inferred_band_percent(const cg_doubts *doubts,
                                               const cg_learner_state *state)
{
    const cg_real variance = CG_MUL_ADD(doubts->band_percent, doubts->band_percent,
                                        CG_MAX(state->covariance[CG_CHARGE], 0.0f));

    return cg_within_ends(CG_MUL(doubts->band_scale, CG_SQRT(variance)));
}

/* At a sample's voltage, between two updates. */
static inline cg_real cg_inferred_c_rate(const cg_learner_state *state, cg_real voltage_v)
{
    return CG_MUL_ADD(state->c_rate_per_v, CG_SUB(voltage_v, state->updated_v), state->c_rate);
}

static inline void cg_take_given_soc(cg_learner_state *state, cg_real soc_percent)
{
    state->estimate[CG_CHARGE] = soc_percent;
    cg_fade(state, CG_CHARGE, 0.0f, CG_TAKEN_SOC_VARIANCE);
}

/* As if it had flowed for long. */
CG_ONE_COPY void cg_add_load(cg_learner_state *state, cg_real c_rate)
{
    int term;

    for (term = 0; term < CG_SLOW_LAG; ++term) {
        state->terms[term] = CG_ADD(state->terms[term], c_rate);
    }
    state->estimate[CG_LAG] = CG_ADD(state->estimate[CG_LAG], c_rate);
    state->terms[CG_FLATTENED] = cg_flattened(state->terms[CG_CURRENT]);
}

/* In volts at 1C, for a change of the current that lasts this long. Each term's share of that
 * change is left in `shares`. */
CG_ONE_COPY cg_real cg_ohms(const cg_learner_state *state, cg_real elapsed_s, cg_real *shares)
{
    cg_real total = 0.0f;
    int term;

    cg_clear(shares, CG_TERMS);
    cg_follow_terms(shares, 1.0f, elapsed_s, 0.0f);
    shares[CG_CURRENT] = 1.0f;
    shares[CG_FLATTENED] = cg_share(CG_FLATTENING_C_RATE, CG_ABS(state->terms[CG_CURRENT]));
    for (term = 0; term < CG_HYSTERESIS; ++term) {
        total = CG_MUL_ADD(state->resistances[term], shares[term], total);
    }
    return total;
}

static inline void cg_start_inferring(const cg_voltage_net *net, const cg_doubts *doubts,
                                      cg_learner_state *state, const cg_interval *interval)
{
    const cg_real temperature_c = interval->temperature_c;
    const cg_real awake = interval->is_first ? 1.0f : cg_fourth_share(state->age_s, CG_AWAKE_S);
    cg_real *estimate = state->estimate, shares[CG_TERMS], lost = 1.0f, used, depth,
            blur_v = doubts->error_v;

    cg_clear(state->terms, CG_HYSTERESIS);
    estimate[CG_LAG] = 0.0f;
    if (interval->is_first) {
        estimate[CG_MEAN_LOAD] = -doubts->load_c_rate;
        cg_fade(state, CG_GAIN_ERROR, 0.0f, cg_square(doubts->log_gain));
        cg_fade(state, CG_MODEL_ERROR, 0.0f, 1.0f);
    } else {
        const cg_real usual = CG_SUB(CG_MIN(estimate[CG_MEAN_LOAD], 0.0f), doubts->load_c_rate);
        const cg_real off_v =
            CG_SUB(cg_voltage_at(net, state, estimate[CG_CHARGE], temperature_c), state->mean_v);

        estimate[CG_MEAN_LOAD] = CG_MUL(CG_MUL(usual, 0.5f), awake);
        lost = cg_fourth_share(CG_DIV(off_v, cg_ohms(state, CG_QUICK_S, shares)), CG_LOST_C_RATE);
    }
    lost = interval->is_given ? 0.0f : CG_MAX(lost, CG_SUB(1.0f, awake));
    used = cg_used_share(net, state, temperature_c, doubts->nearly_full_percent, doubts->full_v);
    cg_approach(&state->terms[CG_HYSTERESIS], CG_MUL_ADD(-2.0f, used, 1.0f), lost);
    cg_add_load(state, CG_MUL(CG_MUL(lost, used), estimate[CG_MEAN_LOAD]));
    cg_approach(&blur_v, doubts->start_v, awake);
    depth = CG_SUB(100.0f, cg_likely_percent(net, state, temperature_c, blur_v));
    cg_approach(&estimate[CG_CHARGE], CG_MUL_ADD(-used, depth, 100.0f), lost);
    cg_fade(state, CG_CHARGE, CG_SUB(1.0f, lost),
            cg_square(CG_MUL(lost, CG_MUL_ADD(used, doubts->start_percent, doubts->full_percent))));
    cg_fade(state, CG_MEAN_LOAD, 0.0f, cg_square(doubts->load_spread));
    state->unrest = CG_MUL(cg_square(doubts->load_c_rate), CG_SUB(1.0f, used));
    state->age_s = 0.0f;
}

/* How the model's voltage hangs on the SOC, on its own error, and on a lasting current. */
typedef struct {
    cg_real slope;
    cg_real error_v;
    cg_real lasting;
} cg_response;

/* Let the lags decay with no current, and then find the current that makes up the rest. */
static inline void cg_find_current(const cg_voltage_net *net, const cg_doubts *doubts,
                                   cg_learner_state *state, const cg_interval *interval,
                                   cg_real percent_per_c, cg_response *response)
{
    const cg_real charge = state->estimate[CG_CHARGE], temperature_c = interval->temperature_c;
    const cg_real low = cg_within_ends(CG_SUB(charge, CG_REACH_PERCENT)),
                  high = cg_within_ends(CG_ADD(charge, CG_REACH_PERCENT));
    const cg_real before = state->terms[CG_CURRENT],
                  high_v = cg_voltage_at(net, state, high, temperature_c);
    const cg_real rise_v = CG_SUB(high_v, cg_voltage_at(net, state, low, temperature_c));
    cg_real *terms = state->terms, shares[CG_TERMS], off_v, c_rate;
    int term;

    response->slope = CG_DIV(CG_MAX(rise_v, 0.0f), CG_SUB(high, low));
    response->error_v = CG_MUL_ADD(doubts->error_percent, response->slope, doubts->error_v);
    cg_follow_terms(terms, 0.0f, interval->elapsed_s, 0.0f);
    state->estimate[CG_LAG] = terms[CG_SLOW_LAG];
    cg_clear(terms, CG_FAST_LAG);
    off_v = CG_SUB(state->mean_v, cg_voltage_at(net, state, charge, temperature_c));
    off_v = CG_MUL_ADD(-response->error_v, state->estimate[CG_MODEL_ERROR], off_v);
    terms[CG_CURRENT] = before;
    response->lasting = cg_ohms(state, CG_LASTING_S, shares);
    c_rate = CG_DIV(off_v, CG_MUL_ADD(response->slope, percent_per_c,
                                      cg_ohms(state, interval->elapsed_s, shares)));
    c_rate = CG_CLAMP(c_rate, -CG_MOST_C_RATE, CG_MOST_C_RATE);
    cg_follow_terms(terms, 0.0f, 0.0f, CG_MUL(c_rate, percent_per_c));
    for (term = CG_FAST_LAG; term < CG_HYSTERESIS; ++term) {
        terms[term] = CG_MUL_ADD(c_rate, shares[term], terms[term]);
    }
    state->estimate[CG_LAG] = terms[CG_SLOW_LAG];
    terms[CG_CURRENT] = c_rate;
}

static inline void cg_count_inferred(const cg_doubts *doubts, cg_learner_state *state,
                                     cg_real elapsed_s, cg_real percent_per_c,
                                     const cg_response *response)
{
    const cg_real *terms = state->terms, moved = CG_MUL(terms[CG_CURRENT], percent_per_c);
    const cg_real cycles = CG_DIV(CG_ABS(moved), CG_CYCLE_PERCENT),
                  change = cg_square(CG_SUB(terms[CG_CURRENT], terms[CG_MINUTE_LAG]));
    const cg_real kept = cg_share(doubts->error_span_percent, CG_ABS(moved));
    /* A restless load would bias the gain, since one current both moves the charge and is measured.
     */
    const cg_real steady = cg_share(
        CG_ADD(cg_square(CG_MUL(doubts->steady_share, state->estimate[CG_MEAN_LOAD])), 1e-6f),
        state->unrest);
    /* A charge tapers, so it is no steady load. */
    const cg_real changed =
        CG_MUL_ADD(doubts->load_per_change, change, cg_square(CG_MAX(terms[CG_MINUTE_LAG], 0.0f)));

    cg_count_up(&state->estimate[CG_CHARGE], &state->charge_remainder, moved);
    cg_drift(state, CG_GAIN_ERROR, CG_MUL(steady, moved));
    cg_drift(state, CG_MODEL_ERROR,
             CG_DIV(CG_MUL(-percent_per_c, response->error_v), response->lasting));
    cg_fade(state, CG_CHARGE, cg_share(response->lasting, CG_MUL(response->slope, percent_per_c)),
            CG_MUL(cg_square(doubts->charge_per_cycle), cycles));
    cg_fade(state, CG_GAIN_ERROR, 1.0f,
            CG_MUL(CG_MUL(cg_square(doubts->gain_per_cycle), steady), cycles));
    state->estimate[CG_MODEL_ERROR] = CG_MUL(state->estimate[CG_MODEL_ERROR], kept);
    cg_fade(state, CG_MODEL_ERROR, kept, CG_MUL_ADD(-kept, kept, 1.0f));
    cg_fade(state, CG_MEAN_LOAD, 1.0f,
            CG_MUL_ADD(cg_square(doubts->load_per_hour), CG_DIV(elapsed_s, 3600.0f), changed));
    cg_approach(&state->unrest, change, cg_share(elapsed_s, CG_UNREST_MEMORY_S));
}

/* Measure that the current stays at its mean. It then follows what that has changed. */
static inline void cg_hold_to_mean(const cg_doubts *doubts, cg_learner_state *state,
                                   const cg_response *response)
{
    const cg_real charge = state->estimate[CG_CHARGE], error = state->estimate[CG_MODEL_ERROR];
    cg_real *estimate = state->estimate, *slopes = state->slopes;

    cg_select(state, CG_MEAN_LOAD);
    slopes[CG_CHARGE] = CG_DIV(response->slope, response->lasting);
    slopes[CG_MODEL_ERROR] = CG_DIV(response->error_v, response->lasting);
    (void)cg_weigh_in(
        state, CG_SUB(state->terms[CG_CURRENT], estimate[CG_MEAN_LOAD]),
        CG_MUL_ADD(doubts->unrest_share, state->unrest, cg_square(doubts->noise_c_rate)),
        doubts->softness, 0.0f);
    estimate[CG_CHARGE] = cg_within_ends(estimate[CG_CHARGE]);
    estimate[CG_GAIN_ERROR] =
        CG_CLAMP(estimate[CG_GAIN_ERROR], -CG_MOST_LOG_GAIN, CG_MOST_LOG_GAIN);
    cg_add_load(
        state, CG_MUL_ADD(slopes[CG_CHARGE], CG_SUB(charge, estimate[CG_CHARGE]),
                          CG_MUL(slopes[CG_MODEL_ERROR], CG_SUB(error, estimate[CG_MODEL_ERROR]))));
}

/* Whether the battery turns out to have been charged unseen. */
static inline bool cg_infer(const cg_voltage_net *net, const cg_doubts *doubts,
                            cg_learner_state *state, const cg_interval *interval)
{
    const cg_real before = state->estimate[CG_CHARGE];
    cg_real shares[CG_TERMS];

    if (interval->is_first || interval->is_gap) {
        cg_start_inferring(net, doubts, state, interval);
    } else {
        const cg_real percent_per_c =
            CG_MUL(CG_MUL(cg_gain(state), interval->elapsed_s), CG_PERCENT_PER_C_S);
        cg_response response;

        cg_find_current(net, doubts, state, interval, percent_per_c, &response);
        cg_count_inferred(doubts, state, interval->elapsed_s, percent_per_c, &response);
        cg_hold_to_mean(doubts, state, &response);
        state->age_s = CG_ADD(state->age_s, interval->elapsed_s);
    }
    state->updated_v = state->mean_v;
    state->c_rate = CG_MUL(cg_gain(state), state->terms[CG_CURRENT]);
    state->c_rate_per_v = CG_DIV(cg_gain(state), cg_ohms(state, CG_QUICK_S, shares));
    return interval->is_gap &&
           state->estimate[CG_CHARGE] > CG_ADD(before, CG_UNSEEN_CHARGE_PERCENT);
}
