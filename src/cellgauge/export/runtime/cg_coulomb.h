/* Count charge from a start read off the OCV table, and reset when a charge ends.
 * Twin of estimators/coulomb.py. */
#ifndef CG_COULOMB_H
#define CG_COULOMB_H

#include "cg_full_charge.h"
#include "cg_ocv.h"

enum { CG_COULOMB_SOC_LOST = CG_SOC + 1, CG_COULOMB_CHARGING_MS };

typedef struct {
    cg_ocv_curve ocv;
    cg_taper taper;
    float percent_per_coulomb;
    float efficiency;
} cg_coulomb;

static inline void cg_coulomb_step(const cg_coulomb *counter, float *state, const cg_input *in)
{
    if (state[CG_STAGE] == CG_FRESH) {
        state[CG_SOC] = cg_soc_at_ocv(&counter->ocv, in->voltage_v);
    } else if (cg_is_full(&counter->taper, &state[CG_COULOMB_CHARGING_MS], in)) {
        state[CG_SOC] = 100.0f;
        state[CG_COULOMB_SOC_LOST] = 0.0f;
    } else {
        const float moved = in->mean_current_a * in->elapsed_s * counter->percent_per_coulomb;
        cg_move_soc(state, CG_COULOMB_SOC_LOST, moved > 0.0f ? moved * counter->efficiency : moved);
    }
    state[CG_STAGE] = CG_RUNNING;
}

#endif
