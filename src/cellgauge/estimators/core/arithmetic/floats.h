/* The exponential, tanh and the square root, to float precision and without libm. */

/* 1 - exp(-x) for x >= 0, as exact for a tiny x as for a large one. */
static inline float cg_rise(float x)
{
    int halvings = 0;
    float rise;

    if (!(x < 18.0f)) { /* exp(-18) is less than half a step of a float below 1 */
        return 1.0f;
    }
    while (x > 0.125f) {
        x *= 0.5f;
        ++halvings;
    }
    rise = x * (1.0f - x * (0.5f - x * (0.16666667f - x * (0.041666668f - x * 0.008333334f))));
    for (; halvings > 0; --halvings) {
        rise *= 2.0f - rise; /* exp(-2x) is the square of exp(-x) */
    }
    return rise;
}

static inline float cg_tanh(float x)
{
    const float rise = cg_rise(x < 0.0f ? -2.0f * x : 2.0f * x);
    const float size = rise / (2.0f - rise);
    return x < 0.0f ? -size : size;
}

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
