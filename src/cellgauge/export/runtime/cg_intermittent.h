/* At intervals, take the change in voltage as that in OCV, infer the load, and read the SOC at
 * V + I * R. Twin of estimators/intermittent.py. */
#ifndef CG_INTERMITTENT_H
#define CG_INTERMITTENT_H

#include "cg_long_term.h"

enum { CG_IM_READ_V = CG_VO_SHARED_SIZE, CG_IM_FALL_V_PER_S, CG_IM_ASSUMED_A, CG_IM_STATE_SIZE };

typedef struct {
    cg_vo_tables tables;
    float interval_ms;
    float load_smoothing_s;
    float usual_load_a;
    float most_load_a;
} cg_intermittent;

/* A given SOC is held for one interval: the method has no other use for it. */
static inline void cg_intermittent_step(const cg_intermittent *gauge, float *state,
                                        const cg_input *in)
{
    const float stage = state[CG_STAGE];
    float voltage_v, tick_s;

    if (stage != CG_RUNNING) {
        cg_vo_begin(&gauge->tables, state, CG_IM_STATE_SIZE, in);
        state[CG_IM_READ_V] = in->voltage_v;
        state[CG_IM_ASSUMED_A] = gauge->usual_load_a;
    }
    voltage_v = cg_vo_smooth(&gauge->tables, state, in);
    tick_s = cg_vo_tick(state, in, gauge->interval_ms) / 1000.0f;
    if (tick_s > 0.0f) {
        const float share = cg_rise(tick_s / gauge->load_smoothing_s);

        state[CG_IM_FALL_V_PER_S] +=
            share * ((state[CG_IM_READ_V] - voltage_v) / tick_s - state[CG_IM_FALL_V_PER_S]);
        state[CG_IM_ASSUMED_A] -= share * state[CG_IM_ASSUMED_A];
        state[CG_IM_READ_V] = voltage_v;
    }
    if (tick_s > 0.0f || stage == CG_FRESH) {
        cg_lt_estimate found;

        cg_lt_infer(&gauge->tables, voltage_v, state[CG_IM_FALL_V_PER_S], state[CG_IM_ASSUMED_A],
                    gauge->most_load_a, in->temperature_c, &found);
        state[CG_SOC] = found.soc_percent;
    }
}

#endif
