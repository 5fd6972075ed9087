/* Means between updates, and their slower averages. */
#include "../core/arithmetic/wide.h"

/* The places in a slot of means: that since the last update, and an average per time constant. */
enum { CG_OVER_10_S, CG_OVER_60_S, CG_OVER_400_S, CG_OVER_2000_S, CG_WINDOWS };

#define CG_UPDATE_MS 10000
#define CG_OLDEST_MS 20000000L

/* The time since the last update, which can be too long for a slot. */
static inline uint32_t cg_fx_tick_ms(const cg_readout_state *state, const cg_input *in)
{
    const uint32_t tick_ms = (uint32_t)state->since_update_ms + in->elapsed_ms;

    return !state->has_started ? 0 : (tick_ms < in->elapsed_ms ? UINT32_MAX : tick_ms);
}

/* A timer after `more_ms`, which stops at `most_ms`. */
static inline int32_t cg_fx_later_ms(int32_t timer_ms, uint32_t more_ms, int32_t most_ms)
{
    return more_ms < (uint32_t)(most_ms - timer_ms) ? timer_ms + (int32_t)more_ms : most_ms;
}

/* The weight of `new_ms` in a mean with `old_ms`. */
static inline int32_t cg_fx_share_of(uint32_t new_ms, int32_t old_ms)
{
    return old_ms ? cg_wide_share(new_ms, (int64_t)new_ms + old_ms) : CG_WHOLE;
}

/* Add a sample to the means, and return its share of them. */
static inline int32_t cg_fx_gather(cg_readout_state *state, const cg_input *in, int32_t voltage_uv,
                                   int32_t current_ua)
{
    const int32_t share = cg_fx_share_of(in->elapsed_ms, state->since_update_ms);

    if (state->has_started != 0) {
        state->since_update_ms =
            cg_fx_later_ms(state->since_update_ms, in->elapsed_ms, CG_UPDATE_MS);
        state->counted_ms += (int32_t)in->counted_ms;
    }
    cg_wide_approach(&state->mean_uv[CG_OVER_10_S], voltage_uv, share);
    cg_wide_approach(&state->mean_ua[CG_OVER_10_S], current_ua, share);
    return share;
}

static inline bool cg_fx_is_due(const cg_readout_state *state)
{
    return state->since_update_ms >= CG_UPDATE_MS || !state->has_started;
}

/* Move the averages towards their means. `more` is a third slot of means, or null. */
static inline void cg_fx_average(cg_readout_state *state, uint32_t tick_ms, cg_wide_state *more)
{
    static const int32_t time_constants_ms[3] CG_TABLE = {60000L, 400000L, 2000000L};
    int window;

    for (window = CG_OVER_60_S; window < CG_WINDOWS; ++window) {
        const int32_t memory_ms = CG_READ(time_constants_ms, window - 1);
        const int32_t share = cg_fx_share_of(tick_ms, cg_least(state->uptime_ms, memory_ms));

        cg_wide_approach(&state->mean_uv[window], state->mean_uv[CG_OVER_10_S].rounded, share);
        cg_wide_approach(&state->mean_ua[window], state->mean_ua[CG_OVER_10_S].rounded, share);
        if (more != NULL) {
            cg_wide_approach(&more[window], more[CG_OVER_10_S].rounded, share);
        }
    }
    state->uptime_ms = cg_fx_later_ms(state->uptime_ms, tick_ms, CG_OLDEST_MS);
}

enum { CG_SHARED_INPUTS = 2 * CG_WINDOWS + 3 };

/* Write the inputs with which both networks begin, and return the place of the next. */
static inline int32_t *cg_fx_shared_inputs(const cg_readout_state *state, const cg_input *in,
                                           int32_t *inputs)
{
    int window;

    for (window = 0; window < CG_WINDOWS; ++window) {
        inputs[window] = state->mean_uv[window].rounded;
        inputs[CG_WINDOWS + window] = state->mean_ua[window].rounded;
    }
    inputs[2 * CG_WINDOWS] = in->temperature_mdegc;
    inputs[2 * CG_WINDOWS + 1] = cg_fx_share_of((uint32_t)state->uptime_ms, 30000L);
    inputs[2 * CG_WINDOWS + 2] = cg_fx_share_of((uint32_t)state->uptime_ms, 500000L);
    return &inputs[CG_SHARED_INPUTS];
}

static inline void cg_fx_restart(cg_readout_state *state)
{
    state->has_started = 1;
    state->since_update_ms = 0;
    state->counted_ms = 0;
}
