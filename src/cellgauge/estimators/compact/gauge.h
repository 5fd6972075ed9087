/* Count charge, and correct it with a network that knows its limits. */
#include "fusion/filtering.h"
#include "../cell/full_charge.h"
#include "../readout/display.py"
#include "../core/interpolation.py"
#include "../readout/battery.py"
#include "../readout/time_left.py"

#define CG_HEALTH_MEMORY_PERCENT 300.0f
#define CG_LEAST_LOSS_PERCENT 4.0f
#define CG_LOADED_S_PER_POINT 720.0f
#define CG_MOST_AT_REST 0.99f

/* Take a sample into the means, and return the points that it moved. */
static inline float cg_gauge_sense(const cg_gauge *gauge, cg_gauge_state *state, const cg_input *in,
                                   const cg_span *temperature)
{
    const float current_a = cg_has_started(state) ? in->mean_current_a : in->current_a;
    float moved =
        current_a * in->counted_s / gauge->battery.coulombs_per_percent * state->has_started;
    float voltage_v = in->voltage_v, share;

    if (moved > 0.0f) {
        moved *= gauge->efficiency;
    }
    if (current_a != in->current_a) {
        /* The cell rested through the gap, at the voltage that it had before this load. */
        voltage_v -=
            cg_ohms_at(&gauge->battery, temperature, CG_MIDDLE_KNOT, CG_QUICK) * in->current_a;
    }
    if (cg_has_started(state) && cg_is_full(&gauge->taper, &state->charging_ms, in)) {
        state->is_full = 1.0f;
    }
    cg_carry(state, 1.0f, moved);
    share = cg_add_time(state, in->elapsed_s, in->counted_s);
    state->mean_v[CG_OVER_10_S] += share * (voltage_v - state->mean_v[CG_OVER_10_S]);
    state->mean_a[CG_OVER_10_S] += share * (current_a - state->mean_a[CG_OVER_10_S]);
    return moved;
}

static inline void cg_gauge_measure(const cg_gauge *gauge, cg_gauge_state *state,
                                    const cg_input *in, const cg_span *temperature,
                                    cg_measured *measured)
{
    const float ohms = cg_ohms_at(&gauge->battery, temperature, CG_MIDDLE_KNOT, CG_LASTING);
    float inputs[CG_SHARED_INPUTS + 2], *own;

    cg_update_averages(state);
    own = cg_shared_inputs(state, in, inputs);
    own[0] = ohms * state->mean_a[CG_OVER_60_S];
    own[1] = ohms * state->mean_a[CG_OVER_400_S];
    cg_measure(&gauge->net, inputs, measured);
}

/* The points of the model's basis in a point of what the cell now holds. */
static inline float cg_held_share(const cg_gauge *gauge, const cg_gauge_state *state)
{
    const float lost = gauge->is_rated ? 100.0f - state->health_percent : 0.0f;
    return 1.0f - lost / 100.0f * cg_clamp(lost / CG_LEAST_LOSS_PERCENT - 1.0f, 0.0f, 1.0f);
}

static inline void cg_gauge_step(const cg_gauge *gauge, cg_gauge_state *state, const cg_input *in)
{
    const bool is_start = state->stage != CG_RUNNING;
    const float drained = state->offset_percent_per_h * in->counted_s / 3600.0f;
    cg_span temperature;

    cg_place_temperature(&gauge->battery, in->temperature_c, &temperature);
    if (!cg_has_started(state)) {
        /* A load seldom cancels an offset, so a small first reading tells of a small offset. */
        const float size =
            in->current_a * CG_LOADED_S_PER_POINT / gauge->battery.coulombs_per_percent;

        state->started_at_rest = cg_max(CG_MOST_AT_REST - size * size, 0.0f);
        cg_begin(&gauge->noise, state);
        state->health_percent = gauge->new_health_percent;
    }
    if (state->stage == CG_GIVEN) {
        cg_set_soc(state, 100.0f - (100.0f - state->soc_percent) / cg_held_share(gauge, state));
    }
    cg_move(state,
            cg_gauge_sense(gauge, state, in, &temperature) * (1.0f + state->count_gain_error) -
                drained);
    if (cg_is_due(state)) {
        const float moved = cg_abs(state->moved_percent);
        cg_measured measured;

        cg_gauge_measure(gauge, state, in, &temperature, &measured);
        cg_correct(&gauge->noise, state, &measured, state->is_full > 0.0f);
        state->health_percent +=
            moved / (moved + CG_HEALTH_MEMORY_PERCENT) *
            (gauge->new_health_percent / (1.0f + state->count_gain_error) - state->health_percent);
        cg_forecast(&gauge->battery, state, &temperature,
                    in->current_a < -gauge->battery.rest_a ? in->current_a : 0.0f, 0.0f,
                    1.0f + state->count_gain_error);
        cg_restart_filter(state);
        state->is_full = 0.0f;
    }
    cg_update_display(&gauge->battery, state, in, in->current_a, is_start, 0.0f);
    state->stage = CG_RUNNING;
    state->soc_percent = 100.0f - (100.0f - state->charge_percent) * cg_held_share(gauge, state);
}
