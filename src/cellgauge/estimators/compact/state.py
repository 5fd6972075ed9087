"""The state of the compact gauges, in floats and in integers.

Each table's order is that of the saved record, so a new slot goes at its end.
"""

from dataclasses import replace

from cellgauge.estimators.compact.fusion.filtering import (
    LEAST_GAIN_ERROR,
    MOST_GAIN_ERROR,
    MOST_OFFSET_PERCENT_PER_H,
)
from cellgauge.estimators.core.arithmetic.integers import POINT, WIDE_STATE
from cellgauge.estimators.core.state import Slot, fixed_state
from cellgauge.estimators.kalman import covariance
from cellgauge.estimators.readout.state import MEANS, READOUT_STATE
from cellgauge.estimators.readout.time_left import ABSENT, LOAD_MEMORY_S, LONGEST_S
from cellgauge.estimators.readout.windows import OLDEST_S, UPDATE_S, WINDOWS

_COVARIANCES = ("p01", "p02", "p11", "p12", "p22")
_READOUT = {slot.name: slot for slot in READOUT_STATE.slots}
_CARRIED = Slot("carried_share", "", "of the last update's charge, in the present one", 0, 1)
_AT_REST = Slot("started_at_rest", "", "how far the first current rules out an offset", 0, 1)
_OFFSET = Slot(
    "offset_percent_per_h",
    "%/h",
    "the current sensor's offset",
    -MOST_OFFSET_PERCENT_PER_H,
    MOST_OFFSET_PERCENT_PER_H,
)
_GAIN_ERROR = Slot(
    "count_gain_error", "", "above 0 in a cell that has faded", LEAST_GAIN_ERROR, MOST_GAIN_ERROR
)

FUSION_STATE = (
    READOUT_STATE.plus("fusion")
    .inserted("out_of_range", Slot("health_percent", "%"))
    .inserted("counted_s", _CARRIED, Slot("moved_percent", "%", "counted since the last update"))
    .inserted(
        "charge_percent",
        Slot("charge_remainder", "%", "what a float has rounded away from that", -1, 1),
        *(_OFFSET, _GAIN_ERROR, _AT_REST),
        Slot(
            "covariance", "", "of charge, offset and gain error, as U D U'", of=covariance.FACTORS
        ),
    )
)


def in_steps(slot: Slot, bits: int) -> Slot:
    """The slot in integers, times 2 to the power of `bits`."""
    low, high = (round(2**bits * (end or 0)) for end in (slot.low, slot.high))
    return replace(slot, unit=f"{slot.unit} Q{bits}".strip(), low=low, high=high)


FIXED_FUSION_STATE = fixed_state(
    "fusion",
    Slot("display_centipercent", "% / 100", "", 0, 10_000),
    Slot("uncertainty_centipercent", "% / 100", "", 0, 10_000),
    Slot("seconds_to_empty", "s", "", ABSENT, LONGEST_S),
    Slot("seconds_to_full", "s", "", ABSENT, LONGEST_S),
    _READOUT["out_of_range"],
    Slot("health_centipercent", "% / 100", low=0),
    Slot("has_started", "", "1 after the first update", low=0),
    _READOUT["since_update_ms"],
    Slot("counted_ms", "ms", "that time, without gaps", 0, 1000 * UPDATE_S),
    in_steps(_CARRIED, 30),
    Slot("moved_percent", "% Q24", "counted since the last update"),
    Slot("uptime_ms", "ms", "", 0, 1000 * OLDEST_S),
    Slot("display_soc_percent", "% Q24", "", 0, 100 * POINT),
    Slot("load_age_ms", "ms", "", 0, 1000 * LOAD_MEMORY_S),
    Slot("steady_ms", "ms", "how long the current has been steady", 0, 1000 * LOAD_MEMORY_S),
    Slot("peak_ua", "uA", "the highest recent load, fading", low=0),
    in_steps(_READOUT["empty_percent"], 24),
    in_steps(_READOUT["cut_off_percent"], 24),
    in_steps(_OFFSET, 24),
    in_steps(_GAIN_ERROR, 30),
    in_steps(_AT_REST, 30),
    replace(in_steps(_READOUT["charge_percent"], 24), of=WIDE_STATE),
    Slot("load_ua", "uA", "the mean of the present discharge", of=WIDE_STATE),
    Slot("mean_uv", "uV", MEANS, count=WINDOWS, of=WIDE_STATE),
    Slot("mean_ua", "uA", MEANS, count=WINDOWS, of=WIDE_STATE),
    Slot("p00", "Q8", "the covariance of charge, offset and 64 gain errors", low=0, of=WIDE_STATE),
    *(Slot(name, "Q8", of=WIDE_STATE) for name in _COVARIANCES),
)
FIXED_FUSION_STATE = replace(FIXED_FUSION_STATE, extends=("readout",))
