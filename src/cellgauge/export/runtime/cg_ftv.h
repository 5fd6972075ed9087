/* Invert a one-RC circuit for the load, and count it. Twin of estimators/ftv.py. */
#ifndef CG_FTV_H
#define CG_FTV_H

#include "cg_voltage_only.h"

enum { CG_FTV_BRANCH_A = CG_VO_SHARED_SIZE, CG_FTV_BRANCH_LOST, CG_FTV_STATE_SIZE };

typedef struct {
    cg_vo_tables tables;
    float time_constant_s;
} cg_ftv;

static inline void cg_ftv_step(const cg_ftv *ftv, float *state, const cg_input *in)
{
    const cg_vo_tables *tables = &ftv->tables;
    const float followed = cg_rise(in->elapsed_s / ftv->time_constant_s);
    float ohms[3], pair_ohm, voltage_v, load_a;

    if (state[CG_STAGE] != CG_RUNNING) {
        cg_vo_begin(tables, state, CG_FTV_STATE_SIZE, in);
    }
    cg_resistances(&tables->circuit, state[CG_SOC], in->temperature_c, ohms);
    pair_ohm = tables->fast_share * ohms[1] + tables->slow_share * ohms[2];
    voltage_v = cg_vo_smooth(tables, state, in) + pair_ohm * (1.0f - followed) * state[CG_FTV_BRANCH_A];
    load_a = cg_vo_count(tables, state, voltage_v, ohms[0] + pair_ohm * followed, in->elapsed_s);
    cg_accumulate(state, CG_FTV_BRANCH_A, CG_FTV_BRANCH_LOST,
                  followed * (load_a - state[CG_FTV_BRANCH_A]));
}

#endif
