/* The paper's method alone: read one table at its test load, and hold the value in between. It
 * fits in 128 bytes of RAM because calls are shallow and the sample is not copied. */
#include "../core/kernel_fixed.h"

/* A row per straight piece of a rising curve, from zero. The last reaches past any input. */
enum { CG_FX_PIECE_WIDTH, CG_FX_PIECE_RISE, CG_FX_PIECE_START, CG_FX_PIECE };

/* Here an SOC is in points times 2^16, and is negative where the battery outdoes its rating. */
typedef struct {
    const int32_t CG_ROM *soc_at_rest;
    const int32_t CG_ROM *soc_at_load;
    const int32_t CG_ROM *time_left; /* in sixteenths of a centiminute, by the SOC above cut-off */
} cg_fx_slope_table;

/* The curve's value at `x`. A piece that rises is narrower than 2^30. */
static int32_t cg_fx_curve_at(const int32_t CG_ROM *row, int32_t x)
{
    uint32_t width, rise, rest = 0;
    int bit;

    if (x < 0) {
        x = 0;
    }
    for (;;) {
        width = (uint32_t)CG_READ(row, CG_FX_PIECE_WIDTH);
        if ((uint32_t)x <= width) {
            break;
        }
        x -= (int32_t)width;
        row += CG_FX_PIECE;
    }
    rise = (uint32_t)CG_READ(row, CG_FX_PIECE_RISE);
    for (bit = 32; bit; --bit) { /* rise * x / width moves in as `rise` moves out */
        rest <<= 1;
        if ((rise & 0x80000000UL) != 0U) {
            rest += (uint32_t)x;
        }
        rise <<= 1;
        while (rest >= width) {
            rest -= width;
            ++rise;
        }
    }
    return (int32_t)rise + CG_READ(row, CG_FX_PIECE_START);
}

/* Run a timer on, up to `most_ms`. */
static void cg_fx_slope_time(int32_t CG_RAM *timer_ms, uint32_t elapsed_ms, int32_t most_ms)
{
    const int32_t room_ms = most_ms - *timer_ms;

    *timer_ms += elapsed_ms < (uint32_t)room_ms ? (int32_t)elapsed_ms : room_ms;
}

/* Time the load, and decide whether the voltage is trusted. */
static void cg_fx_slope_watch(cg_slope_table_state CG_RAM *state, const cg_sample *sample)
{
    int32_t CG_RAM *const held_ms = &state->held_ms;
    const int32_t current_ua = sample->current_ua;
    uint32_t elapsed_ms = sample->elapsed_ms;

    state->trusted = 0;
    if (current_ua >= -CG_SET_REST_UA) {
        *held_ms = 0;
#if CG_SET_DIP_MS
        if (current_ua > CG_SET_REST_UA) {
            state->dip_ms = 0;
        }
#endif
        return;
    }
    if (*held_ms == 0 || elapsed_ms > CG_SET_MAX_GAP_MS) {
        *held_ms = 0;
        elapsed_ms = 0;
    }
#if CG_SET_DIP_MS
    cg_fx_slope_time(&state->dip_ms, elapsed_ms, CG_SET_DIP_MS);
#endif
    if (current_ua >= -CG_SET_LEAST_UA || current_ua < -CG_SET_MOST_UA) {
        *held_ms = -1;
    } else if (*held_ms <= 0) {
        *held_ms = 1;
    } else {
        cg_fx_slope_time(held_ms, elapsed_ms, INT32_C(1) + CG_SET_SETTLE_MS);
    }
    if (*held_ms > CG_SET_SETTLE_MS && state->dip_ms == CG_SET_DIP_MS) {
        state->trusted = 1;
    }
}

static void cg_fx_slope_table_step(const cg_fx_slope_table CG_ROM *gauge,
                                   cg_slope_table_state CG_RAM *state, const cg_sample *sample)
{
    const int stage = (int)state->stage;
    int32_t soc;

    cg_fx_slope_watch(state, sample);
    state->stage = CG_RUNNING;
    if (state->trusted || stage == CG_FRESH) {
        soc = cg_fx_curve_at(state->held_ms ? gauge->soc_at_load : gauge->soc_at_rest,
                             sample->voltage_uv);
        state->soc = soc < 0 ? 0 : soc << 8;
    } else if (stage == CG_GIVEN) {
        soc = (int32_t)((uint32_t)state->soc >> 8);
    } else {
        return;
    }
    soc = cg_fx_curve_at(gauge->time_left, soc - CG_SET_CUT_OFF_SOC);
    state->centiminutes_left = (int32_t)((uint32_t)soc >> 4);
}
