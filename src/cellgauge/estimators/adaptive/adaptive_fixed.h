/* The gauge that learns the cell and the board in service. The filter runs on `cg_real`, and the
 * display and the forecasts in fixed point. */
#include "../core/arithmetic/real_fixed.h"
#include "learning.h"
#include "units_fixed.h"

typedef struct {
    cg_learner learner;
    cg_fx_battery battery;
    cg_real new_health_percent;
    cg_real mah_per_percent;
} cg_fx_adaptive;

/* The outputs that change only at an update. */
static inline void cg_fx_adaptive_report(const cg_fx_adaptive *gauge, cg_adaptive_state *state,
                                         const cg_input *in, uint32_t tick_ms)
{
    cg_learner_state *own = &state->learner;
    cg_fx_span temperature;
    int32_t usable;

    state->uncertainty_centipercent =
        cg_real_in_steps(cg_band_percent(&gauge->learner.spreads, own), 100.0f);
    state->health_centipercent = cg_real_in_steps(
        CG_MUL(gauge->new_health_percent, CG_MAX(own->capacity_share, 0.0f)), 100.0f);
    state->centicycles = cg_real_in_steps(CG_MAX(own->cycles, 0.0f), 100.0f);
    state->count_gain_error = cg_real_in_steps(own->estimate[CG_GAIN_ERROR], CG_REAL_WHOLE);
    cg_fx_average(state, tick_ms, NULL);
    cg_fx_place_temperature(&gauge->battery, in, &temperature);
#if CG_SET_TYPICAL
    cg_fx_follow_load(&gauge->battery, state, tick_ms, in->current_ua);
    cg_fx_find_empty(&gauge->learner.net, state, in, CG_MUL(gauge->learner.c_rate_per_a, 1e-6f));
    cg_fx_times_left(&gauge->battery, state, &temperature, cg_fx_capacity(state),
                     cg_fx_points(own->shortfall_percent));
#else
    cg_fx_forecast(&gauge->battery, state, &temperature, tick_ms, cg_fx_capacity(state),
                   in->current_ua, cg_fx_points(own->shortfall_percent));
#endif
    if (!cg_is_a_load(&gauge->learner, own, cg_real_of(state->load_ua.rounded, 1e-6f),
                      cg_fx_is_steady(state))) {
        state->seconds_to_empty = CG_ABSENT;
    }
    usable = cg_most(
        state->charge_percent.rounded - cg_most(state->empty_percent, state->cut_off_percent), 0);
    state->remaining_mah = cg_real_in_steps(CG_DIV(cg_fx_percent(usable), cg_count_scale(own)),
                                            gauge->mah_per_percent);
}

static inline void cg_fx_adaptive_step(const cg_fx_adaptive *gauge, cg_adaptive_state *state,
                                       const cg_input *in)
{
    const uint32_t tick_ms = cg_fx_tick_ms(state, in);
    const int32_t share = cg_fx_gather(
        state, in, in->voltage_uv, state->has_started != 0 ? in->mean_current_ua : in->current_ua);
    const bool is_due = cg_fx_is_due(state);
    bool is_start = state->stage != CG_RUNNING;
    cg_learner_state *own = &state->learner;
    cg_interval interval;

    interval.is_first = state->has_started == 0;
    interval.is_gap = in->counted_ms < in->elapsed_ms && !interval.is_first;
    interval.is_given = state->stage == CG_GIVEN;
    if (interval.is_given) {
        cg_take_soc(&gauge->learner, own, cg_fx_percent(state->soc));
    }
    /* After a gap the filter takes the sample as it is, under whatever load. */
    cg_gather_means(&gauge->learner, own, cg_real_of(in->voltage_uv, 1e-6f),
                    cg_real_of(in->current_ua, 1e-6f),
                    interval.is_first ? 0.0f : cg_fx_seconds_of(in->counted_ms),
                    interval.is_gap ? 1.0f : cg_real_pack((uint32_t)share, -30, 0));
    if (is_due) {
        interval.elapsed_s = cg_fx_seconds_of(tick_ms);
        interval.counted_s = cg_fx_seconds_of((uint32_t)state->counted_ms);
        interval.temperature_c = cg_real_of(in->temperature_mdegc, 1e-3f);
        is_start = cg_update(&gauge->learner, own, &interval) || is_start;
    }
    state->charge_percent.rounded = cg_fx_points(cg_charge_percent(own));
    if (is_due) {
        cg_fx_adaptive_report(gauge, state, in, tick_ms);
        cg_fx_restart(state);
    }
#if CG_SET_TYPICAL
    if (cg_is_settling(own)) {
        cg_fx_settle(state, in);
    }
    cg_fx_show(&gauge->battery, state, in, in->current_ua, is_start,
               cg_fx_points(own->shortfall_percent) + CG_TYPICAL_SHORTFALL);
#else
    cg_fx_show(&gauge->battery, state, in, in->current_ua, is_start,
               cg_fx_points(own->shortfall_percent));
#endif
    state->stage = CG_RUNNING;
    state->soc = cg_fx_points(cg_learnt_soc_percent(&gauge->learner, own));
}

static inline void cg_fx_adaptive_mark_full(const cg_fx_adaptive *gauge, cg_adaptive_state *state)
{
    if (state->has_started != 0) {
        cg_mark_full(&gauge->learner, &state->learner);
        cg_fx_show_full(state);
    }
}
