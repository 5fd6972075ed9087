/* Read a table of slopes at a test load, and count charge in between. Of the model's settings,
 * TIME_PER_DEGC and AGEING_GAIN are times 2^24, and HEALTH is times 2^28. */
#include "../cell/ocv_fixed.h"

/* A row per test load, lightest first. */
enum {
    CG_FX_LOAD_UA,
    CG_FX_LOAD_LEAST_UA,
    CG_FX_LOAD_MOST_UA,
    CG_FX_LOAD_NEAREST_UP_TO_UA,
    CG_FX_LOAD_FULL_TIME,  /* in sixteenths of a centiminute */
    CG_FX_LOAD_RATED_USED, /* `used` at cut-off; zero where SOC is of the present capacity */
    CG_FX_LOAD_STEP_UA_MS, /* the charge in one step of `used` */
    CG_FX_LOAD_SEGMENTS,
    CG_FX_LOAD_ROW
};

#define CG_FX_SLOPE_ALL_USED INT32_C(6553600)
#define CG_FX_SLOPE_NEW_LOAD_MS INT32_C(30000)
#define CG_FX_SLOPE_LONGEST_MS INT32_C(4000000) /* more than any timer counts to */
#define CG_FX_SLOPE_ONE INT32_C(268435456)
#define CG_FX_SLOPE_LEAST_SCALE (CG_FX_SLOPE_ONE / 10)
#define CG_FX_SLOPE_MOST_SCALE (CG_FX_SLOPE_ONE * 2)

typedef struct {
    const int32_t CG_ROM *loads;
    const int32_t CG_ROM *segments; /* the OCV's, and then each load's */
} cg_fx_slope_table;

/* The row in use. */
#if CG_SET_LOADS > 1
#define CG_FX_SLOPE_ROW(gauge, state) (&(gauge)->loads[(int)(state)->load_row])
#else
#define CG_FX_SLOPE_ROW(gauge, state) ((gauge)->loads)
#endif

/* An effect of `per_degc`, at this sample's temperature. */
#define CG_FX_SLOPE_WARMED(in, per_degc)                                                           \
    cg_fx_ratio(((in)->temperature_mdegc - CG_SET_REFERENCE_MDEGC) * ((per_degc) < 0 ? -1 : 1),    \
                (per_degc) < 0 ? -(per_degc) : (per_degc), 1000)

/* Choose the table, and time the load. */
static void cg_fx_slope_watch(const int32_t CG_ROM *load, cg_slope_table_state CG_RAM *state,
                              const cg_input CG_RAM *in)
{
    int32_t CG_RAM *const held_ms = &state->held_ms;
    const int32_t drawn_ua = -in->current_ua;
    int32_t elapsed_ms = 0;

    if (drawn_ua <= CG_SET_REST_UA) {
        *held_ms = 0;
#if CG_SET_DIP_MS
        if (drawn_ua < -CG_SET_REST_UA) {
            state->dip_ms = 0;
        }
#endif
        return;
    }
    if (in->mean_current_ua >= 0) {
        *held_ms = 0;
    } else if (*held_ms != 0) {
        elapsed_ms = in->elapsed_ms < CG_FX_SLOPE_LONGEST_MS ? (int32_t)in->elapsed_ms
                                                             : CG_FX_SLOPE_LONGEST_MS;
    }
#if CG_SET_DIP_MS
    state->dip_ms = cg_fx_clamp(state->dip_ms + elapsed_ms, 0, CG_SET_DIP_MS);
#endif
#if CG_SET_LOADS > 1
    {
        int start = 0;

        while (drawn_ua > CG_READ(load, CG_FX_LOAD_NEAREST_UP_TO_UA)) {
            load += CG_FX_LOAD_ROW;
            start += CG_FX_LOAD_ROW;
        }
        if (start != (int)state->load_row && *held_ms > 0) {
            *held_ms = 0;
        }
        state->load_row = start;
    }
#endif
    if (drawn_ua <= CG_READ(load, CG_FX_LOAD_LEAST_UA) ||
        drawn_ua > CG_READ(load, CG_FX_LOAD_MOST_UA)) {
        *held_ms = *held_ms < 0 ? *held_ms - elapsed_ms : -1;
    } else {
        *held_ms = *held_ms > 0 ? *held_ms + elapsed_ms : 1;
    }
    *held_ms = cg_fx_clamp(*held_ms, -1 - CG_FX_SLOPE_NEW_LOAD_MS, INT32_C(1) + CG_SET_SETTLE_MS);
}

