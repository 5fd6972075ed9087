/* What an update covers, and the small sums that both filters on the voltage model use. */
#include "unknowns.h"

#define CG_PERCENT_PER_C_S 0.027777778f
#define CG_CYCLE_PERCENT 200.0f
#define CG_UNSEEN_CHARGE_PERCENT 5.0f
#define CG_SETTLING_S 300.0f
#define CG_UNSETTLED_VARIANCE 2.0f
#define CG_TAKEN_SOC_VARIANCE 25.0f

/* What an update covers. At the first, `is_given` says that the SOC was set. */
typedef struct {
    cg_real elapsed_s;
    cg_real counted_s;
    cg_real temperature_c;
    bool is_gap;
    bool is_first;
    bool is_given;
} cg_interval;

static inline cg_real cg_within_ends(cg_real percent) { return CG_CLAMP(percent, 0.0f, 100.0f); }

/* From 0 to 1, and a half where `value` is `half`. A threshold would flip with the rounding. */
CG_ONE_COPY cg_real cg_fourth_share(cg_real value, cg_real half)
{
    return cg_share(cg_square(CG_MIN(cg_square(CG_DIV(value, half)), 1e6f)), 1.0f);
}

/* Add by Kahan's method, which keeps changes far below the last digit. */
static inline void cg_count_up(cg_real *total, cg_real *remainder, cg_real change)
{
    const cg_real due = CG_ADD(change, *remainder), sum = CG_ADD(*total, due);

    *remainder = CG_SUB(due, CG_SUB(sum, *total));
    *total = sum;
}

/* Whether the display of a typical cell's gauge may still rise under load. */
static inline bool cg_is_settling(const cg_learner_state *state)
{
    return state->age_s < CG_SETTLING_S && state->covariance[CG_CHARGE] > CG_UNSETTLED_VARIANCE;
}
