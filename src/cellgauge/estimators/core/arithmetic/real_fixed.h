/* `cg_real` in an integer: 8 bits of exponent and 23 of mantissa, as in a float, but negated as an
 * integer is. So C's own minus sign and comparisons serve. It saturates, and has no NaN. */
#include "wide.h"

typedef int32_t cg_real;

#define CG_REAL_BIAS 150
#define CG_REAL_MOST INT32_C(0x7F7FFFFF)

/* These are macros since a small core would spend more on a call. A size is not negative. */
#define CG_REAL_SIZE(a) ((uint32_t)((a) < 0 ? -(a) : (a)))
#define CG_REAL_EXPONENT(size) ((int)((size) >> 23) - CG_REAL_BIAS)
/* From 2^31 up: a size other than 0, over 2^(exponent - 8). */
#define CG_REAL_MANTISSA(size) ((size) << 8 | 0x80000000U)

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

static cg_real cg_add(cg_real a, cg_real b)
{
    const uint32_t of_a = CG_REAL_SIZE(a), of_b = CG_REAL_SIZE(b);
    const uint32_t larger = of_a > of_b ? of_a : of_b, smaller = of_a > of_b ? of_b : of_a;
    const int apart = (int)(larger >> 23) - (int)(smaller >> 23);
    const cg_real leading = of_a > of_b ? a : b;
    uint32_t size, other;

    if (smaller == 0U || apart > 30) {
        return leading;
    }
    size = CG_REAL_MANTISSA(larger) >> 1;
    other = CG_REAL_MANTISSA(smaller) >> 1 >> apart;
    return cg_real_pack((a ^ b) < 0 ? size - other : size + other, CG_REAL_EXPONENT(larger) - 7,
                        leading);
}

static cg_real cg_mul(cg_real a, cg_real b)
{
    const uint32_t of_a = CG_REAL_SIZE(a), of_b = CG_REAL_SIZE(b);
    /* The mantissas' upper 16 bits, and their lower 8. */
    const uint32_t a_high = CG_REAL_MANTISSA(of_a) >> 16, a_low = of_a & 0xFFU;
    const uint32_t b_high = CG_REAL_MANTISSA(of_b) >> 16, b_low = of_b & 0xFFU;
    const uint32_t middle = a_high * b_low + a_low * b_high + (a_low * b_low >> 8);

    if (a == 0 || b == 0) {
        return 0;
    }
    return cg_real_pack(a_high * b_high + (middle >> 8),
                        CG_REAL_EXPONENT(of_a) + CG_REAL_EXPONENT(of_b) + 16, a ^ b);
}

static cg_real cg_div(cg_real a, cg_real b)
{
    const uint32_t of_a = CG_REAL_SIZE(a), of_b = CG_REAL_SIZE(b);
    const uint32_t divisor = CG_REAL_MANTISSA(of_b) >> 1;
    uint32_t rest = CG_REAL_MANTISSA(of_a) >> 1, quotient = 0, bit;

    if (a == 0) {
        return 0;
    }
    for (bit = 0x80000000U; bit > 32U; bit >>= 1) {
        if (rest >= divisor) {
            rest -= divisor;
            quotient |= bit;
        }
        rest <<= 1;
    }
    /* The last bit says that something was left, which decides a tie. */
    return cg_real_pack(quotient | (rest != 0U ? 1U : 0U),
                        CG_REAL_EXPONENT(of_a) - CG_REAL_EXPONENT(of_b) - 31, a ^ b);
}

static cg_real cg_mul_add(cg_real a, cg_real b, cg_real c) { return cg_add(cg_mul(a, b), c); }
static cg_real cg_sub(cg_real a, cg_real b) { return cg_add(a, -b); }
static cg_real cg_square(cg_real a) { return cg_mul(a, a); }
static inline cg_real cg_min(cg_real a, cg_real b) { return cg_least(a, b); }
static inline cg_real cg_max(cg_real a, cg_real b) { return cg_most(a, b); }
static inline cg_real cg_abs(cg_real a) { return a < 0 ? -a : a; }
static cg_real cg_clamp(cg_real a, cg_real low, cg_real high) { return cg_fx_clamp(a, low, high); }

/* For a > 0. Halving the exponent comes within 4 %, and each of Newton's steps squares that. */
static cg_real cg_sqrt(cg_real a)
{
    cg_real root = a / 2 + INT32_C(0x1FBB4F2E);
    int step;

    for (step = 0; step < 3; ++step) {
        root = cg_mul(0.5f, cg_add(root, cg_div(a, root)));
    }
    return root;
}

static cg_real cg_real_of(int32_t whole) { return cg_real_pack(cg_distance(whole, 0), 0, whole); }

/* A whole number of steps, of which `per_unit` make 1. */
static cg_real cg_from_steps(int32_t steps, cg_real per_unit)
{
    return cg_div(cg_real_of(steps), per_unit);
}

/* The nearest whole number to a * per_unit, within 32 bits. */
static int32_t cg_in_steps(cg_real a, cg_real per_unit)
{
    const cg_real scaled = cg_mul(a, per_unit);
    const uint32_t of_scaled = CG_REAL_SIZE(scaled);
    const int shift = 7 - CG_REAL_EXPONENT(of_scaled);
    int32_t size = shift < 0 ? INT32_MAX : 0;

    if (shift >= 0 && shift < 32) {
        size = (int32_t)(((CG_REAL_MANTISSA(of_scaled) >> shift) + 1U) >> 1);
    }
    return scaled < 0 ? -size : size;
}

static inline cg_real cg_nearest(cg_real a) { return cg_real_of(cg_in_steps(a, 1.0f)); }

/* The values of state->stage, and a cg_input, as a translated step reads them. */
#define CG_REAL_FRESH 0.0f
#define CG_REAL_GIVEN 1.0f
#define CG_REAL_RUNNING 2.0f

typedef struct {
    cg_real elapsed_s;
    cg_real counted_s;
    cg_real voltage_v;
    cg_real current_a;
    cg_real temperature_c;
    cg_real mean_current_a;
} cg_real_input;

static inline void cg_real_input_of(const cg_input *in, cg_real_input *real)
{
    const bool is_gap = in->counted_ms < in->elapsed_ms;

    real->elapsed_s = cg_div(cg_real_pack(in->elapsed_ms, 0, 0), 1000.0f);
    real->counted_s = is_gap ? 0 : real->elapsed_s;
    real->voltage_v = cg_from_steps(in->voltage_uv, 1e6f);
    real->current_a = cg_from_steps(in->current_ua, 1e6f);
    real->temperature_c = cg_from_steps(in->temperature_mdegc, 1000.0f);
    real->mean_current_a = is_gap ? 0 : real->current_a;
}
