/* One Kalman filter for each cell in series. Twin of estimators/pack_ekf.py. */
#ifndef CG_PACK_EKF_H
#define CG_PACK_EKF_H

#include "cg_ekf.h"

enum { CG_PACK_LOWEST = CG_SOC + 1, CG_PACK_HIGHEST, CG_PACK_IMBALANCE, CG_PACK_CELLS };

#define CG_PACK_LEAST_SPAN_PERCENT 5.0f

typedef struct {
    cg_ekf cell;
    int cell_count;
} cg_pack_ekf;

static inline float *cg_pack_cell(float *state, int index)
{
    return state + CG_PACK_CELLS + index * CG_EKF_STATE_SIZE;
}

static inline void cg_pack_survey(const cg_pack_ekf *pack, float *state)
{
    float lowest = 100.0f, highest = 0.0f;
    int index;

    for (index = 0; index < pack->cell_count; ++index) {
        lowest = cg_min(lowest, cg_pack_cell(state, index)[CG_SOC]);
        highest = cg_max(highest, cg_pack_cell(state, index)[CG_SOC]);
    }
    state[CG_PACK_LOWEST] = lowest;
    state[CG_PACK_HIGHEST] = highest;
    state[CG_PACK_IMBALANCE] = highest - lowest;
}

/* Move all cells alike, so that the pack has the SOC that was set and keeps its imbalance. */
static inline void cg_pack_share_out(const cg_pack_ekf *pack, float *state, const cg_input *in,
                                     const int32_t *cell_voltage_uv)
{
    float shift;
    int index;

    for (index = 0; index < pack->cell_count; ++index) {
        float *cell = cg_pack_cell(state, index);

        if (cell[CG_STAGE] == CG_FRESH) {
            cg_input own = *in;

            own.voltage_v = (float)cell_voltage_uv[index] / 1.0e6f;
            cell[CG_SOC] = cg_soc_under_load(&pack->cell.circuit, &own, 0.0f);
        }
    }
    cg_pack_survey(pack, state);
    shift = state[CG_SOC] * (1.0f - state[CG_PACK_IMBALANCE] / 100.0f) - state[CG_PACK_LOWEST];
    for (index = 0; index < pack->cell_count; ++index) {
        float *cell = cg_pack_cell(state, index);

        cell[CG_STAGE] = CG_GIVEN;
        cell[CG_SOC] = cg_clamp(cell[CG_SOC] + shift, 0.0f, 100.0f);
    }
}

static inline void cg_pack_ekf_step(const cg_pack_ekf *pack, float *state, const cg_input *in,
                                    const int32_t *cell_voltage_uv)
{
    cg_input own = *in;
    float span;
    int index;

    if (state[CG_STAGE] == CG_GIVEN) {
        cg_pack_share_out(pack, state, in, cell_voltage_uv);
    }
    for (index = 0; index < pack->cell_count; ++index) {
        own.voltage_v = (float)cell_voltage_uv[index] / 1.0e6f;
        cg_ekf_step(&pack->cell, cg_pack_cell(state, index), &own);
    }
    cg_pack_survey(pack, state);
    span = cg_max(100.0f - state[CG_PACK_IMBALANCE], CG_PACK_LEAST_SPAN_PERCENT);
    state[CG_STAGE] = CG_RUNNING;
    state[CG_SOC] = cg_clamp(100.0f * state[CG_PACK_LOWEST] / span, 0.0f, 100.0f);
}

#ifndef CG_NO_SAVED_STATE
static inline int cg_pack_ekf_is_sound(const cg_pack_ekf *pack, const float *state)
{
    static const cg_bounds bounds[] CG_TABLE = {
        {CG_PACK_LOWEST, CG_PACK_IMBALANCE, 0.0f, 100.0f},
    };
    int index;

    for (index = 0; index < pack->cell_count; ++index) {
        const float *cell = state + CG_PACK_CELLS + index * CG_EKF_STATE_SIZE;

        if (!cg_is_sound(cell, CG_EKF_STATE_SIZE) || !cg_ekf_is_sound(&pack->cell, cell)) {
            return 0;
        }
    }
    return CG_MEETS(state, bounds);
}
#endif

#endif
