/* The Kalman filter. With 56 bits to an element, the covariance needs no factors to stay
 * positive. */
#include "trust_net_fixed.h"
#include "../../readout/windows_fixed.h"

#define CG_VARIANCE_ONE ((int64_t)1 << 32)
#define CG_START_VARIANCE (2500 * CG_VARIANCE_ONE)
#define CG_GIVEN_VARIANCE (25 * CG_VARIANCE_ONE)
#define CG_MOST_DRIFT (400 * CG_VARIANCE_ONE)
#define CG_VARIANCE_FLOOR (CG_VARIANCE_ONE / 25)
#define CG_PINNED_PRECISION 20
#define CG_LEAST_TRUST 262144L /* 0.25 in Q20 */
#define CG_MOST_TRUST 1677722L /* 1.6 */
#define CG_MOST_SHARES_MS 60000L
#define CG_LEAST_GAIN_ERROR (-(CG_WHOLE / 10 * 3))
#define CG_MOST_GAIN_ERROR (CG_WHOLE / 2 * 3)
#define CG_MOST_OFFSET_PER_H (20 * CG_FX_POINT)
#define CG_HOURS_PER_MS_Q53 2501999793UL
#define CG_UPDATES_PER_MS_Q27 13422L

/* Each gives a variance in Q32: from 1, from milliseconds, or from points moved. */
typedef struct {
    cg_factor start_offset;
    cg_factor start_gain;
    cg_factor soc_per_ms;
    cg_factor offset_per_ms;
    cg_factor gain_per_point;
    int32_t band_scale; /* from points in Q8 to centipercent, in Q16 */
} cg_fx_variances;

/* The part of a variance that a start at rest has not ruled out. */
static inline int64_t cg_fx_doubted(const cg_fusion_state *state, int64_t value,
                                    const cg_factor *factor)
{
    return cg_wide_scale(cg_wide_apply(value, factor),
                         (uint32_t)(CG_WHOLE - state->started_at_rest), 30);
}

static inline void cg_fx_begin(const cg_fx_variances *noise, cg_fusion_state *state)
{
    cg_wide_store(&state->p00, CG_START_VARIANCE);
    cg_wide_store(&state->p11, cg_fx_doubted(state, CG_VARIANCE_ONE, &noise->start_offset));
    cg_wide_store(&state->p22, cg_wide_apply(CG_VARIANCE_ONE, &noise->start_gain));
    state->charge_percent.rounded = CG_FX_FULL / 2;
    state->carried_share = CG_WHOLE;
}

/* Take the caller's SOC, and keep what was learnt of the sensor and the capacity. */
static inline void cg_fx_set_soc(cg_fusion_state *state, int32_t charge)
{
    state->charge_percent.rounded = charge;
    state->charge_percent.remainder = 0;
    cg_wide_store(&state->p00, CG_GIVEN_VARIANCE);
    cg_wide_store(&state->p01, 0);
    cg_wide_store(&state->p02, 0);
}

static inline void cg_fx_restart_filter(cg_fusion_state *state)
{
    state->carried_share = CG_WHOLE;
    state->moved_percent = 0;
    cg_fx_restart(state);
}

/* In Q24. */
static inline int32_t cg_fx_hours(int32_t ms)
{
    return (int32_t)(cg_wide_product((uint32_t)ms, CG_HOURS_PER_MS_Q53) >> 29);
}

/* The first row of F times a column. */
static inline int64_t cg_fx_ahead(const cg_fusion_state *state, int32_t hours,
                                  const cg_wide_state *first, const cg_wide_state *second,
                                  const cg_wide_state *third)
{
    const int64_t own = cg_wide_load(first);

    return (state->carried_share == CG_WHOLE
                ? own
                : cg_wide_scale(own, (uint32_t)state->carried_share, 30)) -
           cg_wide_scale(cg_wide_load(second), (uint32_t)hours, 24) +
           cg_wide_signed(cg_wide_load(third), state->moved_percent, 30);
}

/* P = F * P * F' + Q, where F differs from the identity by its first row: carried, -hours, moved.
 */
static inline void cg_fx_propagate(const cg_fx_variances *noise, cg_fusion_state *state,
                                   uint32_t tick_ms)
{
    const int32_t hours = cg_fx_hours(state->counted_ms);
    const int64_t drift = cg_fx_doubted(state, tick_ms, &noise->soc_per_ms);

    cg_wide_store(&state->p00, cg_fx_ahead(state, hours, &state->p00, &state->p01, &state->p02));
    cg_wide_store(&state->p01, cg_fx_ahead(state, hours, &state->p01, &state->p11, &state->p12));
    cg_wide_store(&state->p02, cg_fx_ahead(state, hours, &state->p02, &state->p12, &state->p22));
    cg_wide_store(&state->p00, cg_fx_ahead(state, hours, &state->p00, &state->p01, &state->p02) +
                                   (drift < CG_MOST_DRIFT ? drift : CG_MOST_DRIFT));
    cg_wide_add(&state->p11, cg_wide_apply(state->counted_ms, &noise->offset_per_ms));
    cg_wide_add(&state->p22,
                cg_wide_apply(cg_distance(state->moved_percent, 0), &noise->gain_per_point));
}