#if CG_SET_AGEING_GAIN
/* A battery that runs down its table faster than the count has faded. */
static void cg_fx_slope_learn(int32_t CG_RAM *fade, int32_t ahead, int32_t full)
{
    ahead = cg_fx_ratio(ahead, CG_SET_HEALTH - *fade, full);
#if CG_SET_AGEING_GAIN != 16777216 /* a gain of 1 */
    ahead = cg_fx_ratio(ahead, CG_SET_AGEING_GAIN, CG_FX_WHOLE);
#endif
    *fade = cg_fx_clamp(*fade + ahead, CG_SET_HEALTH - CG_FX_SLOPE_MOST_SCALE,
                        CG_SET_HEALTH - CG_FX_SLOPE_LEAST_SCALE);
}
#endif

static int32_t cg_fx_slope_scaled(const int32_t CG_ROM *number, int32_t scale)
{
    return cg_fx_ratio(CG_READ(number, 0), scale, CG_FX_SLOPE_ONE);
}

static void cg_fx_slope_table_step(const cg_fx_slope_table CG_ROM *gauge,
                                   cg_slope_table_state CG_RAM *state, const cg_input CG_RAM *in)
{
    const int stage = (int)state->stage;
    int32_t CG_RAM *const used = &state->used;
    const int32_t CG_ROM *load;
    int32_t scale, part;
    bool is_trusted;
#if CG_SET_RATED
    int32_t full;
#else
    const int32_t full = CG_FX_SLOPE_ALL_USED;
#endif

    cg_fx_slope_watch(gauge->loads, state, in);
    load = CG_FX_SLOPE_ROW(gauge, state);
    is_trusted = state->held_ms > CG_SET_SETTLE_MS;
#if CG_SET_DIP_MS
    is_trusted = is_trusted && state->dip_ms >= CG_SET_DIP_MS;
#endif
    scale = CG_SET_HEALTH - state->fade;
#if CG_SET_TIME_PER_DEGC /* otherwise the scale is within its bounds already */
    scale =
        cg_fx_ratio(CG_FX_WHOLE + CG_FX_SLOPE_WARMED(in, CG_SET_TIME_PER_DEGC), scale, CG_FX_WHOLE);
    scale = cg_fx_clamp(scale, CG_FX_SLOPE_LEAST_SCALE, CG_FX_SLOPE_MOST_SCALE);
#endif

    /* The count. On the present basis the scale changes the step; on the rated, where it ends. */
#if CG_SET_RATED
    full = cg_fx_slope_scaled(&load[CG_FX_LOAD_RATED_USED], scale);
    part = CG_READ(load, CG_FX_LOAD_STEP_UA_MS);
#else
    part = cg_fx_slope_scaled(&load[CG_FX_LOAD_STEP_UA_MS], scale);
#endif
    if (stage == CG_GIVEN) {
        *used = (int32_t)((uint32_t)(CG_FX_FULL - state->soc) >> 8);
    }
#if CG_SET_COUNT_CHARGE
    *used += cg_fx_carry(-in->current_ua, in->counted_ms, part, &state->used_remainder);
#endif

    if (is_trusted || (stage == CG_FRESH && state->held_ms)) {
        part = in->voltage_uv;
#if CG_SET_UV_PER_DEGC
        part -= CG_FX_SLOPE_WARMED(in, CG_SET_UV_PER_DEGC);
#endif
        part = cg_fx_share_at(&gauge->segments[(int)CG_READ(load, CG_FX_LOAD_SEGMENTS)], part);
        part = cg_fx_ratio(full, CG_FX_WHOLE - part, CG_FX_WHOLE);
#if CG_SET_AGEING_GAIN
        if (is_trusted && state->trusted && stage == CG_RUNNING) {
            cg_fx_slope_learn(&state->fade, part - *used, full);
        }
#endif
        *used = part;
    } else if (stage == CG_FRESH) {
        part = CG_FX_WHOLE - cg_fx_share_at(gauge->segments, in->voltage_uv);
        *used = cg_fx_ratio(part, CG_FX_SLOPE_ALL_USED, CG_FX_WHOLE);
    }
    state->trusted = is_trusted ? 1 : 0;
    state->stage = CG_RUNNING;
#if CG_SET_RATED
    *used = cg_fx_clamp(*used, 0, full > CG_FX_SLOPE_ALL_USED ? full : CG_FX_SLOPE_ALL_USED);
    state->soc = cg_fx_clamp(CG_FX_SLOPE_ALL_USED - *used, 0, CG_FX_SLOPE_ALL_USED) << 8;
    part = cg_fx_clamp(full - *used, 0, full);
#else
    *used = cg_fx_clamp(*used, 0, full);
    part = full - *used;
    state->soc = part << 8;
#endif

    part = cg_fx_ratio(cg_fx_slope_scaled(&load[CG_FX_LOAD_FULL_TIME], scale), part, full);
#if CG_SET_COUNT_CHARGE
    if (state->held_ms < -CG_FX_SLOPE_NEW_LOAD_MS) {
        part = cg_fx_ratio(part, CG_READ(load, CG_FX_LOAD_UA), -in->current_ua);
    }
#endif
    state->centiminutes_left = (part + 8) >> 4;
}
