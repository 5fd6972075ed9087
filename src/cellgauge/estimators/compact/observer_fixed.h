/* Infer the current from the voltage by a cell's equivalent circuit, and count it. */
#include "../core/arithmetic/span.h"

#define CG_SLOPE_REACH (CG_FX_POINT / 2 * 3)

typedef struct {
    int ocv_size;
    const int32_t *ocv_soc;
    const int32_t *ocv_uv;
    int soc_size;
    const int32_t *soc;
    int temperature_size;
    const int32_t *temperature_mdegc;
    const int32_t *ohms; /* R0, R1 and R2 for each SOC knot of each temperature knot */
    int ohm_point;       /* all resistances are in Q(ohm_point) */
    int32_t least_ohm;
    cg_factor fast_per_ms; /* time constants, as a share */
    cg_factor slow_per_ms;
    cg_factor points_per_uams; /* wide */
    cg_factor ohms_per_uvms;   /* from the OCV's rise over CG_SLOPE_REACH, and the time */
} cg_fx_circuit;

/* 1 - exp(-x) for x >= 0, both in Q30. */
static inline int32_t cg_fx_lag(int64_t x)
{
    int halvings = 0;
    int32_t small, rise;

    for (; x > CG_WHOLE / 64; x >>= 1) {
        ++halvings;
    }
    small = (int32_t)x;
    rise = CG_WHOLE / 2 - cg_times(small, CG_WHOLE / 6, 30);
    rise = cg_times(small, CG_WHOLE - cg_times(small, rise, 30), 30);
    for (; halvings > 0; --halvings) {
        rise += cg_times(rise, CG_WHOLE - rise, 30); /* exp(-2x) is the square of exp(-x) */
    }
    return rise;
}

static inline int32_t cg_fx_look_up(const int32_t *knots, const int32_t *values, int size,
                                    int32_t at)
{
    cg_fx_span span;

    cg_fx_span_of(knots, size, at, &span);
    return cg_fx_between(CG_READ(values, span.lower), CG_READ(values, span.upper), span.share);
}

static inline int32_t cg_fx_rest_uv(const cg_fx_circuit *circuit, int32_t soc)
{
    return cg_fx_look_up(circuit->ocv_soc, circuit->ocv_uv, circuit->ocv_size, soc);
}

static inline int32_t cg_fx_soc_at_rest(const cg_fx_circuit *circuit, int32_t voltage_uv)
{
    const int32_t soc =
        cg_fx_look_up(circuit->ocv_uv, circuit->ocv_soc, circuit->ocv_size, voltage_uv);
    return cg_fx_clamp(soc, 0, CG_FX_FULL);
}

/* The OCV moves with the charge as if by one more resistance, so no step can overshoot. */
static inline int64_t cg_fx_ocv_ohms(const cg_fx_circuit *circuit, int32_t soc, uint32_t elapsed_ms)
{
    const int32_t low = cg_most(soc - CG_SLOPE_REACH, 0),
                  high = cg_least(soc + CG_SLOPE_REACH, CG_FX_FULL);
    const int32_t rise_uv = cg_most(cg_fx_rest_uv(circuit, high) - cg_fx_rest_uv(circuit, low), 0);
    const int64_t slope_q8 =
        cg_wide_scale(rise_uv, (uint32_t)cg_wide_share(CG_SLOPE_REACH, high - low), 22);

    return cg_wide_apply(cg_wide_scale(slope_q8, elapsed_ms, 8), &circuit->ohms_per_uvms);
}

/* R0, R1 and R2, bilinear between the knots. */
static inline void cg_fx_resistances(const cg_fx_circuit *circuit, int32_t soc,
                                     int32_t temperature_mdegc, int32_t *ohms)
{
    cg_fx_span along, temperature;
    int term;

    cg_fx_span_of(circuit->soc, circuit->soc_size, soc, &along);
    cg_fx_span_of(circuit->temperature_mdegc, circuit->temperature_size, temperature_mdegc,
                  &temperature);
    for (term = 0; term < 3; ++term) {
        const int32_t *cold = circuit->ohms + 3 * temperature.lower * circuit->soc_size + term;
        const int32_t *warm = circuit->ohms + 3 * temperature.upper * circuit->soc_size + term;

        ohms[term] = cg_fx_between(cg_fx_between(CG_READ(cold, 3 * along.lower),
                                                 CG_READ(cold, 3 * along.upper), along.share),
                                   cg_fx_between(CG_READ(warm, 3 * along.lower),
                                                 CG_READ(warm, 3 * along.upper), along.share),
                                   temperature.share);
    }
}

/* Wide microamperes, since over a long sleep a part of one is many points. */
static inline int64_t cg_fx_current(int32_t voltage_uv, int64_t ohms, int ohm_point)
{
    uint32_t bits = cg_distance(voltage_uv, 0);
    int64_t rest = 0, current = 0;
    int left;

    for (left = 32 + 24 + ohm_point; left > 0 && current < CG_WIDEST; --left, bits <<= 1) {
        rest = 2 * rest + (int64_t)(bits >> 31);
        current *= 2;
        if (rest >= ohms) {
            rest -= ohms;
            ++current;
        }
    }
    return voltage_uv < 0 ? -current : current;
}

/* Move the observer, and return the share of its error that died meanwhile. */
static inline int32_t cg_fx_infer(const cg_fx_circuit *circuit, cg_observer_state *observer,
                                  const cg_input *in)
{
    const int32_t observed = observer->soc.rounded;
    const int32_t fast = cg_fx_lag(cg_wide_apply(in->elapsed_ms, &circuit->fast_per_ms));
    const int32_t slow = cg_fx_lag(cg_wide_apply(in->elapsed_ms, &circuit->slow_per_ms));
    const int64_t ocv_ohms = cg_fx_ocv_ohms(circuit, observed, in->elapsed_ms);
    int32_t ohms[3], fast_ohms, slow_ohms;
    int64_t left_uv, direct_ohms, current;

    cg_fx_resistances(circuit, observed, in->temperature_mdegc, ohms);
    fast_ohms = cg_times(ohms[1], fast, 30);
    slow_ohms = cg_times(ohms[2], slow, 30);
    direct_ohms = ocv_ohms + circuit->least_ohm + ohms[0];
    left_uv = (int64_t)in->voltage_uv - cg_fx_rest_uv(circuit, observed) -
              cg_times(observer->fast_ua.rounded, ohms[1] - fast_ohms, circuit->ohm_point) -
              cg_times(observer->slow_ua.rounded, ohms[2] - slow_ohms, circuit->ohm_point);
    current =
        cg_fx_current(cg_narrow(left_uv), direct_ohms + fast_ohms + slow_ohms, circuit->ohm_point);
    observer->inferred_ua = cg_narrow((current + CG_WIDE / 2) >> 24);
    cg_wide_approach(&observer->fast_ua, observer->inferred_ua, fast);
    cg_wide_approach(&observer->slow_ua, observer->inferred_ua, slow);
    cg_fx_move(&observer->soc, cg_wide_apply(cg_wide_scale(current, in->elapsed_ms, 24),
                                             &circuit->points_per_uams));
    return cg_wide_share(ocv_ohms, direct_ohms + ohms[1] + ohms[2]);
}
