/* Read a table of slopes at a test load, and count charge in between. Twin of cg_slope_table.h. */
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
    int32_t rest_ua;
    int32_t settle_ms;
    int32_t dip_ms;
    int32_t reference_mdegc;
    int32_t time_per_degc; /* times 2^24 */
    int32_t uv_per_degc;
    int32_t health;      /* times 2^28 */
    int32_t ageing_gain; /* times 2^24 */
} cg_fx_slope_table;

/* Choose the table, and time the load. */
static void cg_fx_slope_watch(const cg_fx_slope_table CG_ROM *gauge, int32_t CG_RAM *state,
                              const cg_input CG_RAM *in)
{
    const int32_t drawn_ua = -in->current_ua;
    const int32_t CG_ROM *load = gauge->loads;
    int32_t held_ms = in->mean_current_ua < 0 ? state[CG_FX_SLOPE_HELD_MS] : 0;
    int32_t elapsed_ms = 0;

    if (drawn_ua <= gauge->rest_ua) {
        state[CG_FX_SLOPE_HELD_MS] = 0;
        if (-drawn_ua > gauge->rest_ua) {
            state[CG_FX_SLOPE_DIP_MS] = 0;
        }
        return;
    }
    if (held_ms) {
        elapsed_ms = in->elapsed_ms < CG_FX_SLOPE_LONGEST_MS ? (int32_t)in->elapsed_ms
                                                             : CG_FX_SLOPE_LONGEST_MS;
    }
    while (drawn_ua > CG_READ(load, CG_FX_LOAD_NEAREST_UP_TO_UA)) {
        load += CG_FX_LOAD_ROW;
    }
    state[CG_FX_SLOPE_DIP_MS] =
        cg_fx_clamp(state[CG_FX_SLOPE_DIP_MS] + elapsed_ms, 0, gauge->dip_ms);
    if (drawn_ua <= CG_READ(load, CG_FX_LOAD_LEAST_UA) ||
        drawn_ua > CG_READ(load, CG_FX_LOAD_MOST_UA)) {
        held_ms = held_ms < 0 ? held_ms - elapsed_ms : -1;
    } else if (held_ms > 0 && load == gauge->loads + (int)state[CG_FX_SLOPE_LOAD]) {
        held_ms += elapsed_ms;
    } else {
        held_ms = 1;
    }
    state[CG_FX_SLOPE_HELD_MS] =
        cg_fx_clamp(held_ms, -1 - CG_FX_SLOPE_NEW_LOAD_MS, 1 + gauge->settle_ms);
    state[CG_FX_SLOPE_LOAD] = (int32_t)(load - gauge->loads);
}

/* An effect of `per_degc`, at this sample's temperature. */
static int32_t cg_fx_slope_warmed(const cg_fx_slope_table CG_ROM *gauge,
                                  const cg_input CG_RAM *in, int32_t per_degc)
{
    int32_t warmth_mdegc = in->temperature_mdegc - gauge->reference_mdegc;

    if (per_degc < 0) {
        per_degc = -per_degc;
        warmth_mdegc = -warmth_mdegc;
    }
    return cg_fx_ratio(warmth_mdegc, per_degc, 1000);
}

/* A battery that runs down its table faster than the count has faded. */
static void cg_fx_slope_learn(const cg_fx_slope_table CG_ROM *gauge, int32_t CG_RAM *fade,
                              int32_t ahead, int32_t full)
{
    ahead = cg_fx_ratio(ahead, gauge->health - *fade, full);
    *fade = cg_fx_clamp(*fade + cg_fx_ratio(ahead, gauge->ageing_gain, CG_FX_WHOLE),
                        gauge->health - CG_FX_SLOPE_MOST_SCALE,
                        gauge->health - CG_FX_SLOPE_LEAST_SCALE);
}

static int32_t cg_fx_slope_scaled(const int32_t CG_ROM *load, int column, int32_t scale)
{
    return cg_fx_ratio(CG_READ(load, column), scale, CG_FX_SLOPE_ONE);
}

