/* What the gauges without a current sensor share. A load is positive on discharge.
 * Twin of estimators/voltage_only.py. */
#ifndef CG_VOLTAGE_ONLY_H
#define CG_VOLTAGE_ONLY_H

#include "cg_cell_model.h"
#include "cg_exp.h"

enum { CG_VO_SOC_LOST = CG_SOC + 1, CG_VO_LAST_V, CG_VO_LAG_V, CG_VO_TICK_MS, CG_VO_SHARED_SIZE };

/* The shares say how much of R1 and of R2 has built up under a lasting load. */
typedef struct {
    cg_circuit circuit;
    float fast_share;
    float slow_share;
    float smoothing_s;
    int clip_at_zero;
} cg_vo_tables;

/* Forget all but a given SOC. Without one, take the voltage as the OCV. */
static inline void cg_vo_begin(const cg_vo_tables *tables, float *state, int size,
                               const cg_input *in)
{
    int slot;

    if (state[CG_STAGE] == CG_FRESH) {
        state[CG_SOC] = cg_soc_at_ocv(&tables->circuit.ocv, in->voltage_v);
    }
    for (slot = CG_VO_SOC_LOST; slot < size; ++slot) {
        state[slot] = 0.0f;
    }
    state[CG_STAGE] = CG_RUNNING;
    state[CG_VO_LAST_V] = in->voltage_v;
}

static inline float cg_vo_smooth(const cg_vo_tables *tables, float *state, const cg_input *in)
{
    const float lag_v = state[CG_VO_LAG_V] + (in->voltage_v - state[CG_VO_LAST_V]);

    state[CG_VO_LAG_V] = lag_v - cg_rise(in->elapsed_s / tables->smoothing_s) * lag_v;
    state[CG_VO_LAST_V] = in->voltage_v;
    return in->voltage_v - state[CG_VO_LAG_V];
}

/* The whole milliseconds since the last tick if a period has passed, or else zero. */
static inline float cg_vo_tick(float *state, const cg_input *in, float period_ms)
{
    /* From 2^23 up every float is whole, and may be too large for cg_round. */
    const float step_ms = 1000.0f * in->elapsed_s;
    const float passed_ms =
        state[CG_VO_TICK_MS] + (step_ms < 8388608.0f ? (float)cg_round(step_ms) : step_ms);

    state[CG_VO_TICK_MS] = passed_ms < period_ms ? passed_ms : 0.0f;
    return passed_ms < period_ms ? 0.0f : passed_ms;
}

static inline float cg_vo_resistance_ohm(const cg_vo_tables *tables, float soc_percent,
                                         float temperature_c)
{
    float ohms[3];

    cg_resistances(&tables->circuit, soc_percent, temperature_c, ohms);
    return ohms[0] + tables->fast_share * ohms[1] + tables->slow_share * ohms[2];
}

/* Count the load (OCV - V) / R, and return its mean over the step. The load dies away as the OCV
 * nears the voltage, so that no step is long enough to overshoot. */
static inline float cg_vo_count(const cg_vo_tables *tables, float *state, float voltage_v,
                                float ohms, float elapsed_s)
{
    const cg_circuit *circuit = &tables->circuit;
    const float room_percent = state[CG_SOC] - cg_soc_at_ocv(&circuit->ocv, voltage_v);
    const float percent_per_a = elapsed_s * circuit->percent_per_coulomb;
    float load_a, used_percent;

    if (room_percent == 0.0f || elapsed_s == 0.0f || (tables->clip_at_zero && room_percent < 0.0f)) {
        return 0.0f;
    }
    load_a = (cg_ocv_v(&circuit->ocv, state[CG_SOC]) - voltage_v) / cg_max(ohms, CG_LEAST_OHM);
    used_percent = room_percent * cg_rise(cg_abs(load_a * percent_per_a / room_percent));
    cg_move_soc(state, CG_VO_SOC_LOST, -used_percent);
    return used_percent / percent_per_a;
}

/* One step of STE. Returns the load. */
static inline float cg_short_term(const cg_vo_tables *tables, float *state, const cg_input *in)
{
    const float ohms = cg_vo_resistance_ohm(tables, state[CG_SOC], in->temperature_c);
    return cg_vo_count(tables, state, cg_vo_smooth(tables, state, in), ohms, in->elapsed_s);
}

#endif
