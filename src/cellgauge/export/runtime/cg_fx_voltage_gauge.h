/* Invert the cell model for the current, count it, and correct that with a network.
 * Integer twin of cg_voltage_gauge.h. */
#ifndef CG_FX_VOLTAGE_GAUGE_H
#define CG_FX_VOLTAGE_GAUGE_H

#include "cg_fx_filtering.h"
#include "cg_fx_observer.h"
#include "cg_fx_service.h"

enum {
    CG_VG_OBSERVER = CG_OWN,
    CG_VG_RISING_MS = CG_VG_OBSERVER + CG_OBSERVER_SLOTS,
    CG_VG_RIPPLE_UV
};

#define CG_VG_LEAST_RISING_MS 180000L

typedef struct {
    cg_fx_trust_net net;
    cg_fx_variances noise;
    cg_fx_outlook outlook;
    cg_fx_circuit circuit;
    int32_t mean_noise_uv;
    int32_t sample_noise_uv;
} cg_fx_voltage_gauge;

/* Take a sample into the observer, the charge and the means. */
static inline void cg_fx_vg_sense(const cg_fx_circuit *circuit, int32_t *state, const cg_input *in)
{
    int32_t *observer = state + CG_VG_OBSERVER;
    int32_t ripple_uv = 0;

    if (state[CG_STARTED]) {
        const int64_t before = cg_wide_load(observer + CG_OBSERVED);
        const int32_t healed = cg_fx_infer(circuit, observer, in);
        const int64_t change = cg_wide_load(observer + CG_OBSERVED) - before;
        const int64_t moved = change + cg_wide_scale(before, (uint32_t)healed, 30);

        state[CG_KEEP] = cg_times(state[CG_KEEP], CG_WHOLE - healed, 30);
        state[CG_MOVED] =
            cg_narrow(cg_times(state[CG_MOVED], CG_WHOLE - healed, 30) + (moved >> 24));
        cg_fx_move(state + CG_CHARGE,
                   moved - cg_wide_scale(cg_wide_load(state + CG_CHARGE), (uint32_t)healed, 30));
        ripple_uv = (int32_t)cg_distance(in->voltage_uv, state[CG_UV + CG_MINUTE]);
    } else {
        observer[CG_OBSERVED] = cg_fx_soc_at_rest(circuit, in->voltage_uv);
    }
    cg_wide_approach(state + CG_VG_RIPPLE_UV, ripple_uv,
                     cg_fx_gather(state, in, in->voltage_uv, observer[CG_INFERRED_UA]));
}

static inline void cg_fx_vg_update(const cg_fx_voltage_gauge *gauge, int32_t *state,
                                   const cg_input *in, uint32_t tick_ms)
{
    int32_t inputs[CG_SHARED_INPUTS + 4], *own;
    cg_fx_measured measured;
    cg_fx_span heat;

    cg_fx_average(state, tick_ms, state + CG_VG_RIPPLE_UV);
    own = cg_fx_shared_inputs(state, in, inputs);
    own[0] = state[CG_VG_RIPPLE_UV + CG_MINUTE];
    own[1] = state[CG_VG_RIPPLE_UV + CG_LONGER];
    own[2] = state[CG_VG_RIPPLE_UV + CG_LONGEST];
    own[3] = state[CG_VG_OBSERVER + CG_OBSERVED];
    cg_fx_measure(&gauge->net, inputs, &measured);
    cg_fx_correct(&gauge->noise, state, &measured, tick_ms, 0);
    cg_fx_place_heat(&gauge->outlook, in, &heat);
    cg_fx_forecast(&gauge->outlook, state, &heat, tick_ms, cg_fx_capacity(state));
    if (state[CG_LOAD_UA] <= gauge->outlook.rest_ua) {
        /* So small a current is lost in the voltage's noise. */
        state[CG_TO_EMPTY_S] = CG_ABSENT;
    }
    state[CG_VG_RISING_MS] =
        state[CG_UV] < state[CG_UV + CG_MINUTE] - gauge->mean_noise_uv
            ? 0
            : cg_fx_later_ms(state[CG_VG_RISING_MS], tick_ms, CG_VG_LEAST_RISING_MS);
    cg_fx_restart(state);
}

/* The inferred current, but a discharge while the voltage leaves any doubt. */
static inline int32_t cg_fx_vg_shown_ua(const cg_fx_voltage_gauge *gauge, const int32_t *state,
                                        int32_t voltage_uv)
{
    const int32_t current_ua = state[CG_VG_OBSERVER + CG_INFERRED_UA];
    const int in_doubt = voltage_uv < state[CG_UV + CG_MINUTE] - gauge->sample_noise_uv ||
                         state[CG_VG_RISING_MS] < CG_VG_LEAST_RISING_MS;

    return in_doubt ? cg_least(current_ua, -gauge->outlook.rest_ua - 1) : current_ua;
}

static inline void cg_fx_voltage_gauge_step(const cg_fx_voltage_gauge *gauge, int32_t *state,
                                            const cg_input *in)
{
    const int anew = state[CG_STAGE] != CG_RUNNING;
    const uint32_t tick_ms = cg_fx_tick_ms(state, in);

    if (!state[CG_STARTED]) {
        cg_fx_begin(&gauge->noise, state);
    }
    if (state[CG_STAGE] == CG_GIVEN) {
        cg_fx_believe(state, state[CG_SOC]);
    }
    cg_fx_vg_sense(&gauge->circuit, state, in);
    if (cg_fx_is_due(state)) {
        cg_fx_vg_update(gauge, state, in, tick_ms);
    }
    cg_fx_show(&gauge->outlook, state, in, cg_fx_vg_shown_ua(gauge, state, in->voltage_uv), anew);
    state[CG_STAGE] = CG_RUNNING;
    state[CG_SOC] = state[CG_CHARGE];
}

#ifndef CG_NO_SAVED_STATE
static inline int cg_fx_voltage_gauge_is_sound(const cg_fx_voltage_gauge *gauge,
                                               const int32_t *state)
{
    static const cg_bounds bounds[] CG_TABLE = {
        {CG_UV, CG_UA - 1, -CG_WHOLE, INT32_MAX}, /* a noise is subtracted from these */
        {CG_VG_OBSERVER + CG_OBSERVED, CG_VG_OBSERVER + CG_OBSERVED, 0, CG_FX_FULL},
        {CG_VG_RISING_MS, CG_VG_RISING_MS, 0, CG_VG_LEAST_RISING_MS},
    };

    (void)gauge;
    return cg_fx_slots_are_sound(state) && CG_MEETS(state, bounds);
}
#endif

#endif
