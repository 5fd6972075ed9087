"""The state of both gauges. cg_slots.h has the same order."""

from cellgauge.estimators import covariance
from cellgauge.estimators.kernel import SOC, SOC_OUTPUT, Output

# The outputs, after the SOC.
DISPLAY, BAND, TO_EMPTY_S, TO_FULL_S, OUTSIDE, HEALTH = range(SOC + 1, SOC + 7)
# What has gone by since the last update: time, and the filter's step so far.
STARTED, TICK_MS, COUNTED_S, KEEP, MOVED, AGE_S = range(HEALTH + 1, HEALTH + 7)
# Each of these is the mean since the last update, and then an average per time constant.
WINDOWS = 4
VOLTS = AGE_S + 1
AMPS = VOLTS + WINDOWS
# The filter: the charge left in percent of what the cell now holds, and the two sensor errors.
# QUIET, from 0 to 1, is how far the first reading vouches for the current sensor.
CHARGE, CHARGE_LOST, OFFSET, GAIN, QUIET, FACTORS = range(AMPS + WINDOWS, AMPS + WINDOWS + 6)
# The recent discharge, and the charge at which it ends by the model and by observation.
LOAD_A, LOAD_AGE_S, STEADY_S, PEAK_A, EMPTY, CUT_OFF, OWN = range(
    FACTORS + covariance.SIZE, FACTORS + covariance.SIZE + 7
)

# Outputs that hang on thresholds may switch one update apart in float32, now and then.
OUTPUTS = (
    SOC_OUTPUT,
    Output(
        "display_soc_percent",
        "display_centipercent",
        100,
        "The SOC to show: 10000 at full, 0 at cut-off. It never rises in discharge.",
        0.1,
        stray_share=0.03,
    ),
    Output(
        "uncertainty_percent",
        "uncertainty_centipercent",
        100,
        "The raw SOC is within this of the truth about 95 times in 100.",
        0.05,
        relative=0.01,
    ),
    Output(
        "time_to_empty_s",
        "seconds_to_empty",
        1,
        "Until cut-off under the recent load; -1 if not discharging.",
        2,
        relative=0.01,
        stray_share=0.03,
        may_be_absent=True,
    ),
    Output(
        "time_to_full_s",
        "seconds_to_full",
        1,
        "Until the end of the CV phase; -1 if not charging.",
        2,
        relative=0.01,
        stray_share=0.03,
        may_be_absent=True,
    ),
    Output(
        "out_of_range",
        "out_of_range",
        1,
        "1 if the last sample lay outside what the model was trained on, else 0.",
    ),
)
HEALTH_OUTPUT = Output(
    "health_percent",
    "health_centipercent",
    100,
    "The capacity as learnt in service, over the rated capacity.",
    0.05,
)
