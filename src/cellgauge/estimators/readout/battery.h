/* What the display and the forecasts know of the battery, and of how it is being used. */
#include "../cell/ocv.h"
#include "windows.h"

#define CG_KNOTS 10
#define CG_MIDDLE_KNOT 8
#define CG_LEAST_STEADY_S 120.0f

typedef struct {
    const float *soc_percent;
    const float *ocv_v;
    int temperature_size;
    const float *temperature_c;
    const float *ohms;    /* quick and lasting, for each knot of each temperature */
    const float *trained; /* the lowest and highest voltage, current and temperature */
    float empty_v;
    float full_v;
    float window_v;
    float reserve_v;
    float rest_a;
    float charging_a;
    float taper_a;
    float coulombs_per_percent;
    float peak_share;
    float load_factor;
    float taper_s_per_ohm;
} cg_battery;

enum { CG_QUICK, CG_LASTING };

/* The place of a temperature in the table, which a step looks up only once. */
static inline void cg_place_temperature(const cg_battery *battery, const cg_input *in,
                                        cg_span *temperature)
{
    cg_place(battery->temperature_c, battery->temperature_size, in->temperature_c, temperature);
}

static inline float cg_ohms_at(const cg_battery *battery, const cg_span *temperature, int knot,
                               int which)
{
    const float low = CG_READ(battery->ohms, 2 * (temperature->lower * CG_KNOTS + knot) + which);
    const float high = CG_READ(battery->ohms, 2 * (temperature->upper * CG_KNOTS + knot) + which);
    return low + temperature->share * (high - low);
}

CG_ONE_COPY bool cg_is_charging(const cg_battery *battery, const cg_readout_state *state)
{
    const float minute_a = state->mean_a[CG_OVER_60_S];
    const bool held =
        state->mean_v[CG_OVER_60_S] > battery->full_v && minute_a > battery->taper_a / 2.0f;
    return held || minute_a > battery->charging_a;
}

CG_ONE_COPY bool cg_is_steady(const cg_readout_state *state)
{
    return state->steady_s >= CG_LEAST_STEADY_S;
}
