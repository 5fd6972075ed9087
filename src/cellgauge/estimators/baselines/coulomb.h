/* Count charge from a start read off the OCV table, and reset when a charge ends. */
#include "../cell/full_charge.h"
#include "../cell/ocv.h"

static inline void cg_coulomb_step(const cg_coulomb *counter, cg_coulomb_state *state,
                                   const cg_input *in)
{
    if (state->stage == CG_FRESH) {
        state->soc_percent = cg_soc_at_ocv(&counter->ocv, in->voltage_v);
    } else if (cg_is_full(&counter->taper, &state->charging_ms, in)) {
        state->soc_percent = 100.0f;
        state->soc_remainder = 0.0f;
    } else {
        const float moved = in->mean_current_a * in->elapsed_s * counter->percent_per_coulomb;
        CG_MOVE_SOC(state, moved > 0.0f ? moved * counter->efficiency : moved);
    }
    state->stage = CG_RUNNING;
}
