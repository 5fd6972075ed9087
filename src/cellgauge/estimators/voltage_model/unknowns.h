/* What the filter estimates, and the algebra on that estimate and its covariance. */

enum {
    CG_CHARGE,       /* in percent of what the cell now holds */
    CG_OFFSET,       /* of the current sensor, as a C rate */
    CG_GAIN_ERROR,   /* the share by which the count falls short */
    CG_SERIES,       /* wires and contacts, in volts at 1C */
    CG_POLARISATION, /* its growth, as a share */
    CG_VOLTAGE_GAIN, /* the ADC's error, as a share */
    CG_MODEL_ERROR,  /* the slow one, in standard deviations */
    CG_LAG,          /* the slowest, which a start does not know */
    CG_FIRST_WAY     /* in which this cell differs from a typical one */
};

#define CG_UNKNOWNS (CG_FIRST_WAY + CG_SET_WAYS)
#define CG_MOST_VOLTAGE_WITHHELD 0.91f

static inline cg_real cg_square(cg_real a) { return CG_MUL(a, a); }

/* part / (part + rest) */
static inline cg_real cg_share(cg_real part, cg_real rest)
{
    return CG_DIV(part, CG_ADD(part, rest));
}

static inline void cg_approach(cg_real *value, cg_real goal, cg_real share)
{
    *value = CG_MUL_ADD(share, CG_SUB(goal, *value), *value);
}

/* The place of a pair in the lower triangle. */
static inline cg_real *cg_pair(cg_learner_state *state, int first, int second)
{
    const int row = first > second ? first : second;

    return &state->covariance[((row * (row - 1)) >> 1) + first + second];
}

/* Keep this share of an unknown's error, and add a new one. */
CG_ONE_COPY void cg_fade(cg_learner_state *state, int unknown, cg_real kept, cg_real variance)
{
    cg_real *own = cg_pair(state, unknown, unknown);
    int other;

    for (other = 0; other < CG_UNKNOWNS; ++other) {
        cg_real *pair = cg_pair(state, unknown, other);

        *pair = CG_MUL(*pair, kept);
    }
    *own = CG_MUL_ADD(*own, kept, variance);
}

/* The charge's error grows by `factor` times that of another unknown. */
CG_ONE_COPY void cg_drift(cg_learner_state *state, int cause, cg_real factor)
{
    const cg_real *both = cg_pair(state, CG_CHARGE, cause), before = *both;
    int other;

    for (other = CG_CHARGE + 1; other < CG_UNKNOWNS; ++other) {
        cg_real *pair = cg_pair(state, CG_CHARGE, other);

        *pair = CG_MUL_ADD(factor, *cg_pair(state, cause, other), *pair);
    }
    state->covariance[CG_CHARGE] =
        CG_MUL_ADD(factor, CG_ADD(before, *both), state->covariance[CG_CHARGE]);
}

CG_ONE_COPY cg_real cg_withheld(int unknown, cg_real shallowness)
{
    if (unknown == CG_VOLTAGE_GAIN) {
        return CG_MUL(shallowness, CG_MOST_VOLTAGE_WITHHELD);
    }
#if CG_SET_WAYS
    return unknown == CG_GAIN_ERROR || unknown >= CG_FIRST_WAY ? shallowness : 0.0f;
#else
    return unknown == CG_GAIN_ERROR ? shallowness : 0.0f;
#endif
}

/* The variance of a measurement with these `slopes`. Its covariances go to `with_measured`. */
CG_ONE_COPY cg_real cg_project(cg_learner_state *state, cg_real variance)
{
    int unknown, other;

    for (unknown = 0; unknown < CG_UNKNOWNS; ++unknown) {
        cg_real total = 0.0f;

        for (other = 0; other < CG_UNKNOWNS; ++other) {
            total = CG_MUL_ADD(*cg_pair(state, unknown, other), state->slopes[other], total);
        }
        state->with_measured[unknown] = total;
        variance = CG_MUL_ADD(total, state->slopes[unknown], variance);
    }
    return variance;
}

/* Move the estimate by `step`, which is the innovation over its variance. Shallow cycles repeat the
 * same errors of the model, which would pass for a capacity or a gain. So those, and the ways, take
 * only a part of their correction, as in Schmidt's filter. */
CG_ONE_COPY void cg_shift(cg_learner_state *state, cg_real step, cg_real shallowness)
{
    int unknown;

    for (unknown = 0; unknown < CG_UNKNOWNS; ++unknown) {
        const cg_real share = CG_SUB(1.0f, cg_withheld(unknown, shallowness));

        state->estimate[unknown] = CG_MUL_ADD(CG_MUL(share, state->with_measured[unknown]), step,
                                              state->estimate[unknown]);
    }
}

/* Returns the innovation's square over its variance. `softness` weighs large ones down. */
CG_ONE_COPY cg_real cg_weigh_in(cg_learner_state *state, cg_real innovation, cg_real variance,
                                cg_real softness, cg_real shallowness)
{
    const cg_real expected = cg_project(state, variance);
    const cg_real misfit = CG_DIV(cg_square(innovation), expected);
    const cg_real total = CG_MUL(expected, CG_SQRT(CG_MUL_ADD(softness, misfit, 1.0f)));
    int row, column;

    cg_shift(state, CG_DIV(innovation, total), shallowness);
    for (row = 0; row < CG_UNKNOWNS; ++row) {
        const cg_real gain = CG_DIV(state->with_measured[row], total);
        const cg_real withheld = cg_withheld(row, shallowness);

        for (column = 0; column <= row; ++column) {
            const cg_real share = CG_MUL_ADD(-withheld, cg_withheld(column, shallowness), 1.0f);
            cg_real *pair = cg_pair(state, row, column);

            *pair = CG_MUL_ADD(-CG_MUL(share, gain), state->with_measured[column], *pair);
        }
    }
    return misfit;
}

/* Set the slopes of a measurement of one unknown. */
CG_ONE_COPY void cg_select(cg_learner_state *state, int unknown)
{
    int other;

    for (other = 0; other < CG_UNKNOWNS; ++other) {
        state->slopes[other] = other == unknown ? 1.0f : 0.0f;
    }
}

static inline void cg_observe_one(cg_learner_state *state, int unknown, cg_real value,
                                  cg_real variance)
{
    cg_select(state, unknown);
    (void)cg_weigh_in(state, CG_SUB(value, state->estimate[unknown]), variance, 0.0f, 0.0f);
}
