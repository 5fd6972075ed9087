/* Read a table of slopes at a test load, and count charge in between. */
#include "../cell/ocv.h"

#define CG_SLOPE_NEW_LOAD_MS 30000.0f
#define CG_SLOPE_LEAST_SCALE 0.1f
#define CG_SLOPE_MOST_SCALE 2.0f

static inline int cg_nearest_load(const cg_tables *tables, float drawn_a)
{
    int load = 0;

    while (load < tables->size - 1 && drawn_a > CG_READ(tables->nearest_below_a, load)) {
        ++load;
    }
    return load;
}

/* The paper's T = t_top - (u_top - u) / K, over the full time. */
static inline float cg_share_left(const cg_tables *tables, int load, float voltage_v)
{
    const float first = CG_READ(tables->first_segment, load);
    const float end = CG_READ(tables->first_segment, load + 1);
    int segment = (int)first;
    float fallen;

    while (segment + 1 < (int)end && voltage_v <= CG_READ(tables->top_v, segment + 1)) {
        ++segment;
    }
    fallen = (CG_READ(tables->top_v, segment) - voltage_v) * CG_READ(tables->share_per_v, segment);
    return cg_clamp(CG_READ(tables->top_share, segment) - fallen, 0.0f, 1.0f);
}

/* Choose the table, and time the load. Timers hold whole ms. */
static inline void cg_watch_load(const cg_slope_table *gauge, cg_slope_table_state *state,
                                 const cg_input *in)
{
    const float drawn_a = -in->current_a;
    const bool is_unbroken = state->held_ms != 0.0f && in->mean_current_a < 0.0f;
    const float held_ms = is_unbroken ? state->held_ms : 0.0f;
    const float elapsed_ms = is_unbroken ? (float)cg_round(1000.0f * in->elapsed_s) : 0.0f;
    int load;
    bool is_test_load;

    if (drawn_a < gauge->rest_a) {
        state->held_ms = 0.0f;
        if (in->current_a > gauge->rest_a) {
            state->dip_ms = 0.0f;
        }
        return;
    }
    load = cg_nearest_load(&gauge->tables, drawn_a);
    is_test_load = drawn_a > CG_READ(gauge->tables.least_a, load) &&
                   drawn_a < CG_READ(gauge->tables.most_a, load);
    state->dip_ms = cg_min(state->dip_ms + elapsed_ms, gauge->dip_ms);
    if (!is_test_load) {
        state->held_ms =
            held_ms < 0.0f ? cg_max(held_ms - elapsed_ms, -1.0f - CG_SLOPE_NEW_LOAD_MS) : -1.0f;
    } else if (held_ms > 0.0f && load == (int)state->load_index) {
        state->held_ms = cg_min(held_ms + elapsed_ms, 1.0f + gauge->settle_ms);
    } else {
        state->held_ms = 1.0f;
    }
    state->load_index = (float)load;
}

static inline void cg_slope_set(cg_slope_table_state *state, float used_percent)
{
    state->used_percent = used_percent;
    state->used_remainder = 0.0f;
}

/* A battery that runs down its table faster than the count has faded. */
static inline void cg_slope_learn(const cg_slope_table *gauge, cg_slope_table_state *state,
                                  float ahead)
{
    const float health = gauge->health - state->fade;

    state->fade =
        cg_clamp(state->fade + gauge->ageing_gain * health * ahead,
                 gauge->health - CG_SLOPE_MOST_SCALE, gauge->health - CG_SLOPE_LEAST_SCALE);
}

static inline void cg_slope_estimate(const cg_slope_table *gauge, cg_slope_table_state *state,
                                     const cg_input *in)
{
    const bool is_trusted = state->held_ms > gauge->settle_ms && state->dip_ms >= gauge->dip_ms;
    const bool is_loaded = state->held_ms != 0.0f;
    const int load = (int)state->load_index;
    const float warmth_c = in->temperature_c - gauge->reference_c;
    const float load_a = CG_READ(gauge->tables.load_a, load);
    const float scale = (gauge->health - state->fade) * (1.0f + gauge->time_per_degc * warmth_c);
    const float full_minutes = CG_READ(gauge->tables.full_minutes, load) *
                               cg_clamp(scale, CG_SLOPE_LEAST_SCALE, CG_SLOPE_MOST_SCALE);
    const float rated_percent = gauge->percent_per_amp_minute * load_a * full_minutes;
    const float full_percent = rated_percent > 0.0f ? rated_percent : 100.0f;
    const float counted_a = gauge->count_charge ? -in->mean_current_a : 0.0f;
    const float drawn_share = counted_a * in->elapsed_s / (60.0f * load_a * full_minutes);

    if (is_trusted || (is_loaded && state->stage == CG_FRESH)) {
        const float voltage_v = in->voltage_v - gauge->volts_per_degc * warmth_c;
        const float used = full_percent * (1.0f - cg_share_left(&gauge->tables, load, voltage_v));

        if (is_trusted && state->trusted > 0.0f && state->stage == CG_RUNNING) {
            cg_slope_learn(gauge, state, (used - state->used_percent) / full_percent - drawn_share);
        }
        cg_slope_set(state, used);
    } else if (state->stage == CG_FRESH) {
        cg_slope_set(state, 100.0f - cg_soc_at_ocv(&gauge->ocv, in->voltage_v));
    } else {
        if (state->stage == CG_GIVEN) {
            cg_slope_set(state, 100.0f - state->soc_percent);
        }
        cg_accumulate_within(&state->used_percent, &state->used_remainder,
                             full_percent * drawn_share, cg_max(full_percent, 100.0f));
    }

    state->minutes_left = full_minutes * cg_max(1.0f - state->used_percent / full_percent, 0.0f);
    state->soc_percent = cg_clamp(100.0f - state->used_percent, 0.0f, 100.0f);
    state->trusted = is_trusted ? 1.0f : 0.0f;
}

static inline void cg_slope_table_step(const cg_slope_table *gauge, cg_slope_table_state *state,
                                       const cg_input *in)
{
    cg_watch_load(gauge, state, in);
    cg_slope_estimate(gauge, state, in);
    if (gauge->count_charge && state->held_ms < -CG_SLOPE_NEW_LOAD_MS) {
        const int load = (int)state->load_index;

        state->minutes_left *= CG_READ(gauge->tables.load_a, load) / -in->current_a;
    }
    state->stage = CG_RUNNING;
}
