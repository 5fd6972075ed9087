/* The state of both gauges in integers. cg_slots.h tells what the slots are for.
 * Points are in Q24 and shares in Q30. A slot that is followed by a gap is a wide pair. */
#ifndef CG_FX_SLOTS_H
#define CG_FX_SLOTS_H

#include "cg_fx_wide.h"

/* The pairs of a mean since the last update, and of its averages over 60, 400 and 2000 s. */
enum { CG_MINUTE = 2, CG_LONGER = 4, CG_LONGEST = 6, CG_WINDOW_SLOTS = 8 };

enum {
    /* The outputs, in the units of their getters. */
    CG_DISPLAY_OUTPUT = CG_SOC + 1,
    CG_BAND_OUTPUT,
    CG_TO_EMPTY_S,
    CG_TO_FULL_S,
    CG_OUTSIDE,
    CG_HEALTH_OUTPUT,
    CG_STARTED,
    CG_TICK_MS,
    CG_COUNTED_MS,
    CG_KEEP,
    CG_MOVED,
    CG_AGE_MS,
    CG_DISPLAY,
    CG_LOAD_AGE_MS,
    CG_STEADY_MS,
    CG_PEAK_UA,
    CG_EMPTY,
    CG_CUT_OFF,
    CG_OFFSET, /* points per hour */
    CG_GAIN,   /* a share */
    CG_QUIET,  /* a share */
    CG_CHARGE,
    CG_LOAD_UA = CG_CHARGE + 2,
    CG_UV = CG_LOAD_UA + 2,
    CG_UA = CG_UV + CG_WINDOW_SLOTS,
    /* The covariance of the charge, the offset and 64 times the gain: wide, and so in Q32. */
    CG_P00 = CG_UA + CG_WINDOW_SLOTS,
    CG_P01 = CG_P00 + 2,
    CG_P02 = CG_P01 + 2,
    CG_P11 = CG_P02 + 2,
    CG_P12 = CG_P11 + 2,
    CG_P22 = CG_P12 + 2,
    CG_OWN = CG_P22 + 2
};

#endif
