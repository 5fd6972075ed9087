/* A gauge for a typical cell that has no current sensor. */
#include "../core/arithmetic/real.h"
#include "../readout/display.h"
#include "../readout/time_left.h"
#include "inference.h"

typedef struct {
    cg_voltage_net net;
    cg_doubts doubts;
    cg_battery battery;
    float capacity_ah;
} cg_sensorless;

/* The outputs that change only at an update. */
static inline void cg_sensorless_report(const cg_sensorless *gauge, cg_sensorless_state *state,
                                        const cg_input *in)
{
    cg_learner_state *own = &state->learner;
    const float model_ah = gauge->capacity_ah * cg_gain(own);
    cg_span temperature;

    state->uncertainty_percent = cg_inferred_band_percent(&gauge->doubts, own);
    state->mean_a[CG_OVER_10_S] = own->c_rate * gauge->capacity_ah;
    cg_average(state);
    cg_follow_load(&gauge->battery, state, state->mean_a[CG_OVER_10_S]);
    state->empty_percent =
        cg_learnt_empty_percent(&gauge->net, own, in->temperature_c,
                                cg_max(state->load_a, 0.0f) / model_ah, state->peak_a / model_ah);
    cg_place_temperature(&gauge->battery, in, &temperature);
    cg_times_left(&gauge->battery, state, &temperature, 0.0f);
}

static inline void cg_sensorless_step(const cg_sensorless *gauge, cg_sensorless_state *state,
                                      const cg_input *in)
{
    const float share = cg_gather(state, in);
    bool is_start = state->stage != CG_RUNNING;
    cg_learner_state *own = &state->learner;
    cg_interval interval;

    interval.elapsed_s = state->since_update_ms / 1000.0f;
    interval.counted_s = state->counted_s;
    interval.temperature_c = in->temperature_c;
    interval.is_first = !cg_has_started(state);
    interval.is_gap = in->counted_s < in->elapsed_s && !interval.is_first;
    interval.is_given = state->stage == CG_GIVEN;
    if (interval.is_given) {
        cg_take_given_soc(own, state->soc_percent);
    }
    cg_approach(&state->mean_v[CG_OVER_10_S], in->voltage_v, share);
    cg_approach(&own->mean_v, in->voltage_v, interval.is_gap ? 1.0f : share);
    state->charge_percent = cg_within_ends(own->estimate[CG_CHARGE]);
    if (cg_is_due(state)) {
        is_start = cg_infer(&gauge->net, &gauge->doubts, own, &interval) || is_start;
        state->charge_percent = cg_within_ends(own->estimate[CG_CHARGE]);
        cg_sensorless_report(gauge, state, in);
        cg_restart(state);
    }
    if (cg_is_settling(own)) {
        cg_settle(state, in);
    }
    cg_show(&gauge->battery, state, in, cg_inferred_c_rate(own, in->voltage_v) * gauge->capacity_ah,
            is_start, CG_TYPICAL_SHORTFALL_PERCENT);
    state->stage = CG_RUNNING;
    state->soc_percent = state->charge_percent;
}
