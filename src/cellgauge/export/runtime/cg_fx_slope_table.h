/* Read a table of slopes at a test load, and count charge in between. Twin of cg_slope_table.h.
 * The model's .c file defines its settings as CG_SET_*, so that what it does not use costs
 * nothing. TIME_PER_DEGC and AGEING_GAIN are times 2^24, and HEALTH is times 2^28. */
#ifndef CG_FX_SLOPE_TABLE_H
#define CG_FX_SLOPE_TABLE_H

#include "cg_fx_segments.h"

/* USED is 100 - SOC in points times 2^16, and passes 100 in a battery that outdoes its rating.
 * HELD_MS is 0 off load, and counts up from 1 at a test load and down from -1 at another.
 * LOAD is where the load's row starts. FADE is times 2^28. */
enum {
    CG_FX_SLOPE_CENTIMINUTES = CG_SOC + 1,
    CG_FX_SLOPE_TRUSTED,
    CG_FX_SLOPE_USED,
    CG_FX_SLOPE_USED_LOST,
    CG_FX_SLOPE_LOAD,
    CG_FX_SLOPE_HELD_MS,
    CG_FX_SLOPE_DIP_MS,
    CG_FX_SLOPE_FADE
};

/* A row per test load, lightest first. */
enum {
    CG_FX_LOAD_UA,
    CG_FX_LOAD_LEAST_UA,
    CG_FX_LOAD_MOST_UA,
    CG_FX_LOAD_NEAREST_UP_TO_UA,
    CG_FX_LOAD_FULL_TIME,  /* in sixteenths of a centiminute */
    CG_FX_LOAD_RATED_USED, /* USED at cut-off; zero where SOC is of the present capacity */
    CG_FX_LOAD_STEP_UA_MS, /* the charge in one step of USED */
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
#define CG_FX_SLOPE_ROW(gauge, state) ((gauge)->loads + (int)(state)[CG_FX_SLOPE_LOAD])
#else
#define CG_FX_SLOPE_ROW(gauge, state) ((gauge)->loads)
#endif

/* An effect of `per_degc`, at this sample's temperature. */
#define CG_FX_SLOPE_WARMED(in, per_degc)                                                        \
    cg_fx_ratio(((in)->temperature_mdegc - CG_SET_REFERENCE_MDEGC) * ((per_degc) < 0 ? -1 : 1), \
                (per_degc) < 0 ? -(per_degc) : (per_degc), 1000)

/* Choose the table, and time the load. */
static void cg_fx_slope_watch(const int32_t CG_ROM *load, int32_t CG_RAM *state,
                              const cg_input CG_RAM *in)
{
    int32_t CG_RAM *const held_ms = &state[CG_FX_SLOPE_HELD_MS];
    const int32_t drawn_ua = -in->current_ua;
    int32_t elapsed_ms = 0;

    if (drawn_ua <= CG_SET_REST_UA) {
        *held_ms = 0;
#if CG_SET_DIP_MS
        if (drawn_ua < -CG_SET_REST_UA) {
            state[CG_FX_SLOPE_DIP_MS] = 0;
        }
#endif
        return;
    }
    if (in->mean_current_ua >= 0) {
        *held_ms = 0;
    } else if (*held_ms) {
        elapsed_ms = in->elapsed_ms < CG_FX_SLOPE_LONGEST_MS ? (int32_t)in->elapsed_ms
                                                             : CG_FX_SLOPE_LONGEST_MS;
    }
#if CG_SET_DIP_MS
    state[CG_FX_SLOPE_DIP_MS] =
        cg_fx_clamp(state[CG_FX_SLOPE_DIP_MS] + elapsed_ms, 0, CG_SET_DIP_MS);
#endif
#if CG_SET_LOADS > 1
    {
        int start = 0;

        while (drawn_ua > CG_READ(load, CG_FX_LOAD_NEAREST_UP_TO_UA)) {
            load += CG_FX_LOAD_ROW;
            start += CG_FX_LOAD_ROW;
        }
        if (start != (int)state[CG_FX_SLOPE_LOAD] && *held_ms > 0) {
            *held_ms = 0;
        }
        state[CG_FX_SLOPE_LOAD] = start;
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

static void cg_fx_slope_table_step(const cg_fx_slope_table CG_ROM *gauge, int32_t CG_RAM *state,
                                   const cg_input CG_RAM *in)
{
    const int stage = (int)state[CG_STAGE];
    int32_t CG_RAM *const used = &state[CG_FX_SLOPE_USED];
    const int32_t CG_ROM *load;
    int32_t scale, part;
    int is_trusted;
#if CG_SET_RATED
    int32_t full;
#else
    const int32_t full = CG_FX_SLOPE_ALL_USED;
#endif

    cg_fx_slope_watch(gauge->loads, state, in);
    load = CG_FX_SLOPE_ROW(gauge, state);
    is_trusted = state[CG_FX_SLOPE_HELD_MS] > CG_SET_SETTLE_MS;
#if CG_SET_DIP_MS
    is_trusted = is_trusted && state[CG_FX_SLOPE_DIP_MS] >= CG_SET_DIP_MS;
#endif
    scale = CG_SET_HEALTH - state[CG_FX_SLOPE_FADE];
#if CG_SET_TIME_PER_DEGC /* otherwise the scale is within its bounds already */
    scale = cg_fx_ratio(CG_FX_WHOLE + CG_FX_SLOPE_WARMED(in, CG_SET_TIME_PER_DEGC), scale,
                        CG_FX_WHOLE);
    scale = cg_fx_clamp(scale, CG_FX_SLOPE_LEAST_SCALE, CG_FX_SLOPE_MOST_SCALE);
#endif

    /* The count. On the present basis the scale changes the step; on the rated, where it ends. */
#if CG_SET_RATED
    full = cg_fx_slope_scaled(load + CG_FX_LOAD_RATED_USED, scale);
    part = CG_READ(load, CG_FX_LOAD_STEP_UA_MS);
#else
    part = cg_fx_slope_scaled(load + CG_FX_LOAD_STEP_UA_MS, scale);
#endif
    if (stage == CG_GIVEN) {
        *used = (int32_t)((uint32_t)(CG_FX_FULL - state[CG_SOC]) >> 8);
    }
    *used += cg_fx_carry(-in->current_ua, in->counted_ms, part, &state[CG_FX_SLOPE_USED_LOST]);

    if (is_trusted || (stage == CG_FRESH && state[CG_FX_SLOPE_HELD_MS])) {
        part = in->voltage_uv;
#if CG_SET_UV_PER_DEGC
        part -= CG_FX_SLOPE_WARMED(in, CG_SET_UV_PER_DEGC);
#endif
        part = cg_fx_share_at(gauge->segments + (int)CG_READ(load, CG_FX_LOAD_SEGMENTS), part);
        part = cg_fx_ratio(full, CG_FX_WHOLE - part, CG_FX_WHOLE);
#if CG_SET_AGEING_GAIN
        if (is_trusted && state[CG_FX_SLOPE_TRUSTED] && stage == CG_RUNNING) {
            cg_fx_slope_learn(&state[CG_FX_SLOPE_FADE], part - *used, full);
        }
#endif
        *used = part;
    } else if (stage == CG_FRESH) {
        part = CG_FX_WHOLE - cg_fx_share_at(gauge->segments, in->voltage_uv);
        *used = cg_fx_ratio(part, CG_FX_SLOPE_ALL_USED, CG_FX_WHOLE);
    }
    state[CG_FX_SLOPE_TRUSTED] = is_trusted;
    state[CG_STAGE] = CG_RUNNING;
#if CG_SET_RATED
    *used = cg_fx_clamp(*used, 0, full > CG_FX_SLOPE_ALL_USED ? full : CG_FX_SLOPE_ALL_USED);
    state[CG_SOC] = cg_fx_clamp(CG_FX_SLOPE_ALL_USED - *used, 0, CG_FX_SLOPE_ALL_USED) << 8;
    part = cg_fx_clamp(full - *used, 0, full);
#else
    *used = cg_fx_clamp(*used, 0, full);
    part = full - *used;
    state[CG_SOC] = part << 8;
#endif

    part = cg_fx_ratio(cg_fx_slope_scaled(load + CG_FX_LOAD_FULL_TIME, scale), part, full);
    if (state[CG_FX_SLOPE_HELD_MS] < -CG_FX_SLOPE_NEW_LOAD_MS) {
        part = cg_fx_ratio(part, CG_READ(load, CG_FX_LOAD_UA), -in->current_ua);
    }
    state[CG_FX_SLOPE_CENTIMINUTES] = (part + 8) >> 4;
}

#ifndef CG_NO_SAVED_STATE
static int cg_fx_slope_table_is_sound(const cg_fx_slope_table CG_ROM *gauge, const int32_t *state)
{
    static const cg_bounds bounds[] CG_TABLE = {
        {CG_FX_SLOPE_CENTIMINUTES, CG_FX_SLOPE_USED_LOST, 0, CG_FX_RATIO_MOST},
        {CG_FX_SLOPE_TRUSTED, CG_FX_SLOPE_TRUSTED, 0, 1},
        {CG_FX_SLOPE_LOAD, CG_FX_SLOPE_LOAD, 0, (CG_SET_LOADS - 1) * CG_FX_LOAD_ROW},
        {CG_FX_SLOPE_HELD_MS, CG_FX_SLOPE_DIP_MS, -CG_FX_SLOPE_LONGEST_MS, CG_FX_SLOPE_LONGEST_MS},
        {CG_FX_SLOPE_FADE, CG_FX_SLOPE_FADE, CG_SET_HEALTH - CG_FX_SLOPE_MOST_SCALE,
         CG_SET_HEALTH - CG_FX_SLOPE_LEAST_SCALE},
    };

    (void)gauge;
    return CG_MEETS(state, bounds) && state[CG_FX_SLOPE_LOAD] % CG_FX_LOAD_ROW == 0;
}
#endif

#endif
