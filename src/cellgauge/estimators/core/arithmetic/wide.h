/* The gauges' integer arithmetic: 64 bits wide and saturating. Qn means times 2^n. Like every
 * compiler in use, it takes >> to keep the sign. */
#include "../kernel_fixed.h"

/* A share is in Q30. */
#define CG_WHOLE ((int32_t)1 << 30)
/* A wide number has 24 more bits below the point than its 32-bit kind. */
#define CG_WIDE ((int32_t)1 << 24)
/* No product exceeds this, so that seven can be added. */
#define CG_WIDEST ((int64_t)1 << 60)

/* A constant: `by` / 2^`shift`. */
typedef struct {
    uint32_t by;
    int shift;
} cg_factor;

static inline int32_t cg_least(int32_t a, int32_t b) { return a < b ? a : b; }
static inline int32_t cg_most(int32_t a, int32_t b) { return a > b ? a : b; }
static inline uint32_t cg_distance(int32_t a, int32_t b)
{
    return a < b ? (uint32_t)b - (uint32_t)a : (uint32_t)a - (uint32_t)b;
}

/* Never INT32_MIN, so that the result can be negated. */
static inline int32_t cg_narrow(int64_t value)
{
    return value > INT32_MAX ? INT32_MAX : (value < -INT32_MAX ? -INT32_MAX : (int32_t)value);
}

/* In halves, which takes a small core half as long as its library's 64-bit product. */
static inline uint64_t cg_wide_product(uint32_t a, uint32_t b)
{
    const uint32_t low = (a & 0xFFFFU) * (b & 0xFFFFU);
    const uint32_t first = (a >> 16) * (b & 0xFFFFU) + (low >> 16);
    const uint32_t second = (a & 0xFFFFU) * (b >> 16) + (first & 0xFFFFU);
    const uint32_t high = (a >> 16) * (b >> 16) + (first >> 16) + (second >> 16);

    return (uint64_t)high << 32 | (second << 16 | (low & 0xFFFFU));
}

/* value * by / 2^shift, rounded, for a shift of 1 to 31. */
static inline int64_t cg_wide_scale(int64_t value, uint32_t by, int shift)
{
    const uint64_t size = (uint64_t)(value < 0 ? -value : value);
    const uint64_t low = cg_wide_product((uint32_t)size, by) + ((uint32_t)1 << (shift - 1));
    uint64_t high = low >> 32;
    int64_t result = CG_WIDEST;
    uint32_t top, middle;

    if (size >> 32 != 0U) {
        high += cg_wide_product((uint32_t)(size >> 32), by);
    }
    top = (uint32_t)(high >> 32);
    middle = (uint32_t)high >> shift | top << (32 - shift);
    if (!(top >> shift) && !(middle >> 28)) {
        const uint32_t bottom = (uint32_t)low >> shift | (uint32_t)high << (32 - shift);

        result = (int64_t)((uint64_t)middle << 32 | bottom);
    }
    return value < 0 ? -result : result;
}

static inline int64_t cg_wide_signed(int64_t value, int32_t by, int shift)
{
    return cg_wide_scale(by < 0 ? -value : value, cg_distance(by, 0), shift);
}

static inline int64_t cg_wide_apply(int64_t value, const cg_factor *factor)
{
    return cg_wide_scale(value, factor->by, factor->shift);
}

/* `by` is not negative. */
static inline int32_t cg_times(int32_t value, int32_t by, int shift)
{
    return cg_narrow(cg_wide_scale(value, (uint32_t)by, shift));
}

/* a * b / 2^32 to within two steps. The macro spares the innermost loops a call. */
#define CG_LOWER_HALF(a) ((int32_t)((uint32_t)(a)&0xFFFFU))
#define CG_UPPER_PRODUCT(a, b)                                                                     \
    (((a) >> 16) * ((b) >> 16) + (((a) >> 16) * CG_LOWER_HALF(b) >> 16) +                          \
     (((b) >> 16) * CG_LOWER_HALF(a) >> 16) + 1)

static inline int32_t cg_upper_product(int32_t a, int32_t b) { return CG_UPPER_PRODUCT(a, b); }

/* part / whole as a share, held between 0 and 1. */
static inline int32_t cg_wide_share(int64_t part, int64_t whole)
{
    uint32_t rest, divisor, share = 1;

    if (part <= 0 || part >= whole) {
        return part <= 0 ? 0 : CG_WHOLE;
    }
    for (; whole >> 38; whole >>= 8) {
        part >>= 8;
    }
    for (; whole > INT32_MAX; whole >>= 1) {
        part >>= 1;
    }
    rest = (uint32_t)part;
    divisor = (uint32_t)whole;
    /* The leading 1 counts the bits. */
    do {
        rest <<= 1;
        share <<= 1;
        if (rest >= divisor) {
            rest -= divisor;
            ++share;
        }
    } while (!(share >> 30));
    return (int32_t)share - CG_WHOLE;
}

static inline int32_t cg_fx_points_of(int32_t share) { return 100 * (share >> 6); }

/* The square root, rounded. */
static inline int32_t cg_root(uint32_t value)
{
    uint32_t root = 0, bit;

    for (bit = CG_WHOLE; bit; bit >>= 2) {
        const uint32_t trial = root + bit;

        root >>= 1;
        if (value >= trial) {
            value -= trial;
            root += bit;
        }
    }
    return (int32_t)(root + (value > root));
}

/* A state holds a wide number as its nearest 32-bit kind, and what is left. */
static inline int64_t cg_wide_load(const cg_wide_state *wide)
{
    return (int64_t)wide->rounded * CG_WIDE + wide->remainder;
}

static inline void cg_wide_store(cg_wide_state *wide, int64_t value)
{
    const int64_t raised = value + CG_WIDE / 2;

    wide->rounded = cg_narrow(raised >> 24);
    wide->remainder = (int32_t)((uint32_t)raised & (CG_WIDE - 1)) - CG_WIDE / 2;
}

static inline void cg_wide_add(cg_wide_state *wide, int64_t change)
{
    cg_wide_store(wide, cg_wide_load(wide) + change);
}

/* Go a share of the way to `goal`. In 32 bits, a slow average would stall short of it. */
static inline void cg_wide_approach(cg_wide_state *wide, int32_t goal, int32_t share)
{
    cg_wide_add(wide,
                cg_wide_scale((int64_t)goal * CG_WIDE - cg_wide_load(wide), (uint32_t)share, 30));
}

/* Add wide points, and hold the sum between empty and full. */
static inline void cg_fx_move(cg_wide_state *wide, int64_t change)
{
    cg_wide_add(wide, change);
    if (wide->rounded < 0 || wide->rounded > CG_FX_FULL) {
        wide->rounded = wide->rounded < 0 ? 0 : CG_FX_FULL;
        wide->remainder = 0;
    }
}
