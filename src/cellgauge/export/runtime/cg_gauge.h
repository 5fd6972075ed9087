/* Count charge, and correct it with a network that knows its limits.
 * Twin of estimators/gauge.py. */
#ifndef CG_GAUGE_H
#define CG_GAUGE_H

#include "cg_filtering.h"
#include "cg_full_charge.h"
#include "cg_service.h"

enum { CG_GAUGE_CHARGING_MS = CG_OWN, CG_GAUGE_IS_FULL };

#define CG_HEALTH_MEMORY_PERCENT 300.0f
#define CG_LEAST_LOSS_PERCENT 4.0f
#define CG_LOUD_S_PER_POINT 720.0f
#define CG_MOST_QUIET 0.99f

typedef struct {
    cg_net net;
    cg_variances noise;
    cg_outlook outlook;
    cg_taper taper;
    float efficiency;
    float new_health_percent;
    int is_rated;
} cg_gauge;

/* Take a sample into the means, and return the points that it moved. */
static inline float cg_gauge_sense(const cg_gauge *gauge, float *state, const cg_input *in,
                                   const cg_span *heat)
{
    const float current_a = cg_has_started(state) ? in->mean_current_a : in->current_a;
    float moved = current_a * in->counted_s / gauge->outlook.coulombs_per_percent * state[CG_STARTED];
    float voltage_v = in->voltage_v, share;

    if (moved > 0.0f) {
        moved *= gauge->efficiency;
    }
    if (current_a != in->current_a) {
        /* The cell rested through the gap, at the voltage that it had before this load. */
        voltage_v -= cg_ohms_at(&gauge->outlook, heat, CG_MIDDLE_KNOT, CG_QUICK) * in->current_a;
    }
    if (cg_has_started(state) && cg_is_full(&gauge->taper, &state[CG_GAUGE_CHARGING_MS], in)) {
        state[CG_GAUGE_IS_FULL] = 1.0f;
    }
    share = cg_gather(state, in, 1.0f, moved);
    state[CG_VOLTS] += share * (voltage_v - state[CG_VOLTS]);
    state[CG_AMPS] += share * (current_a - state[CG_AMPS]);
    return moved;
}

static inline void cg_gauge_measure(const cg_gauge *gauge, float *state, const cg_input *in,
                                    const cg_span *heat, cg_measured *measured)
{
    const float ohms = cg_ohms_at(&gauge->outlook, heat, CG_MIDDLE_KNOT, CG_LASTING);
    float inputs[CG_SHARED_INPUTS + 2], *own;

    cg_average(state);
    own = cg_shared_inputs(state, in, inputs);
    own[0] = ohms * state[CG_AMPS + 1];
    own[1] = ohms * state[CG_AMPS + 2];
    cg_measure(&gauge->net, inputs, measured);
}

/* The points of the model's basis in a point of what the cell now holds. */
static inline float cg_held_share(const cg_gauge *gauge, const float *state)
{
    const float lost = gauge->is_rated ? 100.0f - state[CG_HEALTH] : 0.0f;
    return 1.0f - lost / 100.0f * cg_clamp(lost / CG_LEAST_LOSS_PERCENT - 1.0f, 0.0f, 1.0f);
}

static inline void cg_gauge_step(const cg_gauge *gauge, float *state, const cg_input *in)
{
    const int anew = state[CG_STAGE] != CG_RUNNING;
    const float drained = state[CG_OFFSET] * in->counted_s / 3600.0f;
    cg_span heat;

    cg_place_heat(&gauge->outlook, in, &heat);
    if (!cg_has_started(state)) {
        /* A load seldom cancels an offset, so a small first reading tells of a small offset. */
        const float size =
            in->current_a * CG_LOUD_S_PER_POINT / gauge->outlook.coulombs_per_percent;

        state[CG_QUIET] = cg_max(CG_MOST_QUIET - size * size, 0.0f);
        cg_begin(&gauge->noise, state);
        state[CG_HEALTH] = gauge->new_health_percent;
    }
    if (state[CG_STAGE] == CG_GIVEN) {
        cg_believe(state, 100.0f - (100.0f - state[CG_SOC]) / cg_held_share(gauge, state));
    }
    cg_move(state, cg_gauge_sense(gauge, state, in, &heat) * (1.0f + state[CG_GAIN]) - drained);
    if (cg_is_due(state)) {
        const float moved = cg_abs(state[CG_MOVED]);
        cg_measured measured;

        cg_gauge_measure(gauge, state, in, &heat, &measured);
        cg_correct(&gauge->noise, state, &measured, state[CG_GAUGE_IS_FULL] > 0.0f);
        state[CG_HEALTH] += moved / (moved + CG_HEALTH_MEMORY_PERCENT) *
                            (gauge->new_health_percent / (1.0f + state[CG_GAIN]) - state[CG_HEALTH]);
        cg_forecast(&gauge->outlook, state, &heat);
        cg_restart(state);
        state[CG_GAUGE_IS_FULL] = 0.0f;
    }
    cg_show(&gauge->outlook, state, in, in->current_a, anew);
    state[CG_STAGE] = CG_RUNNING;
    state[CG_SOC] = 100.0f - (100.0f - state[CG_CHARGE]) * cg_held_share(gauge, state);
}

#ifndef CG_NO_SAVED_STATE
static inline int cg_gauge_is_sound(const cg_gauge *gauge, const float *state)
{
    /* At the least gain, the health is 1.43 times a new cell's. */
    return cg_slots_are_sound(state) &&
           cg_is_within(state[CG_HEALTH], 0.0f, 1.5f * gauge->new_health_percent) &&
           cg_is_within(state[CG_GAUGE_CHARGING_MS], 0.0f, gauge->taper.least_ms);
}
#endif

#endif
