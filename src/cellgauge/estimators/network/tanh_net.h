/* One network with its scalers folded in. */
#include "averages.h"

#define CG_MAX_INPUTS 16

/* The output for the inputs that `state` holds, not clipped. */
static inline float cg_evaluate(const cg_layers *layers, const cg_averages *averages,
                                const float *centres, const cg_network_state *state)
{
    const int width = averages->size;
    const float *row = layers->neurons;
    float inputs[CG_MAX_INPUTS];
    float total = layers->output_bias;
    int neuron, index;

    for (index = 0; index < width; ++index) {
        inputs[index] = cg_averages_value(averages, state, index) - CG_READ(centres, index);
    }
    for (neuron = 0; neuron < layers->hidden; ++neuron, row += width + 2) {
        float activation = CG_READ(row, width);

        for (index = 0; index < width; ++index) {
            activation += CG_READ(row, index) * inputs[index];
        }
        total += CG_READ(row, width + 1) * cg_tanh(activation);
    }
    return total;
}
