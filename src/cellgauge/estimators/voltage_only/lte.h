/* The SOC from the level and the trend of the mean voltage. */
#include "long_term.h"

/* A given SOC is counted down by the inferred load until the first wait is over. */
static inline void cg_lte_step(const cg_lte *lte, cg_long_term_state *state, const cg_input *in)
{
    const cg_window *window = &lte->window;
    const float stage = state->stage;
    float tick_s;

    if (stage != CG_RUNNING) {
        cg_lt_open_window(window, state, in);
    }
    if (stage == CG_FRESH) {
        state->wait_ms = 0.0f;
    }
    tick_s = cg_lt_observe(window, state, in);
    if (tick_s > 0.0f) {
        cg_lt_estimate found;

        cg_long_term(window, state, in->temperature_c, &found);
        if (state->wait_ms > 0.0f) {
            CG_MOVE_SOC(state, -found.load_a * tick_s * window->tables.circuit.percent_per_coulomb);
        } else {
            state->soc_percent = found.soc_percent;
        }
    }
}
