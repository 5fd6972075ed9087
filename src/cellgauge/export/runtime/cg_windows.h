/* Means of voltage and current between updates, and their slower averages.
 * Twin of estimators/fusion/windows.py. */
#ifndef CG_WINDOWS_H
#define CG_WINDOWS_H

#include "cg_slots.h"

#define CG_UPDATE_MS 10000.0f
#define CG_OLDEST_S 20000.0f
#define CG_QUIET_MS 268435456.0f

static inline int cg_has_started(const float *state) { return state[CG_STARTED] != 0.0f; }

/* Add a sample whose SOC is `keep` * the last + `moved`. Returns its share of the means. */
static inline float cg_gather(float *state, const cg_input *in, float keep, float moved)
{
    const float elapsed_ms = (float)cg_round(1000.0f * in->elapsed_s) * state[CG_STARTED];

    state[CG_TICK_MS] += elapsed_ms;
    state[CG_COUNTED_S] += in->counted_s * state[CG_STARTED];
    state[CG_KEEP] *= keep;
    state[CG_MOVED] = keep * state[CG_MOVED] + moved;
    return state[CG_TICK_MS] > 0.0f ? elapsed_ms / state[CG_TICK_MS] : 1.0f;
}

static inline int cg_is_due(const float *state)
{
    return state[CG_TICK_MS] >= CG_UPDATE_MS || !cg_has_started(state);
}

/* An average is the plain mean until it is as old as its time constant. */
static inline float cg_share_of(float tick_s, float age_s, float time_constant_s)
{
    return tick_s > 0.0f ? tick_s / (cg_min(age_s, time_constant_s) + tick_s) : 1.0f;
}

/* Move the averages behind the mean at `first` towards it. */
static inline void cg_follow(float *state, int first)
{
    static const float time_constants_s[CG_WINDOWS - 1] CG_TABLE = {60.0f, 400.0f, 2000.0f};
    int index;

    for (index = 0; index < CG_WINDOWS - 1; ++index) {
        const float share = cg_share_of(state[CG_TICK_MS] / 1000.0f, state[CG_AGE_S],
                                        CG_READ(time_constants_s, index));

        state[first + 1 + index] += share * (state[first] - state[first + 1 + index]);
    }
}

static inline void cg_average(float *state)
{
    cg_follow(state, CG_VOLTS);
    cg_follow(state, CG_AMPS);
    state[CG_AGE_S] = cg_min(state[CG_AGE_S] + state[CG_TICK_MS] / 1000.0f, CG_OLDEST_S);
}

static inline float cg_maturity(const float *state, float half_s)
{
    return state[CG_AGE_S] / (state[CG_AGE_S] + half_s);
}

/* Write the inputs with which both networks begin, and return the place of the next. */
enum { CG_SHARED_INPUTS = 2 * CG_WINDOWS + 3 };
static inline float *cg_shared_inputs(const float *state, const cg_input *in, float *inputs)
{
    int slot;

    for (slot = CG_VOLTS; slot < CG_AMPS + CG_WINDOWS; ++slot) {
        *inputs++ = state[slot];
    }
    *inputs++ = in->temperature_c;
    *inputs++ = cg_maturity(state, 30.0f);
    *inputs++ = cg_maturity(state, 500.0f);
    return inputs;
}

static inline void cg_restart(float *state)
{
    state[CG_STARTED] = state[CG_KEEP] = 1.0f;
    state[CG_QUIET] = cg_max(state[CG_QUIET] - state[CG_TICK_MS] / CG_QUIET_MS, 0.0f);
    state[CG_TICK_MS] = state[CG_COUNTED_S] = state[CG_MOVED] = 0.0f;
}

#endif
