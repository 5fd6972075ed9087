/* Between the filter's reals and the fixed point of the display and the forecasts. */
#include "../core/arithmetic/real_fixed.h"
#include "../readout/display_fixed.h"
#include "../readout/time_left_fixed.h"
#include "../voltage_model/voltage.h"

#define CG_REAL_POINT 16777216.0f
#define CG_REAL_WHOLE 1073741824.0f

static inline cg_real cg_fx_seconds_of(uint32_t ms)
{
    return CG_DIV(cg_real_pack(ms, 0, 0), 1000.0f);
}

static inline int32_t cg_fx_points(cg_real percent)
{
    return cg_real_in_steps(percent, CG_REAL_POINT);
}

static inline cg_real cg_fx_percent(int32_t points)
{
    return cg_real_pack(cg_distance(points, 0), -24, points);
}

/* Where a typical cell, as learnt, is empty under the recent load. */
static inline void cg_fx_find_empty(const cg_voltage_net *net, cg_readout_state *state,
                                    const cg_input *in, cg_real c_rate_per_ua)
{
    state->empty_percent = cg_fx_points(
        cg_learnt_empty_percent(net, &state->learner, cg_real_of(in->temperature_mdegc, 1e-3f),
                                cg_real_of(cg_most(state->load_ua.rounded, 0), c_rate_per_ua),
                                cg_real_of(state->peak_ua, c_rate_per_ua)));
}
