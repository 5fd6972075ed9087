/* Count charge from a start read off the OCV table, and reset when a charge ends. Every remainder
 * is carried, so not one uA ms is dropped. */
#include "../cell/full_charge_fixed.h"
#include "../cell/ocv_fixed.h"

/* Charge is counted in parcels, each worth gain / 2^28 steps of 2^-20 points. */
typedef struct {
    int32_t parcel_ua_ms;
    int32_t gain;
} cg_fx_parcel;

typedef struct {
    const int32_t CG_ROM *ocv;
    cg_fx_taper taper;
    cg_fx_parcel charge;
    cg_fx_parcel discharge;
} cg_fx_coulomb;

static inline void cg_fx_coulomb_step(const cg_fx_coulomb *counter, cg_coulomb_state CG_RAM *state,
                                      const cg_input *in)
{
    if (state->stage == CG_FRESH) {
        state->soc = 100 * cg_fx_share_at(counter->ocv, in->voltage_uv);
    } else if (cg_fx_is_full(&counter->taper, &state->charging_ms, in)) {
        state->soc = CG_FX_FULL;
    } else {
        const bool is_charge = in->current_ua > 0;
        const cg_fx_parcel *parcel = is_charge ? &counter->charge : &counter->discharge;
        int32_t CG_RAM *remainders =
            is_charge ? state->charge_remainders : state->discharge_remainders;
        int32_t moved =
            cg_fx_carry(in->current_ua, in->counted_ms, parcel->parcel_ua_ms, remainders);

        moved = cg_fx_carry(moved, (uint32_t)parcel->gain, INT32_C(1) << 28, &remainders[1]);
        state->soc = 16 * cg_fx_clamp(state->soc / 16 + moved, 0, CG_FX_FULL / 16);
    }
    state->stage = CG_RUNNING;
}
