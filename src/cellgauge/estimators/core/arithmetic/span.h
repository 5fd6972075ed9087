/* Tables of the gauges, in integers. Neighbours in a table differ by less than 2^31. */
#include "wide.h"

/* The knots on both sides of a value, and how far it is between them, held at the ends. */
typedef struct {
    int lower, upper;
    int32_t share;
} cg_fx_span;

static inline void cg_fx_span_of(const int32_t *knots, int size, int32_t value, cg_fx_span *span)
{
    int lower = 0;
    int64_t first;

    while (lower + 2 < size && CG_READ(knots, lower + 1) <= value) {
        ++lower;
    }
    span->lower = lower;
    span->upper = size > 1 ? lower + 1 : lower;
    first = CG_READ(knots, lower);
    span->share = cg_wide_share(value - first, CG_READ(knots, span->upper) - first);
}

/* Exact at both knots. */
static inline int32_t cg_fx_between(int32_t low, int32_t high, int32_t share)
{
    return low + cg_times(high - low, share, 30);
}
