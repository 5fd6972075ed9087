/* Invert a one-RC circuit for the load, and count it. */
#include "short_term.h"

static inline void cg_ftv_step(const cg_ftv *ftv, cg_ftv_state *state, const cg_input *in)
{
    const cg_tables *tables = &ftv->tables;
    const float followed = cg_rise(in->elapsed_s / ftv->time_constant_s);
    float ohms[3], pair_ohm, voltage_v, load_a;

    if (state->stage != CG_RUNNING) {
        cg_vo_begin(tables, state, in);
    }
    cg_resistances(&tables->circuit, state->soc_percent, in->temperature_c, ohms);
    pair_ohm = tables->fast_share * ohms[1] + tables->slow_share * ohms[2];
    voltage_v = cg_vo_smooth(tables, state, in) + pair_ohm * (1.0f - followed) * state->branch_a;
    load_a = cg_vo_count(tables, state, voltage_v, ohms[0] + pair_ohm * followed, in->elapsed_s);
    cg_accumulate(&state->branch_a, &state->branch_remainder,
                  followed * (load_a - state->branch_a));
}
