"""The slots that the readout works on, and the outputs that it gives."""

from cellgauge.estimators.core.kernel import SOC_OUTPUT, Output
from cellgauge.estimators.core.state import Slot, float_state
from cellgauge.estimators.readout.time_left import ABSENT, LOAD_MEMORY_S, LONGEST_S
from cellgauge.estimators.readout.windows import OLDEST_S, UPDATE_S, WINDOWS

MEANS = "over 10, 60, 400 and 2000 s"
# The saved records of the compact gauges have this order.
READOUT_STATE = float_state(
    "readout",
    Slot("display_soc_percent", "%", "", 0, 100),
    Slot("uncertainty_percent", "%", "", 0, 100),
    Slot("time_to_empty_s", "s", "", ABSENT, LONGEST_S),
    Slot("time_to_full_s", "s", "", ABSENT, LONGEST_S),
    Slot("out_of_range", "", "", 0, 1),
    Slot("has_started", "", "1 after the first update", 0, 1),
    Slot("since_update_ms", "ms", "", 0, 1000 * UPDATE_S),
    Slot("counted_s", "s", "that time, without gaps", 0, 1000 * UPDATE_S),
    Slot("uptime_s", "s", "", 0, OLDEST_S),
    Slot("mean_v", "V", MEANS, count=WINDOWS),
    Slot("mean_a", "A", MEANS, count=WINDOWS),
    Slot("charge_percent", "%", "of what the cell now holds", 0, 100),
    Slot("load_a", "A", "the mean of the present discharge"),
    Slot("load_age_s", "s", "", 0, LOAD_MEMORY_S),
    Slot("steady_s", "s", "how long the current has been steady", 0, LOAD_MEMORY_S),
    Slot("peak_a", "A", "the highest recent load, fading"),
    Slot("empty_percent", "%", "the charge at which the model meets the cut-off", 0, 100),
    Slot("cut_off_percent", "%", "the charge at which it was met, or 0", 0, 100),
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
MARK_FULL = "Optional: the charger says that it has finished. The display then reads 10000."
HEALTH_OUTPUT = Output(
    "health_percent",
    "health_centipercent",
    100,
    "The capacity as learnt in service, over the rated capacity.",
    0.05,
)
