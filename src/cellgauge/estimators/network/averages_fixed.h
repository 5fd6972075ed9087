/* A moving average in integers, at any time step. */
#include "../core/kernel_fixed.h"

/* 1 - exp(-x), both times 2^30. */
static inline uint32_t cg_fx_average_rise(uint64_t x)
{
    int halvings = 0;
    uint32_t rise;

    for (; x >> 22; x >>= 1) {
        ++halvings;
    }
    rise = (uint32_t)x;
    rise -= (rise >> 7) * (rise >> 7) >> 17;
    for (; halvings > 0; --halvings) { /* exp(-2x) is the square of exp(-x) */
        rise = 2U * rise - (uint32_t)((uint64_t)rise * rise >> 30);
    }
    return rise;
}

/* `rate` is 2^40 over the time constant in ms. */
static inline void cg_fx_average_follow(cg_average_state *average, int32_t goal,
                                        uint32_t elapsed_ms, int32_t rate)
{
    const uint64_t time = (uint64_t)elapsed_ms * (uint32_t)rate + (uint32_t)average->time_remainder;
    int64_t move;

    average->time_remainder = (int32_t)(time & 1023U);
    move = cg_fx_average_rise(time >> 10);
    move = move * ((int64_t)goal - average->value) + (uint32_t)average->remainder;
    average->value = (int32_t)(average->value + (move >> 30));
    average->remainder = (int32_t)(move & 0x3FFFFFFFL);
}
