/* Means of voltage and current between updates, and their slower averages. */
#include "../core/kernel.h"

/* The places in a slot of means: that since the last update, and an average per time constant. */
enum { CG_OVER_10_S, CG_OVER_60_S, CG_OVER_400_S, CG_OVER_2000_S, CG_WINDOWS };

#define CG_UPDATE_MS 10000.0f
#define CG_OLDEST_S 20000.0f

CG_ONE_COPY bool cg_has_started(const cg_readout_state *state)
{
    return state->has_started != 0.0f;
}

/* Add a sample's time. Returns its share of the means. */
static inline float cg_gather(cg_readout_state *state, const cg_input *in)
{
    const float elapsed_ms = (float)cg_round(1000.0f * in->elapsed_s) * state->has_started;

    state->since_update_ms += elapsed_ms;
    state->counted_s += in->counted_s * state->has_started;
    return state->since_update_ms > 0.0f ? elapsed_ms / state->since_update_ms : 1.0f;
}

static inline bool cg_is_due(const cg_readout_state *state)
{
    return state->since_update_ms >= CG_UPDATE_MS || !cg_has_started(state);
}

/* An average is the plain mean until it is as old as its time constant. */
static inline float cg_share_of(float tick_s, float age_s, float time_constant_s)
{
    return tick_s > 0.0f ? tick_s / (cg_min(age_s, time_constant_s) + tick_s) : 1.0f;
}

/* Move the slower of `means` towards the first. */
static inline void cg_follow(const cg_readout_state *state, float *means)
{
    static const float time_constants_s[CG_WINDOWS - 1] CG_TABLE = {60.0f, 400.0f, 2000.0f};
    int index;

    for (index = 0; index < CG_WINDOWS - 1; ++index) {
        const float share = cg_share_of(state->since_update_ms / 1000.0f, state->uptime_s,
                                        CG_READ(time_constants_s, index));

        means[1 + index] += share * (means[CG_OVER_10_S] - means[1 + index]);
    }
}

static inline void cg_average(cg_readout_state *state)
{
    cg_follow(state, state->mean_v);
    cg_follow(state, state->mean_a);
    state->uptime_s = cg_min(state->uptime_s + state->since_update_ms / 1000.0f, CG_OLDEST_S);
}

static inline float cg_maturity(const cg_readout_state *state, float half_s)
{
    return state->uptime_s / (state->uptime_s + half_s);
}

enum { CG_SHARED_INPUTS = 2 * CG_WINDOWS + 3 };

/* Write the inputs with which both networks begin, and return the place of the next. */
static inline float *cg_shared_inputs(const cg_readout_state *state, const cg_input *in,
                                      float *inputs)
{
    int window;

    for (window = 0; window < CG_WINDOWS; ++window) {
        inputs[window] = state->mean_v[window];
        inputs[CG_WINDOWS + window] = state->mean_a[window];
    }
    inputs[2 * CG_WINDOWS] = in->temperature_c;
    inputs[2 * CG_WINDOWS + 1] = cg_maturity(state, 30.0f);
    inputs[2 * CG_WINDOWS + 2] = cg_maturity(state, 500.0f);
    return &inputs[CG_SHARED_INPUTS];
}

static inline void cg_restart(cg_readout_state *state)
{
    state->has_started = 1.0f;
    state->since_update_ms = 0.0f;
    state->counted_s = 0.0f;
}
