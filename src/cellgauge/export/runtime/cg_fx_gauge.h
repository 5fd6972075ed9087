/* Count charge, and correct it with a network that knows its limits. Integer twin of cg_gauge.h. */
#ifndef CG_FX_GAUGE_H
#define CG_FX_GAUGE_H

#include "cg_fx_filtering.h"
#include "cg_fx_service.h"

/* The health is a pair: the capacity over the rated one, in Q28. */
enum { CG_GAUGE_CHARGING_MS = CG_OWN, CG_GAUGE_IS_FULL, CG_GAUGE_HEALTH };

#define CG_HEALTHY (CG_WHOLE / 4)
#define CG_HEALTH_MEMORY ((int64_t)300 * CG_FX_POINT)
#define CG_LEAST_LOSS (CG_HEALTHY / 25)
#define CG_MOST_QUIET (CG_WHOLE / 100 * 99)

/* A threshold of a reading stands for half a step more than it says. */
typedef struct {
    int32_t least_voltage_uv;
    int32_t least_current_ua;
    int32_t most_current_ua;
    int32_t least_ms;
} cg_fx_gauge_taper;

typedef struct {
    cg_fx_trust_net net;
    cg_fx_variances noise;
    cg_fx_outlook outlook;
    cg_fx_gauge_taper taper;
    cg_factor drawn_per_uams; /* wide points for a microampere and a millisecond */
    cg_factor stored_per_uams;
    int32_t loud_ua; /* a first reading of this size may be all offset */
    int32_t new_health;
    int is_rated;
} cg_fx_gauge;

static inline void cg_fx_gauge_watch_charge(const cg_fx_gauge_taper *taper, int32_t *state,
                                            const cg_input *in)
{
    int32_t *timer_ms = state + CG_GAUGE_CHARGING_MS;

    if (in->mean_current_ua <= taper->least_current_ua) {
        *timer_ms = 0;
        return;
    }
    *timer_ms = cg_fx_later_ms(*timer_ms, in->elapsed_ms, taper->least_ms);
    if (*timer_ms >= taper->least_ms && in->voltage_uv > taper->least_voltage_uv &&
        in->current_ua <= taper->most_current_ua) {
        state[CG_GAUGE_IS_FULL] = 1;
    }
}

static inline void cg_fx_gauge_count(const cg_fx_gauge *gauge, int32_t *state, const cg_input *in)
{
    const int64_t charge_uams =
        (int64_t)cg_wide_product(cg_distance(in->mean_current_ua, 0), in->counted_ms);
    const int64_t moved = in->mean_current_ua > 0
                              ? cg_wide_apply(charge_uams, &gauge->stored_per_uams)
                              : -cg_wide_apply(charge_uams, &gauge->drawn_per_uams);
    const int64_t drained = cg_wide_scale(cg_wide_scale(state[CG_OFFSET], CG_HOURS_PER_MS_Q53, 21),
                                          in->counted_ms, 8);

    state[CG_MOVED] = cg_narrow(state[CG_MOVED] + ((moved + CG_WIDE / 2) >> 24));
    cg_fx_move(state + CG_CHARGE, moved + cg_wide_signed(moved, state[CG_GAIN], 30) - drained);
}

static inline void cg_fx_gauge_sense(const cg_fx_gauge *gauge, int32_t *state, const cg_input *in,
                                     const cg_fx_span *heat)
{
    int32_t voltage_uv = in->voltage_uv, current_ua = in->current_ua;

    if (state[CG_STARTED]) {
        cg_fx_gauge_count(gauge, state, in);
        cg_fx_gauge_watch_charge(&gauge->taper, state, in);
        if (in->mean_current_ua != current_ua) {
            /* The cell rested through the gap, at the voltage that it had before this load. */
            voltage_uv =
                cg_narrow((int64_t)voltage_uv - cg_fx_drop_uv(&gauge->outlook, heat, CG_MIDDLE_KNOT,
                                                              CG_QUICK, current_ua));
            current_ua = in->mean_current_ua;
        }
    }
    cg_fx_gather(state, in, voltage_uv, current_ua);
}

