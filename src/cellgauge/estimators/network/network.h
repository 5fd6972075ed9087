/* SOC from one network, or from one each for charge and discharge. */
#include "tanh_net.h"

static inline float cg_network_output(const cg_network *net, const cg_layers *layers,
                                      const cg_network_state *state)
{
    const float soc = cg_evaluate(layers, &net->averages, net->centres, state);
    return cg_clamp(soc, 0.0f, 100.0f);
}

/* At rest a split network holds its estimate; lacking one, it reads the mean of both. */
static inline void cg_network_step(const cg_network *net, cg_network_state *state,
                                   const cg_input *in)
{
    cg_averages_update(&net->averages, state, in);
    if (!net->split || in->current_a < -net->rest_current_a) {
        state->soc_percent = cg_network_output(net, &net->discharge, state);
    } else if (in->current_a > net->rest_current_a) {
        state->soc_percent = cg_network_output(net, &net->charge, state);
    } else if (state->stage == CG_FRESH) {
        state->soc_percent = 0.5f * (cg_network_output(net, &net->charge, state) +
                                     cg_network_output(net, &net->discharge, state));
    }
    state->stage = CG_RUNNING;
}
