/* The Kalman filter. Integer twin of cg_filtering.h. With 56 bits to an element, the covariance
 * needs no factors to stay positive. */
#ifndef CG_FX_FILTERING_H
#define CG_FX_FILTERING_H

#include "cg_fx_trust_net.h"
#include "cg_fx_windows.h"

#define CG_VARIANCE_ONE ((int64_t)1 << 32)
#define CG_START_VARIANCE (2500 * CG_VARIANCE_ONE)
#define CG_GIVEN_VARIANCE (25 * CG_VARIANCE_ONE)
#define CG_MOST_DRIFT (400 * CG_VARIANCE_ONE)
#define CG_VARIANCE_FLOOR (CG_VARIANCE_ONE / 25)
#define CG_PINNED_PRECISION 20
#define CG_LEAST_TRUST 262144L /* 0.25 in Q20 */
#define CG_MOST_TRUST 1677722L /* 1.6 */
#define CG_MOST_SHARES_MS 60000L
#define CG_LEAST_GAIN (-(CG_WHOLE / 10 * 3))
#define CG_MOST_GAIN (CG_WHOLE / 2 * 3)
#define CG_MOST_OFFSET (20 * CG_FX_POINT)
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

/* The part of a variance that a quiet first reading has not ruled out. */
static inline int64_t cg_fx_doubted(const int32_t *state, int64_t value, const cg_factor *factor)
{
    return cg_wide_scale(cg_wide_apply(value, factor), (uint32_t)(CG_WHOLE - state[CG_QUIET]), 30);
}

static inline void cg_fx_begin(const cg_fx_variances *noise, int32_t *state)
{
    cg_wide_store(state + CG_P00, CG_START_VARIANCE);
    cg_wide_store(state + CG_P11, cg_fx_doubted(state, CG_VARIANCE_ONE, &noise->start_offset));
    cg_wide_store(state + CG_P22, cg_wide_apply(CG_VARIANCE_ONE, &noise->start_gain));
    state[CG_CHARGE] = CG_FX_FULL / 2;
    state[CG_KEEP] = CG_WHOLE;
}

/* Take the caller's SOC, and keep what was learnt of the sensor and the capacity. */
static inline void cg_fx_believe(int32_t *state, int32_t charge)
{
    state[CG_CHARGE] = charge;
    state[CG_CHARGE + 1] = 0;
    cg_wide_store(state + CG_P00, CG_GIVEN_VARIANCE);
    cg_wide_store(state + CG_P01, 0);
    cg_wide_store(state + CG_P02, 0);
}

/* Add wide points to a pair, and hold it between empty and full. */
static inline void cg_fx_move(int32_t *pair, int64_t change)
{
    cg_wide_add(pair, change);
    if (pair[0] < 0 || pair[0] > CG_FX_FULL) {
        pair[0] = pair[0] < 0 ? 0 : CG_FX_FULL;
        pair[1] = 0;
    }
}

/* In Q24. */
static inline int32_t cg_fx_hours(int32_t ms)
{
    return (int32_t)(cg_wide_product((uint32_t)ms, CG_HOURS_PER_MS_Q53) >> 29);
}

/* The first row of F times a column, which is kept as three pairs. */
static inline int64_t cg_fx_ahead(const int32_t *state, int32_t hours, int first, int second,
                                  int third)
{
    const int64_t own = cg_wide_load(state + first);

    return (state[CG_KEEP] == CG_WHOLE ? own : cg_wide_scale(own, (uint32_t)state[CG_KEEP], 30)) -
           cg_wide_scale(cg_wide_load(state + second), (uint32_t)hours, 24) +
           cg_wide_signed(cg_wide_load(state + third), state[CG_MOVED], 30);
}

