/* At intervals, take the change in voltage as that in OCV, infer the load, and read the SOC at V +
 * I * R. */
#include "long_term.h"

/* A given SOC is held for one interval: the method has no other use for it. */
static inline void cg_intermittent_step(const cg_intermittent *gauge, cg_intermittent_state *state,
                                        const cg_input *in)
{
    const float stage = state->stage;
    float voltage_v, tick_s;

    if (stage != CG_RUNNING) {
        cg_vo_begin(&gauge->tables, state, in);
        state->read_v = in->voltage_v;
        state->assumed_a = gauge->usual_load_a;
    }
    voltage_v = cg_vo_smooth(&gauge->tables, state, in);
    tick_s = cg_vo_tick(state, in, gauge->interval_ms) / 1000.0f;
    if (tick_s > 0.0f) {
        const float share = cg_rise(tick_s / gauge->load_smoothing_s);

        state->fall_v_per_s += share * ((state->read_v - voltage_v) / tick_s - state->fall_v_per_s);
        state->assumed_a -= share * state->assumed_a;
        state->read_v = voltage_v;
    }
    if (tick_s > 0.0f || stage == CG_FRESH) {
        cg_lt_estimate found;

        cg_lt_infer(&gauge->tables, voltage_v, state->fall_v_per_s, state->assumed_a,
                    gauge->most_load_a, in->temperature_c, &found);
        state->soc_percent = found.soc_percent;
    }
}
