/* The square root, to float precision and without libm. */
#ifndef CG_SQRT_H
#define CG_SQRT_H

#include <stdint.h>

/* For x > 0. Halving the exponent comes within 4 %, and each of Newton's steps squares that. */
static inline float cg_sqrt(float x)
{
    union {
        float value;
        uint32_t bits;
    } root;
    int step;

    root.value = x;
    root.bits = (root.bits >> 1) + UINT32_C(0x1fbb4f2e);
    for (step = 0; step < 3; ++step) {
        root.value = 0.5f * (root.value + x / root.value);
    }
    return root.value;
}

#endif
