/* The state of both gauges. Twin of estimators/fusion/slots.py. */
#ifndef CG_SLOTS_H
#define CG_SLOTS_H

#include "cg_core.h"
#include "cg_covariance.h"

#define CG_WINDOWS 4

enum {
    /* The outputs, after the SOC. */
    CG_DISPLAY = CG_SOC + 1,
    CG_BAND,
    CG_TO_EMPTY_S,
    CG_TO_FULL_S,
    CG_OUTSIDE,
    CG_HEALTH,
    /* What has gone by since the last update: time, and the filter's step so far. */
    CG_STARTED,
    CG_TICK_MS,
    CG_COUNTED_S,
    CG_KEEP,
    CG_MOVED,
    CG_AGE_S,
    /* Each is the mean since the last update, and then an average per time constant. */
    CG_VOLTS,
    CG_AMPS = CG_VOLTS + CG_WINDOWS,
    /* The filter: the charge left in percent of what the cell now holds, and two sensor errors. */
    CG_CHARGE = CG_AMPS + CG_WINDOWS,
    CG_CHARGE_LOST,
    CG_OFFSET,
    CG_GAIN,
    CG_QUIET, /* from 0 to 1: how far the first reading vouches for the current sensor */
    CG_FACTORS,
    /* The recent discharge, and the charge at which it ends by the model and by observation. */
    CG_LOAD_A = CG_FACTORS + CG_COVARIANCE_SIZE,
    CG_LOAD_AGE_S,
    CG_STEADY_S,
    CG_PEAK_A,
    CG_EMPTY,
    CG_CUT_OFF,
    CG_OWN
};

#endif
