/* What all estimators share. */
#include "arithmetic/floats.h"
#include "state.h"

/* The values of state->stage. GIVEN: the SOC was set, and no sample has come since. */
#define CG_FRESH 0.0f
#define CG_GIVEN 1.0f
#define CG_RUNNING 2.0f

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

CG_ONE_COPY float cg_min(float a, float b) { return a < b ? a : b; }
CG_ONE_COPY float cg_max(float a, float b) { return a > b ? a : b; }
CG_ONE_COPY float cg_abs(float value) { return value < 0.0f ? -value : value; }

static inline float cg_square(float value) { return value * value; }

/* Add by Kahan's method, so that a float keeps changes far below its last digit. */
static inline void cg_accumulate(float *total, float *remainder, float change)
{
    const float due = change + *remainder;
    const float sum = *total + due;

    *remainder = due - (sum - *total);
    *total = sum;
}

/* The same, held between zero and `most`. */
static inline void cg_accumulate_within(float *total, float *remainder, float change, float most)
{
    cg_accumulate(total, remainder, change);
    if (!(*total >= 0.0f && *total <= most)) {
        *total = cg_clamp(*total, 0.0f, most);
        *remainder = 0.0f;
    }
}

#define CG_MOVE_SOC(state, change_percent)                                                         \
    cg_accumulate_within(&(state)->soc_percent, &(state)->soc_remainder, change_percent, 100.0f)

static inline int32_t cg_round(float value)
{
    const float bounded = cg_clamp(value, -2.0e9f, 2.0e9f);
    return (int32_t)(bounded < 0.0f ? bounded - 0.5f : bounded + 0.5f);
}

static inline float cg_nearest(float value) { return (float)cg_round(value); }
