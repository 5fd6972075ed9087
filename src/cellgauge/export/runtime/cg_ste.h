/* Infer the load from how far the voltage is below the OCV, and count it.
 * Twin of estimators/ste.py. */
#ifndef CG_STE_H
#define CG_STE_H

#include "cg_voltage_only.h"

typedef struct {
    cg_vo_tables tables;
} cg_ste;

static inline void cg_ste_step(const cg_ste *ste, float *state, const cg_input *in)
{
    if (state[CG_STAGE] != CG_RUNNING) {
        cg_vo_begin(&ste->tables, state, CG_VO_SHARED_SIZE, in);
    }
    (void)cg_short_term(&ste->tables, state, in);
}

#endif