/* One over a measurement's variance spans too much for 32 bits, so it is a product of two. */
typedef struct {
    uint32_t first_q28;
    uint32_t second_q24;
} cg_fx_precision;

/* The trust's eighth power, times the updates that this one counts for. */
static inline void cg_fx_precision_of(int32_t trust, uint32_t tick_ms, cg_fx_precision *precision)
{
    const int32_t counted_ms =
        tick_ms ? cg_fx_later_ms(0, tick_ms, CG_MOST_SHARES_MS) : CG_UPDATE_MS;
    int32_t power = cg_fx_clamp(trust, CG_LEAST_TRUST, CG_MOST_TRUST);

    power = cg_times(power, power, 12);
    power = cg_times(power, power, 28);
    precision->first_q28 = (uint32_t)power;
    precision->second_q24 = (uint32_t)cg_times(power, counted_ms * CG_UPDATES_PER_MS_Q27, 31);
}

/* An element of the covariance times the precision, in Q(56 - shift). */
static inline int64_t cg_fx_weigh(const cg_wide_state *element, const cg_fx_precision *precision,
                                  int shift)
{
    return cg_wide_scale(cg_wide_scale(cg_wide_load(element), precision->first_q28, 28),
                         precision->second_q24, shift);
}

static inline void cg_fx_shrink(cg_wide_state *element, int32_t share)
{
    cg_wide_store(element, cg_wide_scale(cg_wide_load(element), (uint32_t)share, 30));
}

static inline void cg_fx_nudge(int32_t *slot, int32_t gain, int32_t innovation, int32_t low,
                               int32_t high)
{
    *slot = cg_fx_clamp(cg_narrow(*slot + cg_wide_signed(innovation, gain, 21)), low, high);
}

/* Weigh in a measured SOC, in Q20. The gains of the two sensor errors are in Q25. */
static inline void cg_fx_observe(cg_fusion_state *state, int32_t soc,
                                 const cg_fx_precision *precision)
{
    const int32_t innovation = soc - (state->charge_percent.rounded >> 4);
    const int64_t with_offset = cg_wide_load(&state->p01), with_gain = cg_wide_load(&state->p02);
    const int32_t doubt =
        cg_wide_share(CG_WHOLE, CG_WHOLE + cg_fx_weigh(&state->p00, precision, 26));
    int32_t to_offset, to_gain;

    cg_fx_shrink(&state->p00, doubt);
    cg_fx_shrink(&state->p01, doubt);
    cg_fx_shrink(&state->p02, doubt);
    to_offset = cg_narrow(cg_fx_weigh(&state->p01, precision, 31));
    to_gain = cg_narrow(cg_fx_weigh(&state->p02, precision, 31));
    cg_wide_add(&state->p11, cg_wide_signed(with_offset, -to_offset, 25));
    cg_wide_add(&state->p12, cg_wide_signed(with_gain, -to_offset, 25));
    cg_wide_add(&state->p22, cg_wide_signed(with_gain, -to_gain, 25));
    cg_fx_move(&state->charge_percent, cg_wide_scale(innovation, (uint32_t)(CG_WHOLE - doubt), 2));
    cg_fx_nudge(&state->offset_percent_per_h, to_offset, innovation, -CG_MOST_OFFSET_PER_H,
                CG_MOST_OFFSET_PER_H);
    cg_fx_nudge(&state->count_gain_error, to_gain, innovation, CG_LEAST_GAIN_ERROR,
                CG_MOST_GAIN_ERROR);
}

/* Bring the covariance up to now, and weigh in the network's SOC, or the end of a charge. */
static inline void cg_fx_correct(const cg_fx_variances *noise, cg_fusion_state *state,
                                 const cg_fx_measured *measured, uint32_t tick_ms, bool full)
{
    cg_fx_precision precision;
    int32_t variance_q16;

    cg_fx_propagate(noise, state, tick_ms);
    if (full) {
        precision.first_q28 = (uint32_t)1 << 28;
        precision.second_q24 = (uint32_t)CG_PINNED_PRECISION << 24;
    } else {
        cg_fx_precision_of(measured->trust, tick_ms, &precision);
    }
    cg_fx_observe(state, full ? CG_FX_FULL >> 4 : measured->soc, &precision);
    variance_q16 = cg_narrow((cg_wide_load(&state->p00) + CG_VARIANCE_FLOOR) >> 16);
    state->uncertainty_centipercent = cg_least(
        cg_times(cg_root((uint32_t)cg_most(variance_q16, 0)), noise->band_scale, 16), 10000);
}
