/* SOC from one network, or from one each for charge and discharge. */
#include "averages_fixed.h"
#include "tanh_net_fixed.h"

#define CG_FX_MAX_INPUTS 16

enum { CG_FX_VOLTAGE, CG_FX_CURRENT, CG_FX_TEMPERATURE, CG_FX_FEEDER, CG_FX_SOURCES };

typedef struct {
    int width;
    int averaged; /* so many inputs, the first, are moving averages */
    const int16_t *sources;
    const int32_t *rates;
    int shift;
    int split; /* if not, the one network stands in `discharge` */
    int32_t rest_current_ua;
    cg_fx_layers charge;
    cg_fx_layers discharge;
} cg_fx_network;

static inline void cg_fx_network_inputs(const cg_fx_network *net, cg_network_state *state,
                                        const cg_input *in, int32_t *inputs)
{
    int32_t latest[CG_FX_SOURCES];
    int index;

    /* Scaled so that all span some millions of steps, and their weights can share one scale. */
    latest[CG_FX_VOLTAGE] = in->voltage_uv;
    latest[CG_FX_CURRENT] = in->current_ua;
    latest[CG_FX_TEMPERATURE] = in->temperature_mdegc * 256;
    latest[CG_FX_FEEDER] = in->feeder_soc >> 8;
    for (index = 0; index < net->width; ++index) {
        const int source = CG_READ(net->sources, index);

        inputs[index] = latest[source];
#if CG_SET_AVERAGES
        if (index < net->averaged) {
            cg_average_state *average = &state->averages[index];

            if (state->has_started != 0) {
                cg_fx_average_follow(average,
                                     source == CG_FX_CURRENT ? in->mean_current_ua : latest[source],
                                     in->elapsed_ms, CG_READ(net->rates, index));
                inputs[index] = average->value;
            }
            average->value = inputs[index];
        }
#endif
    }
    state->has_started = 1;
}

/* At rest a split network holds its estimate; lacking one, it reads the mean of both. */
static inline void cg_fx_network_step(const cg_fx_network *net, cg_network_state *state,
                                      const cg_input *in)
{
    const int first = net->split && in->current_ua >= -net->rest_current_ua ? 0 : 1;
    const int last = net->split && in->current_ua > net->rest_current_ua ? 0 : 1;
    int32_t inputs[CG_FX_MAX_INPUTS];
    int32_t total = 0;
    int phase;

    cg_fx_network_inputs(net, state, in, inputs);
    if (first == last || state->stage == CG_FRESH) {
        /* With a single call, the compiler can fold the model's constants into it. */
        for (phase = first; phase <= last; ++phase) {
            const cg_fx_layers *layers = phase ? &net->discharge : &net->charge;
            const int32_t soc = cg_fx_evaluate(layers, net->shift, net->width, inputs);

            total += cg_fx_clamp(soc, 0, CG_FX_FULL >> 8);
        }
        state->soc = total * (first == last ? 256 : 128);
    }
    state->stage = CG_RUNNING;
}
