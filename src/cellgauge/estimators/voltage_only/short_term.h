/* What the gauges without a current sensor share. A load is positive on discharge. */
#include "../cell/cell_model.h"

/* Forget all but a given SOC. Without one, take the voltage as the OCV. */
static inline void cg_vo_begin(const cg_tables *tables, cg_short_term_state *state,
                               const cg_input *in)
{
    const float soc_percent = state->stage == CG_FRESH
                                  ? cg_soc_at_ocv(&tables->circuit.ocv, in->voltage_v)
                                  : state->soc_percent;

    cg_clear(CG_SLOTS(state), CG_SLOT_COUNT(state));
    state->soc_percent = soc_percent;
    state->stage = CG_RUNNING;
    state->last_v = in->voltage_v;
}

static inline float cg_vo_smooth(const cg_tables *tables, cg_short_term_state *state,
                                 const cg_input *in)
{
    const float lag_v = state->lag_v + (in->voltage_v - state->last_v);

    state->lag_v = lag_v - cg_rise(in->elapsed_s / tables->smoothing_s) * lag_v;
    state->last_v = in->voltage_v;
    return in->voltage_v - state->lag_v;
}

/* The whole milliseconds since the last tick if a period has passed, or else zero. */
static inline float cg_vo_tick(cg_short_term_state *state, const cg_input *in, float period_ms)
{
    /* From 2^23 up every float is whole, and may be too large for cg_round. */
    const float step_ms = 1000.0f * in->elapsed_s;
    const float passed_ms =
        state->since_tick_ms + (step_ms < 8388608.0f ? (float)cg_round(step_ms) : step_ms);

    state->since_tick_ms = passed_ms < period_ms ? passed_ms : 0.0f;
    return passed_ms < period_ms ? 0.0f : passed_ms;
}

static inline float cg_vo_resistance_ohm(const cg_tables *tables, float soc_percent,
                                         float temperature_c)
{
    float ohms[3];

    cg_resistances(&tables->circuit, soc_percent, temperature_c, ohms);
    return ohms[0] + tables->fast_share * ohms[1] + tables->slow_share * ohms[2];
}

/* Count the load (OCV - V) / R, and return its mean over the step. The load dies away as the OCV
 * nears the voltage, so that no step is long enough to overshoot. */
static inline float cg_vo_count(const cg_tables *tables, cg_short_term_state *state,
                                float voltage_v, float ohms, float elapsed_s)
{
    const cg_circuit *circuit = &tables->circuit;
    const float room_percent = state->soc_percent - cg_soc_at_ocv(&circuit->ocv, voltage_v);
    const float percent_per_a = elapsed_s * circuit->percent_per_coulomb;
    float load_a, used_percent;

    if (room_percent == 0.0f || elapsed_s == 0.0f ||
        (tables->clip_at_zero && room_percent < 0.0f)) {
        return 0.0f;
    }
    load_a = (cg_ocv_v(&circuit->ocv, state->soc_percent) - voltage_v) / cg_max(ohms, CG_LEAST_OHM);
    used_percent = room_percent * cg_rise(cg_abs(load_a * percent_per_a / room_percent));
    CG_MOVE_SOC(state, -used_percent);
    return used_percent / percent_per_a;
}

/* One step of STE. Returns the load. */
static inline float cg_short_term(const cg_tables *tables, cg_short_term_state *state,
                                  const cg_input *in)
{
    const float ohms = cg_vo_resistance_ohm(tables, state->soc_percent, in->temperature_c);
    return cg_vo_count(tables, state, cg_vo_smooth(tables, state, in), ohms, in->elapsed_s);
}
