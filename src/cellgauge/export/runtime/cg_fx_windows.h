/* Means between updates, and their slower averages. Integer twin of cg_windows.h. */
#ifndef CG_FX_WINDOWS_H
#define CG_FX_WINDOWS_H

#include "cg_fx_slots.h"

#define CG_UPDATE_MS 10000
#define CG_OLDEST_MS 20000000L

/* The time since the last update, which can be too long for a slot. */
static inline uint32_t cg_fx_tick_ms(const int32_t *state, const cg_input *in)
{
    const uint32_t tick_ms = (uint32_t)state[CG_TICK_MS] + in->elapsed_ms;

    return !state[CG_STARTED] ? 0 : (tick_ms < in->elapsed_ms ? UINT32_MAX : tick_ms);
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
static inline int32_t cg_fx_gather(int32_t *state, const cg_input *in, int32_t voltage_uv,
                                   int32_t current_ua)
{
    const int32_t share = cg_fx_share_of(in->elapsed_ms, state[CG_TICK_MS]);

    if (state[CG_STARTED]) {
        state[CG_TICK_MS] = cg_fx_later_ms(state[CG_TICK_MS], in->elapsed_ms, CG_UPDATE_MS);
        state[CG_COUNTED_MS] += (int32_t)in->counted_ms;
    }
    cg_wide_approach(state + CG_UV, voltage_uv, share);
    cg_wide_approach(state + CG_UA, current_ua, share);
    return share;
}

static inline int cg_fx_is_due(const int32_t *state)
{
    return state[CG_TICK_MS] >= CG_UPDATE_MS || !state[CG_STARTED];
}

/* Move the averages towards their means. `more` is a third window, or null. */
static inline void cg_fx_average(int32_t *state, uint32_t tick_ms, int32_t *more)
{
    static const int32_t time_constants_ms[3] CG_TABLE = {60000L, 400000L, 2000000L};
    int pair;

    for (pair = CG_MINUTE; pair <= CG_LONGEST; pair += 2) {
        const int32_t memory_ms = CG_READ(time_constants_ms, pair / 2 - 1);
        const int32_t share = cg_fx_share_of(tick_ms, cg_least(state[CG_AGE_MS], memory_ms));

        cg_wide_approach(state + CG_UV + pair, state[CG_UV], share);
        cg_wide_approach(state + CG_UA + pair, state[CG_UA], share);
        if (more) {
            cg_wide_approach(more + pair, more[0], share);
        }
    }
    state[CG_AGE_MS] = cg_fx_later_ms(state[CG_AGE_MS], tick_ms, CG_OLDEST_MS);
}

/* Write the inputs with which both networks begin, and return the place of the next. */
enum { CG_SHARED_INPUTS = 11 };
static inline int32_t *cg_fx_shared_inputs(const int32_t *state, const cg_input *in,
                                           int32_t *inputs)
{
    int slot;

    for (slot = CG_UV; slot < CG_UA + CG_WINDOW_SLOTS; slot += 2) {
        *inputs++ = state[slot];
    }
    *inputs++ = in->temperature_mdegc;
    *inputs++ = cg_fx_share_of((uint32_t)state[CG_AGE_MS], 30000L);
    *inputs++ = cg_fx_share_of((uint32_t)state[CG_AGE_MS], 500000L);
    return inputs;
}

static inline void cg_fx_restart(int32_t *state)
{
    state[CG_STARTED] = 1;
    state[CG_KEEP] = CG_WHOLE;
    state[CG_TICK_MS] = state[CG_COUNTED_MS] = state[CG_MOVED] = 0;
}

#endif