static inline void cg_fx_gauge_update(const cg_fx_gauge *gauge, int32_t *state, const cg_input *in,
                                      const cg_fx_span *heat, uint32_t tick_ms)
{
    const cg_fx_outlook *outlook = &gauge->outlook;
    const uint32_t moved = cg_distance(state[CG_MOVED], 0);
    int32_t inputs[CG_SHARED_INPUTS + 2], *own, capacity;
    cg_fx_measured measured;

    cg_fx_average(state, tick_ms, 0);
    own = cg_fx_shared_inputs(state, in, inputs);
    own[0] = cg_fx_drop_uv(outlook, heat, CG_MIDDLE_KNOT, CG_LASTING, state[CG_UA + CG_MINUTE]);
    own[1] = cg_fx_drop_uv(outlook, heat, CG_MIDDLE_KNOT, CG_LASTING, state[CG_UA + CG_LONGER]);
    cg_fx_measure(&gauge->net, inputs, &measured);
    cg_fx_correct(&gauge->noise, state, &measured, tick_ms, state[CG_GAUGE_IS_FULL] != 0);
    capacity = cg_fx_capacity(state);
    cg_wide_approach(state + CG_GAUGE_HEALTH, cg_times(gauge->new_health, capacity, 29),
                     cg_wide_share(moved, moved + CG_HEALTH_MEMORY));
    state[CG_HEALTH_OUTPUT] = cg_times(state[CG_GAUGE_HEALTH], 10000, 28);
    cg_fx_forecast(outlook, state, heat, tick_ms, capacity);
    /* In Q30, a millisecond of the 2^28 over which it fades is 4. */
    state[CG_QUIET] -= 4 * cg_fx_later_ms(0, tick_ms, state[CG_QUIET] / 4);
    cg_fx_restart(state);
    state[CG_GAUGE_IS_FULL] = 0;
}

/* The points of the model's basis in a point of what the cell now holds, in Q28. */
static inline int32_t cg_fx_gauge_held(const cg_fx_gauge *gauge, const int32_t *state)
{
    const int32_t lost = gauge->is_rated ? CG_HEALTHY - state[CG_GAUGE_HEALTH] : 0;
    const int32_t ageing = 25 * cg_fx_clamp(lost - CG_LEAST_LOSS, 0, CG_LEAST_LOSS);

    return CG_HEALTHY - (ageing ? 16 * cg_upper_product(lost, ageing) : 0);
}

static inline void cg_fx_gauge_step(const cg_fx_gauge *gauge, int32_t *state, const cg_input *in)
{
    const int anew = state[CG_STAGE] != CG_RUNNING;
    const uint32_t tick_ms = cg_fx_tick_ms(state, in);
    cg_fx_span heat;

    cg_fx_place_heat(&gauge->outlook, in, &heat);
    if (!state[CG_STARTED]) {
        const int32_t size = cg_wide_share(cg_distance(in->current_ua, 0), gauge->loud_ua);

        state[CG_QUIET] = cg_most(CG_MOST_QUIET - cg_times(size, size, 30), 0);
        cg_fx_begin(&gauge->noise, state);
        state[CG_GAUGE_HEALTH] = gauge->new_health;
    }
    if (state[CG_STAGE] == CG_GIVEN) {
        const int32_t held = 100 * (cg_fx_gauge_held(gauge, state) >> 4);
        const int32_t used = cg_wide_share(CG_FX_FULL - state[CG_SOC], held);

        cg_fx_believe(state, CG_FX_FULL - cg_fx_points_of(used));
    }
    cg_fx_gauge_sense(gauge, state, in, &heat);
    if (cg_fx_is_due(state)) {
        cg_fx_gauge_update(gauge, state, in, &heat, tick_ms);
    }
    cg_fx_show(&gauge->outlook, state, in, in->current_ua, anew);
    state[CG_STAGE] = CG_RUNNING;
    state[CG_SOC] =
        CG_FX_FULL - cg_times(CG_FX_FULL - state[CG_CHARGE], cg_fx_gauge_held(gauge, state), 28);
}

#ifndef CG_NO_SAVED_STATE
static inline int cg_fx_gauge_is_sound(const cg_fx_gauge *gauge, const int32_t *state)
{
    /* At the least gain, the health is 1.43 times a new cell's. */
    return cg_fx_slots_are_sound(state) &&
           cg_is_within(state[CG_GAUGE_HEALTH], 0, gauge->new_health / 2 * 3) &&
           cg_is_within(state[CG_GAUGE_CHARGING_MS], 0, gauge->taper.least_ms);
}
#endif

#endif
