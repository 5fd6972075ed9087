/* LTE: the load and the SOC, from how fast the mean voltage falls over a long window. */
#include "short_term.h"

#define CG_LT_TICK_PERIOD_MS 10000.0f
#define CG_LT_FIRST_WAIT_MS 400000.0f
#define CG_LT_SETTLING_S 60.0f
#define CG_LT_LEAST_AGE_S2 1.0f
#define CG_LT_REACH_PERCENT 8.0f
#define CG_LT_LEAST_V_PER_POINT 1e-6f
#define CG_LT_MOST_USUAL_LOADS 4.0f
#define CG_LT_PASSES 2

typedef struct {
    float load_a;
    float soc_percent;
} cg_lt_estimate;

static inline float cg_lt_wide_slope(const cg_ocv_curve *curve, float soc_percent)
{
    const float span = 2.0f * CG_LT_REACH_PERCENT;
    const float low = cg_clamp(soc_percent - CG_LT_REACH_PERCENT, 0.0f, 100.0f - span);
    const float rise_v = cg_ocv_v(curve, low + span) - cg_ocv_v(curve, low);
    return cg_max(rise_v / span, CG_LT_LEAST_V_PER_POINT);
}

/* The load that lowers the OCV this fast, plus an assumed one, and the SOC at V + I * R. */
static inline void cg_lt_infer(const cg_tables *tables, float voltage_v, float fall_v_per_s,
                               float assumed_a, float most_a, float temperature_c,
                               cg_lt_estimate *found)
{
    const cg_circuit *circuit = &tables->circuit;
    const float least_a = tables->clip_at_zero ? 0.0f : -most_a;
    int pass;

    found->soc_percent = cg_soc_at_ocv(&circuit->ocv, voltage_v);
    for (pass = 0; pass < CG_LT_PASSES; ++pass) {
        const float v_per_coulomb =
            cg_lt_wide_slope(&circuit->ocv, found->soc_percent) * circuit->percent_per_coulomb;
        const float ohms = cg_vo_resistance_ohm(tables, found->soc_percent, temperature_c);

        found->load_a = cg_clamp(assumed_a + fall_v_per_s / v_per_coulomb, least_a, most_a);
        found->soc_percent = cg_soc_at_ocv(&circuit->ocv, voltage_v + found->load_a * ohms);
    }
}

static inline void cg_lt_open_window(const cg_window *window, cg_long_term_state *state,
                                     const cg_input *in)
{
    cg_vo_begin(&window->tables, state, in);
    state->wait_ms = CG_LT_FIRST_WAIT_MS;
    state->tick_v = in->voltage_v;
}

/* Add a sample. At a tick, return the seconds since the last one; otherwise zero. */
static inline float cg_lt_observe(const cg_window *window, cg_long_term_state *state,
                                  const cg_input *in)
{
    const float tick_ms = cg_vo_tick(state, in, CG_LT_TICK_PERIOD_MS), tick_s = tick_ms / 1000.0f;
    float mean_v, age_s, lag_v, fresh, old, kept, share;

    state->tick_sum_vs += (in->voltage_v - state->tick_v) * in->elapsed_s;
    if (tick_ms == 0.0f) {
        return 0.0f;
    }
    mean_v = state->tick_v + state->tick_sum_vs / tick_s;
    age_s = state->mean_age_s + tick_s;
    lag_v = state->mean_lag_v + (mean_v - state->tick_v);
    state->tick_v = mean_v;
    state->tick_sum_vs = 0.0f;
    state->wait_ms = cg_max(state->wait_ms - tick_ms, 0.0f);
    fresh = cg_rise(tick_ms / window->window_ms);
    /* A silence longer than the window starts a new one. */
    old = tick_ms > window->window_ms ? 0.0f : state->window_weight * (1.0f - fresh);
    state->window_weight = old + fresh;
    kept = old / state->window_weight;
    share = fresh / state->window_weight;
    state->mean_age_s = kept * age_s;
    state->mean_lag_v = kept * lag_v;
    state->age_variance_s2 = kept * (state->age_variance_s2 + share * age_s * age_s);
    state->covariance_vs = kept * (state->covariance_vs - share * age_s * lag_v);
    state->voltage_variance_v2 = kept * (state->voltage_variance_v2 + share * lag_v * lag_v);
    return tick_s;
}

/* The window's mean load, and the SOC now, from a straight line through its voltages. */
static inline void cg_long_term(const cg_window *window, const cg_long_term_state *state,
                                float temperature_c, cg_lt_estimate *found)
{
    const float age_s2 = state->age_variance_s2 + CG_LT_LEAST_AGE_S2,
                cross_vs = state->covariance_vs;
    const float trend_v2 = cross_vs * cross_vs / (age_s2 + CG_LT_SETTLING_S * CG_LT_SETTLING_S);
    const float doubt_s2 = cg_max(state->voltage_variance_v2 - trend_v2, 0.0f) *
                           window->scatter_s_per_v * window->scatter_s_per_v;
    float since_percent;

    cg_lt_infer(&window->tables, state->tick_v - state->mean_lag_v, cross_vs / (age_s2 + doubt_s2),
                window->usual_load_a * doubt_s2 / (age_s2 + doubt_s2),
                CG_LT_MOST_USUAL_LOADS * window->usual_load_a, temperature_c, found);
    since_percent = found->load_a * state->mean_age_s * window->tables.circuit.percent_per_coulomb;
    found->soc_percent = cg_clamp(found->soc_percent - since_percent, 0.0f, 100.0f);
}
