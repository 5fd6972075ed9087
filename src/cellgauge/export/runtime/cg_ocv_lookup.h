/* The voltage, read as if it were the open-circuit voltage. Twin of estimators/ocv_lookup.py. */
#ifndef CG_OCV_LOOKUP_H
#define CG_OCV_LOOKUP_H

#include "cg_ocv.h"

typedef struct {
    cg_ocv_curve ocv;
} cg_ocv_lookup;

static inline void cg_ocv_lookup_step(const cg_ocv_lookup *lookup, float *state, const cg_input *in)
{
    state[CG_STAGE] = CG_RUNNING;
    state[CG_SOC] = cg_soc_at_ocv(&lookup->ocv, in->voltage_v);
}

#endif
