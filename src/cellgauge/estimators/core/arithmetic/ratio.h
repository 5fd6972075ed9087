/* value * times / over, without 64-bit numbers or a library, for the smallest cores. */
#include "../kernel_fixed.h"

/* Results saturate here, so that a result and any smaller number have a sum. */
#define CG_FX_RATIO_MOST INT32_C(0x3FFFFFFF)

/* Towards zero, for `over` > 0 and `value` > INT32_MIN. With `remainder`, which starts at zero, the
 * remainder is carried from call to call; `over` must then be at most CG_FX_RATIO_MOST. */
static int32_t cg_fx_carry(int32_t value, uint32_t times, int32_t over, int32_t CG_RAM *remainder)
{
    const bool is_negative = value < 0;
    uint32_t high = 0;
    int bit;

    if (is_negative) {
        value = -value;
    }
    for (bit = 32; bit; --bit) { /* high:times becomes the product */
        if ((times & 1U) != 0U) {
            high += (uint32_t)value;
        }
        times >>= 1;
        if ((high & 1U) != 0U) {
            times |= 0x80000000UL;
        }
        high >>= 1;
    }
    if (high >= (uint32_t)over) { /* the quotient would overflow: take the largest instead */
        high = (uint32_t)over - 1U;
        times = UINT32_MAX;
    }
    for (bit = 32; bit; --bit) { /* and then the remainder and the quotient */
        high <<= 1;
        if ((times & 0x80000000UL) != 0U) {
            high |= 1;
        }
        times <<= 1;
        if (high >= (uint32_t)over) {
            high -= (uint32_t)over;
            times |= 1;
        }
    }
    value = times > CG_FX_RATIO_MOST ? CG_FX_RATIO_MOST : (int32_t)times;
    if (remainder != NULL) {
        int32_t left = *remainder < over ? *remainder : 0; /* `over` may have changed */

        left += is_negative ? -(int32_t)high : (int32_t)high;
        if (left >= over || left < 0) {
            left += is_negative ? over : -over;
            ++value;
        }
        *remainder = left;
    }
    return is_negative ? -value : value;
}

#define cg_fx_ratio(value, times, over) cg_fx_carry(value, (uint32_t)(times), over, NULL)
