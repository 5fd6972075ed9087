/* The SOC from the level and the trend of the mean voltage. Twin of estimators/lte.py. */
#ifndef CG_LTE_H
#define CG_LTE_H

#include "cg_long_term.h"

typedef struct {
    cg_lt_window window;
} cg_lte;

/* A given SOC is counted down by the inferred load until the first wait is over. */
static inline void cg_lte_step(const cg_lte *lte, float *state, const cg_input *in)
{
    const cg_lt_window *window = &lte->window;
    const float stage = state[CG_STAGE];
    float tick_s;

    if (stage != CG_RUNNING) {
        cg_lt_open_window(window, state, CG_LT_SIZE, in);
    }
    if (stage == CG_FRESH) {
        state[CG_LT_WAIT_MS] = 0.0f;
    }
    tick_s = cg_lt_observe(window, state, in);
    if (tick_s > 0.0f) {
        cg_lt_estimate found;

        cg_long_term(window, state, in->temperature_c, &found);
        if (state[CG_LT_WAIT_MS] > 0.0f) {
            cg_move_soc(state, CG_VO_SOC_LOST,
                        -found.load_a * tick_s * window->tables.circuit.percent_per_coulomb);
        } else {
            state[CG_SOC] = found.soc_percent;
        }
    }
}

#endif
