/* What all estimators share. Private to the bundle: include the model's own header instead. */
#ifndef CG_CORE_H
#define CG_CORE_H

#include "cg_tables.h"

/* The values of state[CG_STAGE]. GIVEN: the SOC was set, and no sample has come since. */
#define CG_FRESH 0.0f
#define CG_GIVEN 1.0f
#define CG_RUNNING 2.0f

typedef float cg_slot;
/* Far beyond any state's numbers, and its square is still a float. */
#define CG_MOST_IN_A_SLOT 1e18f
#define CG_MOST_SOC 100.0f

#include "cg_bounds.h"

/* An accepted sample. An absent sensor reads zero. */
typedef struct {
    float elapsed_s;
    float counted_s; /* the elapsed time, or zero across a gap */
    float voltage_v;
    float current_a;
    float temperature_c;
    float mean_current_a; /* over the elapsed time: current_a, or zero across a gap */
    float feeder_soc_percent;
} cg_input;

/* NaN gives `low`. */
CG_ONE_COPY float cg_clamp(float value, float low, float high)
{
    return value > low ? (value < high ? value : high) : low;
}

static inline float cg_min(float a, float b) { return a < b ? a : b; }
static inline float cg_max(float a, float b) { return a > b ? a : b; }
static inline float cg_abs(float value) { return value < 0.0f ? -value : value; }

/* Add by Kahan's method, so that a float keeps changes far below its last digit. */
static inline void cg_accumulate(float *state, int slot, int lost_slot, float change)
{
    const float due = change + state[lost_slot];
    const float total = state[slot] + due;

    state[lost_slot] = due - (total - state[slot]);
    state[slot] = total;
}

static inline void cg_move_soc(float *state, int lost_slot, float change_percent)
{
    cg_accumulate(state, CG_SOC, lost_slot, change_percent);
    if (!(state[CG_SOC] >= 0.0f && state[CG_SOC] <= 100.0f)) {
        state[CG_SOC] = cg_clamp(state[CG_SOC], 0.0f, 100.0f);
        state[lost_slot] = 0.0f;
    }
}

static inline int32_t cg_round(float value)
{
    const float bounded = cg_clamp(value, -2.0e9f, 2.0e9f);
    return (int32_t)(bounded < 0.0f ? bounded - 0.5f : bounded + 0.5f);
}

#endif
