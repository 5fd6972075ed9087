/* What the display and the forecasts know of the battery, and of how it is being used. */
#include "../core/arithmetic/span.h"
#include "windows_fixed.h"

#define CG_KNOTS 10
#define CG_MIDDLE_KNOT 8
#define CG_LEAST_STEADY_MS 120000L

/* A threshold of a reading stands for half a step more than it says. */
typedef struct {
    const int32_t *soc;
    const int32_t *margins; /* of the OCV over the cut-off and the reserve, in steps of 4 uV */
    int temperature_size;
    const int32_t *temperature_mdegc;
    const int32_t *ohms; /* quick and lasting, for each knot of each temperature */
    int ohm_point;       /* all resistances are in Q(ohm_point) */
    const int32_t *trained;
    int32_t empty_uv;
    int32_t full_uv;
    int32_t rest_ua;
    int32_t charging_ua;
    int32_t taper_ua;
    cg_factor points_per_headroom_uv;
    cg_factor uas_per_point;
    cg_factor load_scale;
    cg_factor surge_scale;
    cg_factor per_load_factor;
    cg_factor taper_s_per_ohm; /* gives Q8 */
} cg_fx_battery;

enum { CG_QUICK, CG_LASTING };

static inline void cg_fx_place_temperature(const cg_fx_battery *battery, const cg_input *in,
                                           cg_fx_span *temperature)
{
    cg_fx_span_of(battery->temperature_mdegc, battery->temperature_size, in->temperature_mdegc,
                  temperature);
}

static inline int32_t cg_fx_ohms_at(const cg_fx_battery *battery, const cg_fx_span *temperature,
                                    int knot, int which)
{
    const int32_t *coldest = battery->ohms + 2 * knot + which;
    const int32_t low = CG_READ(coldest, 2 * CG_KNOTS * temperature->lower);
    const int32_t rise = CG_READ(coldest, 2 * CG_KNOTS * temperature->upper) - low;

    return cg_most(low + 4 * CG_UPPER_PRODUCT(rise, temperature->share), 0);
}

static inline int32_t cg_fx_drop_uv(const cg_fx_battery *battery, const cg_fx_span *temperature,
                                    int knot, int which, int32_t current_ua)
{
    return cg_times(current_ua, cg_fx_ohms_at(battery, temperature, knot, which),
                    battery->ohm_point);
}

static inline bool cg_fx_is_charging(const cg_fx_battery *battery, const cg_readout_state *state)
{
    const int32_t minute_ua = state->mean_ua[CG_OVER_60_S].rounded;
    const bool held = state->mean_uv[CG_OVER_60_S].rounded > battery->full_uv &&
                      minute_ua > battery->taper_ua / 2;
    return held || minute_ua > battery->charging_ua;
}

static inline bool cg_fx_is_steady(const cg_readout_state *state)
{
    return state->steady_ms >= CG_LEAST_STEADY_MS;
}
