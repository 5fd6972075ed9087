/* The voltage that the filter expects, with all that it has learnt.
 * V = (OCV + hysteresis + (1 + polarisation) * drop + series * i + ways) * (1 + voltage gain) */
#include "interval.h"
#include "voltage_net.h"

#define CG_ROOM_C 25.0f
#define CG_CHILL_SPAN_C 40.0f
#define CG_LEAST_STRETCH 0.8f
#define CG_MOST_STRETCH 3.0f
#define CG_GRID_POINTS 50
#define CG_GRID_STEP_PERCENT 2.0f

/* A way's row: the share of the drop under load, that for each degree below room temperature, and
 * then a voltage for each knot of the OCV. */
enum { CG_DROP_SHARE, CG_COLD_DROP_SHARE, CG_BENDS };

/* Across all resistances, but for the hysteresis. */
CG_ONE_COPY cg_real cg_drop_v(const cg_learner_state *state)
{
    cg_real total = 0.0f;
    int term;

    for (term = 0; term < CG_HYSTERESIS; ++term) {
        total = CG_MUL_ADD(state->resistances[term], state->terms[term], total);
    }
    return total;
}

CG_ONE_COPY cg_real cg_measured_v(const cg_learner_state *state)
{
    return CG_DIV(state->mean_v, CG_ADD(1.0f, state->estimate[CG_VOLTAGE_GAIN]));
}

/* The points by which a typical cell's model is read further down, for each point taken. */
CG_ONE_COPY cg_real cg_stretch(const cg_voltage_net *net, cg_real temperature_c, cg_real c_rate)
{
    const cg_real chill = cg_exp(CG_DIV(CG_SUB(CG_ROOM_C, temperature_c), CG_CHILL_SPAN_C));
    const cg_real in_cold =
        CG_MUL_ADD(net->variation.cold_loss, CG_MUL_ADD(chill, chill, -1.0f), 1.0f);

    return CG_CLAMP(CG_MUL_ADD(CG_MUL(net->variation.load_loss, chill), -c_rate, in_cold),
                    CG_LEAST_STRETCH, CG_MOST_STRETCH);
}

/* What each way adds for one standard deviation is left in `slopes`. */
static inline cg_real cg_ways_v(const cg_voltage_net *net, cg_learner_state *state, cg_real percent,
                                cg_real temperature_c)
{
    const cg_real *row = net->variation.ways, drop_v = cg_drop_v(state);
    cg_real total = 0.0f;
    int unknown;

    for (unknown = CG_FIRST_WAY; unknown < CG_UNKNOWNS; ++unknown, row += CG_BENDS + net->knots) {
        const cg_real share =
            CG_MUL_ADD(CG_READ(row, CG_COLD_DROP_SHARE), CG_SUB(CG_ROOM_C, temperature_c),
                       CG_READ(row, CG_DROP_SHARE));

        state->slopes[unknown] =
            CG_MUL_ADD(share, drop_v, cg_along_curve(net, &row[CG_BENDS], percent));
        total = CG_MUL_ADD(state->slopes[unknown], state->estimate[unknown], total);
    }
    return total;
}

/* At a stretched SOC, and before the ADC. It leaves the network's resistances in the state. */
#if CG_SET_TYPICAL
CG_ONE_COPY cg_real cg_read_v(const cg_voltage_net *net, cg_learner_state *state, cg_real percent,
                              cg_real temperature_c)
#else
static inline cg_real cg_read_v(const cg_voltage_net *net, cg_learner_state *state, cg_real percent,
                                cg_real temperature_c)
#endif
{
    cg_real voltage_v;

    cg_evaluate_voltage_net(net, state, percent, temperature_c);
    voltage_v = CG_MUL(state->resistances[CG_HYSTERESIS], state->terms[CG_HYSTERESIS]);
    voltage_v =
        CG_MUL_ADD(CG_ADD(1.0f, state->estimate[CG_POLARISATION]), cg_drop_v(state), voltage_v);
    voltage_v = CG_MUL_ADD(state->estimate[CG_SERIES], state->terms[CG_CURRENT], voltage_v);
#if CG_SET_WAYS
    voltage_v = CG_ADD(voltage_v, cg_ways_v(net, state, percent, temperature_c));
#endif
    return CG_ADD(cg_along_curve(net, net->ocv_v, percent), voltage_v);
}

