/* A moving average in integers, at any time step. Twin of cg_features.h. */
#ifndef CG_FX_AVERAGE_H
#define CG_FX_AVERAGE_H

#include "cg_fx_core.h"

/* What rounding drops from the value and from the time is carried, so short steps still add up. */
enum { CG_FX_AVERAGE, CG_FX_AVERAGE_LOST, CG_FX_AVERAGE_TIME_LOST, CG_FX_AVERAGE_SLOTS };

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
        rise = 2 * rise - (uint32_t)((uint64_t)rise * rise >> 30);
    }
    return rise;
}

/* `rate` is 2^40 over the time constant in ms. */
static inline void cg_fx_average_follow(int32_t *slots, int32_t goal, uint32_t elapsed_ms,
                                        int32_t rate)
{
    const uint64_t time =
        (uint64_t)elapsed_ms * (uint32_t)rate + (uint32_t)slots[CG_FX_AVERAGE_TIME_LOST];
    int64_t move;

    slots[CG_FX_AVERAGE_TIME_LOST] = (int32_t)(time & 1023);
    move = cg_fx_average_rise(time >> 10);
    move = move * ((int64_t)goal - slots[CG_FX_AVERAGE]) + (uint32_t)slots[CG_FX_AVERAGE_LOST];
    slots[CG_FX_AVERAGE] = (int32_t)(slots[CG_FX_AVERAGE] + (move >> 30));
    slots[CG_FX_AVERAGE_LOST] = (int32_t)(move & 0x3FFFFFFFL);
}

#endif
