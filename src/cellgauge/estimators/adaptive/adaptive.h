/* The gauge that learns the cell and the board in service. */
#include "../core/arithmetic/real.h"
#include "../readout/display.h"
#include "../readout/time_left.h"
#include "learning.h"

typedef struct {
    cg_learner learner;
    cg_battery battery;
    float new_health_percent;
    float mah_per_percent;
} cg_adaptive;

/* The outputs that change only at an update. */
static inline void cg_adaptive_report(const cg_adaptive *gauge, cg_adaptive_state *state,
                                      const cg_input *in)
{
    cg_learner_state *own = &state->learner;
    cg_span temperature;
    float usable;

    state->uncertainty_percent = cg_band_percent(&gauge->learner.spreads, own);
    state->health_percent = gauge->new_health_percent * cg_max(own->capacity_share, 0.0f);
    state->cycle_count = cg_max(own->cycles, 0.0f);
    state->count_gain_error = own->estimate[CG_GAIN_ERROR];
    cg_average(state);
    cg_place_temperature(&gauge->battery, in, &temperature);
#if CG_SET_TYPICAL
    cg_follow_load(&gauge->battery, state, in->current_a);
    state->empty_percent =
        cg_learnt_empty_percent(&gauge->learner.net, own, in->temperature_c,
                                cg_max(state->load_a, 0.0f) * gauge->learner.c_rate_per_a,
                                state->peak_a * gauge->learner.c_rate_per_a);
    cg_times_left(&gauge->battery, state, &temperature, own->shortfall_percent);
#else
    cg_forecast(&gauge->battery, state, &temperature, in->current_a, own->shortfall_percent);
#endif
    if (!cg_is_a_load(&gauge->learner, own, state->load_a, cg_is_steady(state))) {
        state->time_to_empty_s = CG_ABSENT;
    }
    usable =
        cg_max(state->charge_percent - cg_max(state->empty_percent, state->cut_off_percent), 0.0f);
    state->remaining_mah = usable * gauge->mah_per_percent / cg_count_scale(own);
}

static inline void cg_adaptive_step(const cg_adaptive *gauge, cg_adaptive_state *state,
                                    const cg_input *in)
{
    const float share = cg_gather(state, in);
    const bool is_due = cg_is_due(state);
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
        cg_take_soc(&gauge->learner, own, state->soc_percent);
    }
    cg_approach(&state->mean_v[CG_OVER_10_S], in->voltage_v, share);
    cg_approach(&state->mean_a[CG_OVER_10_S], interval.is_gap ? 0.0f : in->current_a, share);
    /* After a gap the filter takes the sample as it is, under whatever load. */
    cg_gather_means(&gauge->learner, own, in->voltage_v, in->current_a,
                    in->counted_s * state->has_started, interval.is_gap ? 1.0f : share);
    if (is_due && cg_update(&gauge->learner, own, &interval)) {
        is_start = true;
    }
    state->charge_percent = cg_charge_percent(own);
    if (is_due) {
        cg_adaptive_report(gauge, state, in);
        cg_restart(state);
    }
#if CG_SET_TYPICAL
    if (cg_is_settling(own)) {
        cg_settle(state, in);
    }
    cg_show(&gauge->battery, state, in, in->current_a, is_start,
            own->shortfall_percent + CG_TYPICAL_SHORTFALL_PERCENT);
#else
    cg_show(&gauge->battery, state, in, in->current_a, is_start, own->shortfall_percent);
#endif
    state->stage = CG_RUNNING;
    state->soc_percent = cg_learnt_soc_percent(&gauge->learner, own);
}

static inline void cg_adaptive_mark_full(const cg_adaptive *gauge, cg_adaptive_state *state)
{
    if (cg_has_started(state)) {
        cg_mark_full(&gauge->learner, &state->learner);
        cg_show_full(state);
    }
}
