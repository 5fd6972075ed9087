/* Infer the load from how far the voltage is below the OCV, and count it. */
#include "short_term.h"

static inline void cg_ste_step(const cg_ste *ste, cg_short_term_state *state, const cg_input *in)
{
    if (state->stage != CG_RUNNING) {
        cg_vo_begin(&ste->tables, state, in);
    }
    (void)cg_short_term(&ste->tables, state, in);
}
