/* The voltage, read as if it were the open-circuit voltage. */
#include "../cell/ocv.h"

static inline void cg_ocv_lookup_step(const cg_ocv_lookup *lookup, cg_ocv_lookup_state *state,
                                      const cg_input *in)
{
    state->stage = CG_RUNNING;
    state->soc_percent = cg_soc_at_ocv(&lookup->ocv, in->voltage_v);
}
