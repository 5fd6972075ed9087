/* The gauges' network: an SOC, and how far to trust it. */
#include "../../core/kernel.h"

typedef struct {
    float soc_percent;
    float trust;
} cg_measured;

/* Centres `inputs` in place. */
static inline void cg_measure(const cg_net *net, float *inputs, cg_measured *measured)
{
    const float *row = net->neurons;
    int neuron, index;

    for (index = 0; index < net->width; ++index) {
        inputs[index] -= CG_READ(net->centres, index);
    }
    measured->soc_percent = net->soc_bias;
    measured->trust = net->trust_bias;
    for (neuron = 0; neuron < net->hidden; ++neuron, row += net->width + 3) {
        float activation = CG_READ(row, net->width);

        for (index = 0; index < net->width; ++index) {
            activation += CG_READ(row, index) * inputs[index];
        }
        activation = cg_tanh(activation);
        measured->soc_percent += CG_READ(row, net->width + 1) * activation;
        measured->trust += CG_READ(row, net->width + 2) * activation;
    }
}
