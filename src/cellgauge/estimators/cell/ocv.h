/* The open-circuit voltage. */
#include "../core/interpolation.py"
#include "../core/kernel.h"

#define CG_BISECTIONS 20
#define CG_SLOPE_REACH_PERCENT 1.5f

static inline float cg_ocv_v(const cg_ocv_curve *curve, float soc_percent)
{
    float total = 0.0f;
    int index;

    if (!curve->is_polynomial) {
        return cg_interpolate(curve->soc_percent, curve->values, curve->size, soc_percent);
    }
    for (index = 0; index < curve->size; ++index) {
        total = total * (soc_percent - 50.0f) / 50.0f + CG_READ(curve->values, index);
    }
    return total;
}

/* In volts per point, and never negative. */
static inline float cg_ocv_slope(const cg_ocv_curve *curve, float soc_percent)
{
    const float low = cg_max(soc_percent - CG_SLOPE_REACH_PERCENT, 0.0f);
    const float high = cg_min(soc_percent + CG_SLOPE_REACH_PERCENT, 100.0f);
    return cg_max(cg_ocv_v(curve, high) - cg_ocv_v(curve, low), 0.0f) / (high - low);
}

static inline float cg_soc_at_ocv(const cg_ocv_curve *curve, float voltage_v)
{
    float soc_percent = 50.0f, reach = 25.0f;
    int halving;

    if (!curve->is_polynomial) {
        soc_percent = cg_interpolate(curve->values, curve->soc_percent, curve->size, voltage_v);
        return cg_clamp(soc_percent, 0.0f, 100.0f);
    }
    for (halving = 0; halving < CG_BISECTIONS; ++halving, reach *= 0.5f) {
        soc_percent += cg_ocv_v(curve, soc_percent) < voltage_v ? reach : -reach;
    }
    return soc_percent;
}