CG_ONE_COPY cg_real cg_voltage_at(const cg_voltage_net *net, cg_learner_state *state,
                                  cg_real soc_percent, cg_real temperature_c)
{
#if CG_SET_TYPICAL
    const cg_real stretch = cg_stretch(net, temperature_c, state->estimate[CG_LAG]);
    const cg_real percent = CG_MAX(CG_MUL_ADD(CG_SUB(soc_percent, 100.0f), stretch, 100.0f), 0.0f);
#else
    const cg_real percent = soc_percent;
#endif

    state->terms[CG_SLOW_LAG] = state->estimate[CG_LAG];
    return cg_read_v(net, state, percent, temperature_c);
}

/* The charge at which a typical cell, as learnt, meets the cut-off under these C rates. */
static inline cg_real cg_learnt_empty_percent(const cg_voltage_net *net, cg_learner_state *state,
                                              cg_real temperature_c, cg_real load, cg_real peak)
{
    const cg_real quick =
        -CG_MUL_ADD(net->variation.peak_share, CG_MAX(CG_SUB(peak, load), 0.0f), load);
    cg_real *terms = state->terms, before[CG_HYSTERESIS], found = 0.0f, below_v = 0.0f;
    int index;

    for (index = 0; index < CG_HYSTERESIS; ++index) {
        before[index] = terms[index];
        terms[index] = index < CG_MINUTE_LAG ? quick : -load;
    }
    terms[CG_FLATTENED] = cg_flattened(quick);
    for (index = 0; index < net->knots; ++index) {
        const cg_real percent = CG_READ(net->soc_percent, index);
        const cg_real margin_v =
            CG_SUB(cg_read_v(net, state, percent, temperature_c), net->variation.empty_v);

        if (margin_v > 0.0f) {
            cg_approach(&found, percent, cg_share(below_v, margin_v));
            break;
        }
        found = percent;
        below_v = -margin_v;
    }
    for (index = 0; index < CG_HYSTERESIS; ++index) {
        terms[index] = before[index];
    }
    return CG_MAX(
        CG_ADD(CG_DIV(CG_SUB(found, 100.0f), cg_stretch(net, temperature_c, -load)), 100.0f), 0.0f);
}

/* How likely it is that the cell is not full: a half where it reads so far below. */
static inline cg_real cg_used_share(const cg_voltage_net *net, cg_learner_state *state,
                                    cg_real temperature_c, cg_real below_percent, cg_real blur_v)
{
    const cg_real edge_v = cg_voltage_at(net, state, CG_SUB(100.0f, below_percent), temperature_c);

    return cg_share(1.0f, cg_exp(CG_DIV(CG_SUB(cg_measured_v(state), edge_v), blur_v)));
}

/* The mean of all SOCs, by how well each fits. On a flat curve the best fit is a wild one. */
static inline cg_real cg_likely_percent(const cg_voltage_net *net, cg_learner_state *state,
                                        cg_real temperature_c, cg_real blur_v)
{
    cg_real total = 0.0f, moment = 0.0f, percent = 1.0f;
    int point;

    for (point = 0; point < CG_GRID_POINTS; ++point) {
        const cg_real off_v =
            CG_SUB(cg_voltage_at(net, state, percent, temperature_c), cg_measured_v(state));
        const cg_real weight = cg_square(cg_share(1.0f, cg_square(CG_DIV(off_v, blur_v))));

        total = CG_ADD(total, weight);
        moment = CG_MUL_ADD(weight, percent, moment);
        percent = CG_ADD(percent, CG_GRID_STEP_PERCENT);
    }
    return CG_DIV(moment, total);
}
