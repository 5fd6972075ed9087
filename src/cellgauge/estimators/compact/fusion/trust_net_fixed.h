/* The gauges' network in integers. The export has checked that no sum can overflow. */
#include "../../core/arithmetic/wide.h"

#define CG_TANH_LAST_KNOT 48

typedef struct {
    int width;
    int hidden;
    int point; /* the sum that a neuron takes in is in Q(point) */
    const int32_t *centres;
    const int16_t *shifts;  /* with which each input fills 32 bits */
    const int32_t *neurons; /* per neuron: a weight per input, the bias, two weights in Q22 */
    const int32_t *tanh;    /* in Q30, at every eighth */
    int32_t soc_bias;
    int32_t trust_bias;
} cg_fx_trust_net;

/* Both in Q20. */
typedef struct {
    int32_t soc;
    int32_t trust;
} cg_fx_measured;

/* To within 1e-4, by Taylor's series about the nearest knot: t + d (1 - t t) (1 - t d). */
static inline int32_t cg_fx_trust_tanh(const cg_fx_trust_net *net, int32_t sum)
{
    const int32_t eighth = (int32_t)1 << (net->point - 3);
    const int32_t size = cg_least(sum < 0 ? -sum : sum, CG_TANH_LAST_KNOT * eighth);
    const int32_t knot = (size + eighth / 2) >> (net->point - 3);
    const int32_t at = CG_READ(net->tanh, knot);
    const int32_t step_q32 = (size - knot * eighth) * ((int32_t)1 << (32 - net->point));
    const int32_t rise = cg_upper_product(CG_WHOLE - 4 * cg_upper_product(at, at), step_q32);
    const int32_t value = at + rise - 4 * cg_upper_product(rise, cg_upper_product(at, step_q32));

    return sum < 0 ? -value : value;
}

/* Kept out of line, the loop has a small core's few registers to itself. */
CG_OUT_OF_LINE int32_t cg_fx_trust_sum(const int32_t *row, const int32_t *inputs, int width)
{
    const int32_t *end = &inputs[width];
    int32_t sum = CG_READ(row, width);

    do {
        const int32_t input = *inputs++, weight = CG_READ(row, 0);

        sum += CG_UPPER_PRODUCT(weight, input);
        ++row;
    } while (inputs != end);
    return sum;
}

/* Centres and scales `inputs` in place. */
static inline void cg_fx_measure(const cg_fx_trust_net *net, int32_t *inputs,
                                 cg_fx_measured *measured)
{
    const int32_t *row = net->neurons;
    int neuron, index;

    for (index = 0; index < net->width; ++index) {
        const int32_t centred = cg_narrow((int64_t)inputs[index] - CG_READ(net->centres, index));
        const int shift = CG_READ(net->shifts, index);
        const int32_t reach = INT32_MAX >> shift;

        inputs[index] = cg_fx_clamp(centred, -reach, reach) * ((int32_t)1 << shift);
    }
    measured->soc = net->soc_bias;
    measured->trust = net->trust_bias;
    for (neuron = 0; neuron < net->hidden; ++neuron, row += net->width + 3) {
        const int32_t activation = cg_fx_trust_tanh(net, cg_fx_trust_sum(row, inputs, net->width));

        measured->soc += cg_upper_product(CG_READ(row, net->width + 1), activation);
        measured->trust += cg_upper_product(CG_READ(row, net->width + 2), activation);
    }
}
