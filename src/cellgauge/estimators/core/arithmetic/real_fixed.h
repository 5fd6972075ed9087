/* `cg_real` in an integer: 8 bits of exponent and 23 of mantissa, as in a float, but negated as an
 * integer is. So C's own minus sign and comparisons serve. It saturates, and has no NaN. */
#include "wide.h"

typedef int32_t cg_real;

#define CG_REAL_BIAS 150
#define CG_REAL_LEAD UINT32_C(0x800000)
#define CG_REAL_MOST INT32_C(0x7F7FFFFF)

static inline int cg_real_exponent(cg_real a)
{
    return (int)(cg_distance(a, 0) >> 23) - CG_REAL_BIAS;
}

/* From 2^30 up to 2^31, or 0: the size of `a` over 2^(exponent - 7). */
static inline uint32_t cg_real_mantissa(cg_real a)
{
    return a == 0 ? 0U : ((cg_distance(a, 0) & (CG_REAL_LEAD - 1U)) | CG_REAL_LEAD) << 7;
}

/* The nearest to size * 2^exponent, with the sign of `sign`. */
static cg_real cg_real_pack(uint32_t size, int exponent, int32_t sign)
{
    int32_t bits = 0;

    if (size != 0U) {
        for (; size >> 31 == 0U; size <<= 1) {
            --exponent;
        }
        exponent += CG_REAL_BIAS + 8;
        if (exponent > 253) {
            bits = CG_REAL_MOST;
        } else if (exponent > 0) {
            /* The leading 1 adds the last step to the exponent. A tie goes to the even side. */
            const uint32_t rounded =
                (size >> 8) + (((size & 0xFFU) + (size >> 8 & 1U) + 0x7FU) >> 8);

            bits = ((int32_t)(exponent - 1) << 23) + (int32_t)rounded;
        }
    }
    return sign < 0 ? -bits : bits;
}

static cg_real cg_real_add(cg_real a, cg_real b)
{
    const bool is_first = cg_distance(a, 0) > cg_distance(b, 0);
    const cg_real larger = is_first ? a : b, smaller = is_first ? b : a;
    const int exponent = cg_real_exponent(larger), apart = exponent - cg_real_exponent(smaller);
    const uint32_t size = cg_real_mantissa(larger);
    const uint32_t other = apart < 31 ? cg_real_mantissa(smaller) >> apart : 0U;

    return cg_real_pack((a < 0) == (b < 0) ? size + other : size - other, exponent - 7, larger);
}

static cg_real cg_real_mul(cg_real a, cg_real b)
{
    const uint64_t product = cg_wide_product(cg_real_mantissa(a) << 1, cg_real_mantissa(b) << 1);

    return cg_real_pack((uint32_t)(product >> 32), cg_real_exponent(a) + cg_real_exponent(b) + 16,
                        a ^ b);
}

static cg_real cg_real_div(cg_real a, cg_real b)
{
    const int32_t share = cg_wide_share(cg_real_mantissa(a) >> 1, cg_real_mantissa(b));

    return cg_real_pack((uint32_t)share, cg_real_exponent(a) - cg_real_exponent(b) - 29, a ^ b);
}

static cg_real cg_real_mul_add(cg_real a, cg_real b, cg_real c)
{
    return cg_real_add(cg_real_mul(a, b), c);
}

/* For a > 0. Halving the exponent comes within 4 %, and each of Newton's steps squares that. */
static cg_real cg_real_sqrt(cg_real a)
{
    cg_real root = a / 2 + INT32_C(0x1FBB4F2E);
    int step;

    for (step = 0; step < 3; ++step) {
        root = cg_real_mul(0.5f, cg_real_add(root, cg_real_div(a, root)));
    }
    return root;
}

/* A whole number of steps, each of which is `step`. */
static cg_real cg_real_of(int32_t steps, cg_real step)
{
    return cg_real_mul(cg_real_pack(cg_distance(steps, 0), 0, steps), step);
}

/* The nearest whole number to a * steps, within 32 bits. */
static int32_t cg_real_in_steps(cg_real a, cg_real steps)
{
    const cg_real scaled = cg_real_mul(a, steps);
    const int shift = 7 - cg_real_exponent(scaled);
    int32_t size = shift < 0 ? INT32_MAX : 0;

    if (shift >= 0 && shift < 32) {
        size = (int32_t)(((cg_real_mantissa(scaled) << 1 >> shift) + 1U) >> 1);
    }
    return scaled < 0 ? -size : size;
}

#define CG_ADD(a, b) cg_real_add(a, b)
#define CG_SUB(a, b) cg_real_add(a, -(b))
#define CG_MUL(a, b) cg_real_mul(a, b)
#define CG_DIV(a, b) cg_real_div(a, b)
#define CG_MUL_ADD(a, b, c) cg_real_mul_add(a, b, c)
#define CG_SQRT(a) cg_real_sqrt(a)
#define CG_MIN(a, b) cg_least(a, b)
#define CG_MAX(a, b) cg_most(a, b)
#define CG_ABS(a) ((cg_real)cg_distance(a, 0))
#define CG_CLAMP(a, low, high) cg_fx_clamp(a, low, high)
