/* One network in integers. Like every compiler's, this code takes >> of a negative number to keep
 * the sign. */
#include "../core/kernel_fixed.h"

/* tanh(n / 8) times 2^15. Beyond the last, tanh is 1 to within 2^-15. */
static const int16_t cg_fx_tanh_knots[] CG_TABLE = {
    0,     4075,  8025,  11743, 15143, 18173, 20813, 23066, 24956, 26519, 27797, 28830,
    29660, 30322, 30847, 31262, 31589, 31846, 32048, 32206, 32329, 32426, 32501, 32560,
    32606, 32642, 32670, 32691, 32708, 32721, 32732, 32740, 32746, 32751, 32755, 32758,
    32760, 32762, 32763, 32764, 32765, 32766, 32766, 32767, 32767};

typedef struct {
    int hidden;
    /* Per neuron: a weight per input, then the bias and the output weight, both times 2^16. */
    const int32_t *neurons;
    int32_t output_bias;
} cg_fx_layers;

/* From x times 2^16 to tanh(x) times 2^18, by the cubic Taylor series at the nearest knot. */
static inline int32_t cg_fx_tanh(int64_t x)
{
    int32_t result = 262144L;

    if (x > -44 * 8192L && x < 44 * 8192L) {
        const int32_t size = x < 0 ? -(int32_t)x : (int32_t)x;
        const int32_t knot = (size + 4096) >> 13;
        const int32_t beyond = size - knot * 8192;
        const int32_t at_knot = CG_READ(cg_fx_tanh_knots, knot);
        const int32_t square = at_knot * at_knot >> 15;
        const int32_t bend = at_knot + (beyond * (10923 - square) >> 16);
        const int32_t run = 4 * beyond - ((beyond * beyond >> 12) * bend >> 17);

        result = 8 * at_knot + ((INT32_C(32768) - square) * run >> 15);
    }
    return x < 0 ? -result : result;
}

/* In points times 2^16, not clipped. A weight times its input, >> shift, is on the bias's scale.
 * The converter has checked that neither sum overflows for any accepted reading. */
static inline int32_t cg_fx_evaluate(const cg_fx_layers *layers, int shift, int width,
                                     const int32_t *inputs)
{
    const int32_t *row = layers->neurons;
    int32_t total = layers->output_bias;
    int neuron, index;

    for (neuron = layers->hidden; neuron > 0; --neuron, row += width + 2) {
        int64_t sum = 0;

        for (index = 0; index < width; ++index) {
            sum += (int64_t)CG_READ(row, index) * inputs[index];
        }
        sum = cg_fx_tanh((sum >> shift) + CG_READ(row, width));
        total += (int32_t)(sum * CG_READ(row, width + 1) >> 18);
    }
    return total;
}
