/* The cell's voltage: the OCV, plus a resistance times each term. A tanh network gives the
 * resistances' logarithms. */
#include "unknowns.h"

enum { CG_CURRENT, CG_FLATTENED, CG_FAST_LAG, CG_MINUTE_LAG, CG_SLOW_LAG, CG_HYSTERESIS, CG_TERMS };

#define CG_NET_WIDTH 5
#define CG_SLOW_LAG_S 400.0f
#define CG_FLATTENING_C_RATE 0.5f
#define CG_HYSTERESIS_SPAN_PERCENT 8.0f
#define CG_NEAR_EMPTY_PERCENT 12.0f
#define CG_MOST_EXPONENT 12.0f

/* For the model of a typical cell. */
typedef struct {
    const cg_real *ways;
    cg_real cold_loss;
    cg_real load_loss;
    cg_real empty_v;
    cg_real peak_share;
} cg_variation;

typedef struct {
    int knots;
    const cg_real *soc_percent;
    const cg_real *ocv_v;
    int hidden;
    const cg_real *neurons; /* per neuron: a weight per input, the bias, a weight per term */
    const cg_real *biases;
#if CG_SET_TYPICAL
    cg_variation variation;
#endif
} cg_voltage_net;

static inline cg_real cg_flattened(cg_real c_rate)
{
    return CG_MUL(c_rate, cg_share(CG_FLATTENING_C_RATE, CG_ABS(c_rate)));
}

/* Move the lags towards a mean current, and the hysteresis towards its side. */
static inline void cg_follow_terms(cg_real *terms, cg_real c_rate, cg_real elapsed_s,
                                   cg_real moved_percent)
{
    cg_approach(&terms[CG_FAST_LAG], c_rate, cg_share(elapsed_s, 6.0f));
    cg_approach(&terms[CG_MINUTE_LAG], c_rate, cg_share(elapsed_s, 55.0f));
    cg_approach(&terms[CG_SLOW_LAG], c_rate, cg_share(elapsed_s, CG_SLOW_LAG_S));
    cg_approach(&terms[CG_HYSTERESIS], moved_percent < 0.0f ? -1.0f : 1.0f,
                cg_share(CG_ABS(moved_percent), CG_HYSTERESIS_SPAN_PERCENT));
}

/* The 16th power of Pade's approximant at a 16th of the exponent. */
CG_ONE_COPY cg_real cg_exp(cg_real exponent)
{
    const cg_real x = CG_MUL(CG_CLAMP(exponent, -CG_MOST_EXPONENT, CG_MOST_EXPONENT), 0.0625f);
    const cg_real square = cg_square(x);
    const cg_real even = CG_MUL_ADD(square, 12.0f, 120.0f), odd = CG_MUL(x, CG_ADD(square, 60.0f));

    return cg_square(cg_square(cg_square(cg_square(CG_DIV(CG_ADD(even, odd), CG_SUB(even, odd))))));
}

static inline void cg_evaluate_voltage_net(const cg_voltage_net *net, cg_learner_state *state,
                                           cg_real soc_percent, cg_real temperature_c)
{
    const cg_real *row = net->neurons;
    cg_real inputs[CG_NET_WIDTH], *logs = state->resistances;
    int neuron, index;

    inputs[0] = soc_percent;
    inputs[1] = temperature_c;
    inputs[2] = cg_exp(CG_DIV(-soc_percent, CG_NEAR_EMPTY_PERCENT));
    inputs[3] = state->terms[CG_MINUTE_LAG];
    inputs[4] = state->terms[CG_SLOW_LAG];
    cg_clear(logs, CG_TERMS);
    for (neuron = 0; neuron < net->hidden; ++neuron, row += CG_NET_WIDTH + 1 + CG_TERMS) {
        cg_real total = CG_READ(row, CG_NET_WIDTH);

        for (index = 0; index < CG_NET_WIDTH; ++index) {
            total = CG_MUL_ADD(CG_READ(row, index), inputs[index], total);
        }
        total = CG_MUL_ADD(-2.0f, cg_share(1.0f, cg_exp(CG_ADD(total, total))), 1.0f);
        for (index = 0; index < CG_TERMS; ++index) {
            logs[index] = CG_MUL_ADD(CG_READ(row, CG_NET_WIDTH + 1 + index), total, logs[index]);
        }
    }
    for (index = 0; index < CG_TERMS; ++index) {
        state->resistances[index] = cg_exp(CG_ADD(logs[index], CG_READ(net->biases, index)));
    }
}

/* `voltages_v` has a value for each knot of the OCV. */
static inline cg_real cg_along_curve(const cg_voltage_net *net, const cg_real *voltages_v,
                                     cg_real soc_percent)
{
    cg_real low, share, voltage_v;
    int upper = 1;

    while (upper < net->knots - 1 && CG_READ(net->soc_percent, upper) <= soc_percent) {
        ++upper;
    }
    low = CG_READ(net->soc_percent, upper - 1);
    share = CG_DIV(CG_SUB(soc_percent, low), CG_SUB(CG_READ(net->soc_percent, upper), low));
    voltage_v = CG_READ(voltages_v, upper - 1);
    cg_approach(&voltage_v, CG_READ(voltages_v, upper), CG_CLAMP(share, 0.0f, 1.0f));
    return voltage_v;
}
