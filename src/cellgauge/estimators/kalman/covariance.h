/* The covariance of three states as U * D * U', which stays positive in float. */

#define CG_LEAST_NOISE 1e-15f

static inline void cg_covariance_reset(cg_covariance_state *p, float first, float second,
                                       float third)
{
    p->d0 = first;
    p->d1 = second;
    p->d2 = third;
    p->u01 = 0.0f;
    p->u02 = 0.0f;
    p->u12 = 0.0f;
}

static inline float cg_first_variance(const cg_covariance_state *p)
{
    return p->d0 + p->d1 * p->u01 * p->u01 + p->d2 * p->u02 * p->u02;
}

/* P = F * P * F' + Q for F = diag(1, decay1, decay2), by Agee and Turner's rank-one updates. */
static inline void cg_propagate(cg_covariance_state *p, float decay1, float decay2,
                                const float *noise)
{
    const float noise1 = noise[1] + CG_LEAST_NOISE, noise2 = noise[2] + CG_LEAST_NOISE;
    const float d1 = noise1 + p->d1 * decay1 * decay1;
    const float d0 = p->d0 + noise[0] + p->d1 * (noise1 / d1) * p->u01 * p->u01;
    const float u01 = p->u01 * decay1 * (p->d1 / d1);
    const float d2 = noise2 + p->d2 * decay2 * decay2;
    const float middle = decay1 * p->u12, left = p->d2 * (noise2 / d2);
    const float carried = decay2 * (p->d2 / d2), top = p->u02 - middle * u01;

    p->d2 = d2;
    p->u02 *= carried;
    p->u12 = middle * carried;
    p->d1 = d1 + left * middle * middle;
    p->u01 = u01 + (left / p->d1) * middle * top;
    p->d0 = d0 + left * (d1 / p->d1) * top * top;
}

/* Bierman's update for one measurement with Jacobian `slopes`; writes the Kalman gain. */
static inline void cg_observe(cg_covariance_state *p, const float *slopes, float variance,
                              float *gain)
{
    const float f0 = slopes[0];
    const float f1 = slopes[1] + p->u01 * f0;
    const float f2 = slopes[2] + p->u02 * f0 + p->u12 * slopes[1];
    const float g0 = p->d0 * f0, g1 = p->d1 * f1, g2 = p->d2 * f2;
    const float a0 = variance + g0 * f0, a1 = a0 + g1 * f1, a2 = a1 + g2 * f2;
    const float k0 = g0 + g1 * p->u01;

    p->d0 *= variance / a0;
    p->d1 *= a0 / a1;
    p->d2 *= a1 / a2;
    gain[0] = (k0 + g2 * p->u02) / a2;
    gain[1] = (g1 + g2 * p->u12) / a2;
    gain[2] = g2 / a2;
    p->u01 -= g0 * f1 / a0;
    p->u02 -= k0 * f2 / a1;
    p->u12 -= g1 * f2 / a1;
}
