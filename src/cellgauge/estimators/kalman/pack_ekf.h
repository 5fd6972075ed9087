/* One Kalman filter for each cell in series. */
#include "ekf.h"

#define CG_PACK_LEAST_SPAN_PERCENT 5.0f

static inline void cg_pack_survey(const cg_pack_ekf *pack, cg_pack_ekf_state *state)
{
    float lowest = 100.0f, highest = 0.0f;
    int index;

    for (index = 0; index < pack->cell_count; ++index) {
        lowest = cg_min(lowest, state->cells[index].soc_percent);
        highest = cg_max(highest, state->cells[index].soc_percent);
    }
    state->lowest_cell_percent = lowest;
    state->highest_cell_percent = highest;
    state->imbalance_percent = highest - lowest;
}

/* Move all cells alike, so that the pack has the SOC that was set and keeps its imbalance. */
static inline void cg_pack_share_out(const cg_pack_ekf *pack, cg_pack_ekf_state *state,
                                     const cg_input *in, const int32_t *cell_voltage_uv)
{
    float shift;
    int index;

    for (index = 0; index < pack->cell_count; ++index) {
        cg_ekf_state *cell = &state->cells[index];

        if (cell->stage == CG_FRESH) {
            cg_input own = *in;

            own.voltage_v = (float)cell_voltage_uv[index] / 1.0e6f;
            cell->soc_percent = cg_soc_under_load(&pack->cell.circuit, &own, 0.0f);
        }
    }
    cg_pack_survey(pack, state);
    shift = state->soc_percent * (1.0f - state->imbalance_percent / 100.0f) -
            state->lowest_cell_percent;
    for (index = 0; index < pack->cell_count; ++index) {
        cg_ekf_state *cell = &state->cells[index];

        cell->stage = CG_GIVEN;
        cell->soc_percent = cg_clamp(cell->soc_percent + shift, 0.0f, 100.0f);
    }
}

static inline void cg_pack_ekf_step(const cg_pack_ekf *pack, cg_pack_ekf_state *state,
                                    const cg_input *in, const int32_t *cell_voltage_uv)
{
    cg_input own = *in;
    float span;
    int index;

    if (state->stage == CG_GIVEN) {
        cg_pack_share_out(pack, state, in, cell_voltage_uv);
    }
    for (index = 0; index < pack->cell_count; ++index) {
        own.voltage_v = (float)cell_voltage_uv[index] / 1.0e6f;
        cg_ekf_step(&pack->cell, &state->cells[index], &own);
    }
    cg_pack_survey(pack, state);
    span = cg_max(100.0f - state->imbalance_percent, CG_PACK_LEAST_SPAN_PERCENT);
    state->stage = CG_RUNNING;
    state->soc_percent = cg_clamp(100.0f * state->lowest_cell_percent / span, 0.0f, 100.0f);
}
