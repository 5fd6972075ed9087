"""Version 1 of the saved records, which had one layout in floats and another in fixed point."""

from __future__ import annotations

from cellgauge.estimators.core.state import OldWord
from cellgauge.estimators.voltage_model.kalman import pair_index

_POINT = 2.0**24
# A word that today's states lack.
DROPPED = OldWord("")


def old_words(paths: str, steps_per_unit: float = 0.0, prefix: str = "") -> list[OldWord]:
    return [OldWord(prefix + path, steps_per_unit) for path in paths.split()]


def old_readout(*, fixed: bool, is_lean: bool) -> list[OldWord]:
    """A lean record left out what is not used, and the fractions of a µV and of a µA."""
    volts = " ".join(f"mean_v[{window}]" for window in range(2 if is_lean else 4))
    means = f"{volts} mean_a[0] mean_a[1] mean_a[2] mean_a[3]"
    if not fixed:
        return old_words(
            "stage soc_percent display_soc_percent uncertainty_percent time_to_empty_s "
            "time_to_full_s out_of_range health_percent has_started since_update_ms counted_s "
            f"uptime_s {means} {'' if is_lean else 'charge_percent -'} load_a load_age_s steady_s "
            "peak_a empty_percent cut_off_percent"
        )
    fraction = [DROPPED] * (not is_lean)
    return [
        *(OldWord("stage", 1), OldWord("soc_percent", _POINT), DROPPED),
        OldWord("uncertainty_percent", 100),
        *old_words(f"time_to_empty_s time_to_full_s {'' if is_lean else 'out_of_range'}", 1),
        OldWord("health_percent", 100),
        *old_words("has_started since_update_ms", 1),
        *old_words("counted_s uptime_s", 1000),
        OldWord("display_soc_percent", _POINT),
        *old_words("load_age_s steady_s", 1000),
        OldWord("peak_a", 1e6),
        *old_words(
            f"empty_percent cut_off_percent {'' if is_lean else '- charge_percent -'}", _POINT
        ),
        *(part for word in old_words(f"load_a {means}", 1e6) for part in (word, *fraction)),
    ]


def old_estimate(unknowns: list[int | None]) -> list[OldWord]:
    """With its covariance. `unknowns` gives each one's place today, if it has one."""
    estimate = [OldWord(f"filter.estimate[{unknown}]") for unknown in unknowns]
    return estimate + [
        DROPPED
        if row is None or column is None
        else OldWord(f"filter.covariance[{pair_index(row, column)}]")
        for number, row in enumerate(unknowns)
        for column in unknowns[: number + 1]
    ]
