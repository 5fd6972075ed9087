/* Tell that a CC-CV charge has ended. */
#include "../core/kernel.h"

/* The timer counts whole milliseconds of charging, which a float holds exactly. */
static inline bool cg_is_full(const cg_taper *taper, float *timer_ms, const cg_input *in)
{
    if (in->mean_current_a < taper->least_current_a) {
        *timer_ms = 0.0f;
        return false;
    }
    *timer_ms = cg_min(*timer_ms + (float)cg_round(1000.0f * in->elapsed_s), taper->least_ms);
    return *timer_ms >= taper->least_ms && in->voltage_v > taper->least_voltage_v &&
           in->current_a < taper->most_current_a;
}
