/* Count charge from a start read off the OCV table, and reset when a charge ends.
 * Twin of cg_coulomb.h. Every remainder is carried, so not one uA ms is dropped. */
#ifndef CG_FX_COULOMB_H
#define CG_FX_COULOMB_H

#include "cg_fx_segments.h"

/* Each direction has two remainders. */
enum {
    CG_FX_COULOMB_CHARGING_MS = CG_SOC + 1,
    CG_FX_COULOMB_IN_LOST,
    CG_FX_COULOMB_OUT_LOST = CG_FX_COULOMB_IN_LOST + 2
};

/* Charge is counted in parcels, each worth gain / 2^28 steps of 2^-20 points. */
typedef struct {
    int32_t parcel_ua_ms;
    int32_t gain;
} cg_fx_parcel;

typedef struct {
    const int32_t CG_ROM *ocv;
    int32_t least_voltage_uv;
    int32_t least_current_ua;
    int32_t most_current_ua;
    int32_t least_ms;
    cg_fx_parcel charge;
    cg_fx_parcel discharge;
} cg_fx_coulomb;

static inline int cg_fx_coulomb_is_full(const cg_fx_coulomb *counter, int32_t *timer_ms,
                                        const cg_input *in)
{
    if (in->mean_current_ua <= counter->least_current_ua) {
        *timer_ms = 0;
        return 0;
    }
    if (in->elapsed_ms < (uint32_t)(counter->least_ms - *timer_ms)) {
        *timer_ms += (int32_t)in->elapsed_ms;
        return 0;
    }
    *timer_ms = counter->least_ms;
    return in->voltage_uv > counter->least_voltage_uv && in->current_ua <= counter->most_current_ua;
}

static inline void cg_fx_coulomb_step(const cg_fx_coulomb *counter, int32_t CG_RAM *state,
                                      const cg_input *in)
{
    if (state[CG_STAGE] == CG_FRESH) {
        state[CG_SOC] = 100 * cg_fx_share_at(counter->ocv, in->voltage_uv);
    } else if (cg_fx_coulomb_is_full(counter, &state[CG_FX_COULOMB_CHARGING_MS], in)) {
        state[CG_SOC] = CG_FX_FULL;
    } else {
        const int is_charge = in->current_ua > 0;
        const cg_fx_parcel *parcel = is_charge ? &counter->charge : &counter->discharge;
        int32_t CG_RAM *lost = state + (is_charge ? CG_FX_COULOMB_IN_LOST : CG_FX_COULOMB_OUT_LOST);
        int32_t moved = cg_fx_carry(in->current_ua, in->counted_ms, parcel->parcel_ua_ms, lost);

        moved = cg_fx_carry(moved, (uint32_t)parcel->gain, INT32_C(1) << 28, lost + 1);
        state[CG_SOC] = 16 * cg_fx_clamp(state[CG_SOC] / 16 + moved, 0, CG_FX_FULL / 16);
    }
    state[CG_STAGE] = CG_RUNNING;
}

#ifndef CG_NO_SAVED_STATE
static inline int cg_fx_coulomb_is_sound(const cg_fx_coulomb *counter, const int32_t *state)
{
    static const cg_bounds bounds[] CG_TABLE = {
        {CG_FX_COULOMB_IN_LOST, CG_FX_COULOMB_OUT_LOST + 1, 0, CG_FX_RATIO_MOST},
    };

    return CG_MEETS(state, bounds) &&
           cg_is_within(state[CG_FX_COULOMB_CHARGING_MS], 0, counter->least_ms);
}
#endif

#endif