static void cg_fx_slope_table_step(const cg_fx_slope_table CG_ROM *gauge, int32_t CG_RAM *state,
                                   const cg_input CG_RAM *in)
{
    const int stage = (int)state[CG_STAGE];
    const int32_t CG_ROM *load;
    int32_t scale, full, used;
    int is_trusted;

    cg_fx_slope_watch(gauge, state, in);
    load = gauge->loads + (int)state[CG_FX_SLOPE_LOAD];
    is_trusted = state[CG_FX_SLOPE_HELD_MS] > gauge->settle_ms &&
                 state[CG_FX_SLOPE_DIP_MS] >= gauge->dip_ms;
    scale = cg_fx_ratio(CG_FX_WHOLE + cg_fx_slope_warmed(gauge, in, gauge->time_per_degc),
                        gauge->health - state[CG_FX_SLOPE_FADE], CG_FX_WHOLE);
    scale = cg_fx_clamp(scale, CG_FX_SLOPE_LEAST_SCALE, CG_FX_SLOPE_MOST_SCALE);

    /* The count. On the present basis the scale changes the step; on the rated, where it ends. */
    full = cg_fx_slope_scaled(load, CG_FX_LOAD_RATED_USED, scale);
    used = cg_fx_carry(
        -in->current_ua, in->counted_ms,
        cg_fx_slope_scaled(load, CG_FX_LOAD_STEP_UA_MS, full ? CG_FX_SLOPE_ONE : scale),
        &state[CG_FX_SLOPE_USED_LOST]);
    used += stage == CG_GIVEN ? (int32_t)((uint32_t)(CG_FX_FULL - state[CG_SOC]) >> 8)
                              : state[CG_FX_SLOPE_USED];
    if (!full) {
        full = CG_FX_SLOPE_ALL_USED;
    }

    if (is_trusted || (stage == CG_FRESH && state[CG_FX_SLOPE_HELD_MS])) {
        int32_t read = in->voltage_uv - cg_fx_slope_warmed(gauge, in, gauge->uv_per_degc);

        read = cg_fx_share_at(gauge->segments + (int)CG_READ(load, CG_FX_LOAD_SEGMENTS), read);
        read = cg_fx_ratio(full, CG_FX_WHOLE - read, CG_FX_WHOLE);
        if (is_trusted && state[CG_FX_SLOPE_TRUSTED] && stage == CG_RUNNING) {
            cg_fx_slope_learn(gauge, &state[CG_FX_SLOPE_FADE], read - used, full);
        }
        used = read;
    } else if (stage == CG_FRESH) {
        used = CG_FX_WHOLE - cg_fx_share_at(gauge->segments, in->voltage_uv);
        used = cg_fx_ratio(used, CG_FX_SLOPE_ALL_USED, CG_FX_WHOLE);
    }
    used = cg_fx_clamp(used, 0, full > CG_FX_SLOPE_ALL_USED ? full : CG_FX_SLOPE_ALL_USED);
    state[CG_FX_SLOPE_USED] = used;
    state[CG_SOC] = cg_fx_clamp(CG_FX_SLOPE_ALL_USED - used, 0, CG_FX_SLOPE_ALL_USED) << 8;
    state[CG_FX_SLOPE_TRUSTED] = is_trusted;
    state[CG_STAGE] = CG_RUNNING;

    scale = cg_fx_slope_scaled(load, CG_FX_LOAD_FULL_TIME, scale);
    scale = cg_fx_ratio(scale, cg_fx_clamp(full - used, 0, full), full);
    if (state[CG_FX_SLOPE_HELD_MS] < -CG_FX_SLOPE_NEW_LOAD_MS) {
        scale = cg_fx_ratio(scale, CG_READ(load, CG_FX_LOAD_UA), -in->current_ua);
    }
    state[CG_FX_SLOPE_CENTIMINUTES] = (scale + 8) >> 4;
}

#endif
