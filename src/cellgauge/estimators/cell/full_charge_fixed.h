/* Tell that a CC-CV charge has ended. */
#include "../core/kernel_fixed.h"

/* A threshold of a reading stands for half a step more than it says. */
typedef struct {
    int32_t least_voltage_uv;
    int32_t least_current_ua;
    int32_t most_current_ua;
    int32_t least_ms;
} cg_fx_taper;

static inline bool cg_fx_is_full(const cg_fx_taper *taper, int32_t *timer_ms, const cg_input *in)
{
    if (in->mean_current_ua <= taper->least_current_ua) {
        *timer_ms = 0;
        return false;
    }
    if (in->elapsed_ms < (uint32_t)(taper->least_ms - *timer_ms)) {
        *timer_ms += (int32_t)in->elapsed_ms;
        return false;
    }
    *timer_ms = taper->least_ms;
    return in->voltage_uv > taper->least_voltage_uv && in->current_ua <= taper->most_current_ua;
}
