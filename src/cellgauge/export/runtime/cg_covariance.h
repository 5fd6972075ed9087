/* The covariance of three states as U * D * U', which stays positive in float.
 * Twin of estimators/covariance.py. */
#ifndef CG_COVARIANCE_H
#define CG_COVARIANCE_H

enum { CG_D0, CG_D1, CG_D2, CG_U01, CG_U02, CG_U12, CG_COVARIANCE_SIZE };

#define CG_LEAST_NOISE 1e-15f

static inline void cg_covariance_reset(float *p, float first, float second, float third)
{
    p[CG_D0] = first;
    p[CG_D1] = second;
    p[CG_D2] = third;
    p[CG_U01] = p[CG_U02] = p[CG_U12] = 0.0f;
}

static inline float cg_first_variance(const float *p)
{
    return p[CG_D0] + p[CG_D1] * p[CG_U01] * p[CG_U01] + p[CG_D2] * p[CG_U02] * p[CG_U02];
}

/* P = F * P * F' + Q for F = diag(1, decay1, decay2), by Agee and Turner's rank-one updates. */
static inline void cg_propagate(float *p, float decay1, float decay2, const float *noise)
{
    const float noise1 = noise[1] + CG_LEAST_NOISE, noise2 = noise[2] + CG_LEAST_NOISE;
    const float d1 = noise1 + p[CG_D1] * decay1 * decay1;
    const float d0 = p[CG_D0] + noise[0] + p[CG_D1] * (noise1 / d1) * p[CG_U01] * p[CG_U01];
    const float u01 = p[CG_U01] * decay1 * (p[CG_D1] / d1);
    const float d2 = noise2 + p[CG_D2] * decay2 * decay2;
    const float middle = decay1 * p[CG_U12], left = p[CG_D2] * (noise2 / d2);
    const float carried = decay2 * (p[CG_D2] / d2), top = p[CG_U02] - middle * u01;

    p[CG_D2] = d2;
    p[CG_U02] *= carried;
    p[CG_U12] = middle * carried;
    p[CG_D1] = d1 + left * middle * middle;
    p[CG_U01] = u01 + (left / p[CG_D1]) * middle * top;
    p[CG_D0] = d0 + left * (d1 / p[CG_D1]) * top * top;
}

/* Bierman's update for one measurement with Jacobian `slopes`; writes the Kalman gain. */
static inline void cg_observe(float *p, const float *slopes, float variance, float *gain)
{
    const float f0 = slopes[0];
    const float f1 = slopes[1] + p[CG_U01] * f0;
    const float f2 = slopes[2] + p[CG_U02] * f0 + p[CG_U12] * slopes[1];
    const float g0 = p[CG_D0] * f0, g1 = p[CG_D1] * f1, g2 = p[CG_D2] * f2;
    const float a0 = variance + g0 * f0, a1 = a0 + g1 * f1, a2 = a1 + g2 * f2;
    const float k0 = g0 + g1 * p[CG_U01];

    p[CG_D0] *= variance / a0;
    p[CG_D1] *= a0 / a1;
    p[CG_D2] *= a1 / a2;
    gain[0] = (k0 + g2 * p[CG_U02]) / a2;
    gain[1] = (g1 + g2 * p[CG_U12]) / a2;
    gain[2] = g2 / a2;
    p[CG_U01] -= g0 * f1 / a0;
    p[CG_U02] -= k0 * f2 / a1;
    p[CG_U12] -= g1 * f2 / a1;
}

#endif