/* P = F * P * F' + Q, where F differs from the identity by its first row: keep, -hours, moved. */
static inline void cg_fx_propagate(const cg_fx_variances *noise, int32_t *state, uint32_t tick_ms)
{
    const int32_t hours = cg_fx_hours(state[CG_COUNTED_MS]);
    const int64_t drift = cg_fx_doubted(state, tick_ms, &noise->soc_per_ms);

    cg_wide_store(state + CG_P00, cg_fx_ahead(state, hours, CG_P00, CG_P01, CG_P02));
    cg_wide_store(state + CG_P01, cg_fx_ahead(state, hours, CG_P01, CG_P11, CG_P12));
    cg_wide_store(state + CG_P02, cg_fx_ahead(state, hours, CG_P02, CG_P12, CG_P22));
    cg_wide_store(state + CG_P00, cg_fx_ahead(state, hours, CG_P00, CG_P01, CG_P02) +
                                      (drift < CG_MOST_DRIFT ? drift : CG_MOST_DRIFT));
    cg_wide_add(state + CG_P11, cg_wide_apply(state[CG_COUNTED_MS], &noise->offset_per_ms));
    cg_wide_add(state + CG_P22,
                cg_wide_apply(cg_distance(state[CG_MOVED], 0), &noise->gain_per_point));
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
static inline int64_t cg_fx_weigh(const int32_t *pair, const cg_fx_precision *precision, int shift)
{
    return cg_wide_scale(cg_wide_scale(cg_wide_load(pair), precision->first_q28, 28),
                         precision->second_q24, shift);
}

static inline void cg_fx_nudge(int32_t *slot, int32_t gain, int32_t surprise, int32_t low,
                               int32_t high)
{
    *slot = cg_fx_clamp(cg_narrow(*slot + cg_wide_signed(surprise, gain, 21)), low, high);
}

/* Weigh in a measured SOC, in Q20. The gains of the two sensor errors are in Q25. */
static inline void cg_fx_observe(int32_t *state, int32_t soc, const cg_fx_precision *precision)
{
    const int32_t surprise = soc - (state[CG_CHARGE] >> 4);
    const int64_t with_offset = cg_wide_load(state + CG_P01),
                  with_gain = cg_wide_load(state + CG_P02);
    const int32_t doubt =
        cg_wide_share(CG_WHOLE, CG_WHOLE + cg_fx_weigh(state + CG_P00, precision, 26));
    int32_t to_offset, to_gain;
    int slot;

    for (slot = CG_P00; slot <= CG_P02; slot += 2) {
        cg_wide_store(state + slot, cg_wide_scale(cg_wide_load(state + slot), (uint32_t)doubt, 30));
    }
    to_offset = cg_narrow(cg_fx_weigh(state + CG_P01, precision, 31));
    to_gain = cg_narrow(cg_fx_weigh(state + CG_P02, precision, 31));
    cg_wide_add(state + CG_P11, cg_wide_signed(with_offset, -to_offset, 25));
    cg_wide_add(state + CG_P12, cg_wide_signed(with_gain, -to_offset, 25));
    cg_wide_add(state + CG_P22, cg_wide_signed(with_gain, -to_gain, 25));
    cg_fx_move(state + CG_CHARGE, cg_wide_scale(surprise, (uint32_t)(CG_WHOLE - doubt), 2));
    cg_fx_nudge(state + CG_OFFSET, to_offset, surprise, -CG_MOST_OFFSET, CG_MOST_OFFSET);
    cg_fx_nudge(state + CG_GAIN, to_gain, surprise, CG_LEAST_GAIN, CG_MOST_GAIN);
}

/* Bring the covariance up to now, and weigh in the network's SOC, or the end of a charge. */
static inline void cg_fx_correct(const cg_fx_variances *noise, int32_t *state,
                                 const cg_fx_measured *measured, uint32_t tick_ms, int full)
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
    variance_q16 = cg_narrow((cg_wide_load(state + CG_P00) + CG_VARIANCE_FLOOR) >> 16);
    state[CG_BAND_OUTPUT] = cg_least(
        cg_times(cg_root((uint32_t)cg_most(variance_q16, 0)), noise->band_scale, 16), 10000);
}

#endif
