/* SOC from one network, or from one each for charge and discharge.
 * Twin of estimators/network.py. */
#ifndef CG_NETWORK_H
#define CG_NETWORK_H

#include "cg_tanh_net.h"

enum { CG_NETWORK_STARTED = CG_SOC + 1, CG_NETWORK_INPUTS };

typedef struct {
    cg_averages averages;
    const float *centres;
    int split; /* if not, the one network stands in `discharge` */
    float rest_current_a;
    cg_layers charge;
    cg_layers discharge;
} cg_network;

static inline float cg_network_output(const cg_network *net, const cg_layers *layers,
                                      const float *state)
{
    const float soc = cg_evaluate(layers, &net->averages, net->centres, state + CG_NETWORK_INPUTS);
    return cg_clamp(soc, 0.0f, 100.0f);
}

/* At rest a split network holds its estimate; lacking one, it reads the mean of both. */
static inline void cg_network_step(const cg_network *net, float *state, const cg_input *in)
{
    cg_averages_update(&net->averages, state + CG_NETWORK_INPUTS, in,
                       state[CG_NETWORK_STARTED] == 0.0f);
    if (!net->split || in->current_a < -net->rest_current_a) {
        state[CG_SOC] = cg_network_output(net, &net->discharge, state);
    } else if (in->current_a > net->rest_current_a) {
        state[CG_SOC] = cg_network_output(net, &net->charge, state);
    } else if (state[CG_STAGE] == CG_FRESH) {
        state[CG_SOC] = 0.5f * (cg_network_output(net, &net->charge, state) +
                                cg_network_output(net, &net->discharge, state));
    }
    state[CG_STAGE] = CG_RUNNING;
    state[CG_NETWORK_STARTED] = 1.0f;
}

#endif
