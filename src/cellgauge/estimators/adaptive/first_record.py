"""Version 1 of the saved record."""

from __future__ import annotations

from cellgauge.estimators.core.state import OldWord
from cellgauge.estimators.voltage_model.first_record import (
    DROPPED,
    old_estimate,
    old_readout,
    old_words,
)
from cellgauge.estimators.voltage_model.voltage import FIRST_MODE
from cellgauge.estimators.voltage_model.voltage_net import FAST_LAG, HYSTERESIS, MINUTE_LAG, TERMS


def first_record(modes: int, *, is_typical: bool, fixed: bool) -> tuple[OldWord, ...]:
    terms = (FAST_LAG, MINUTE_LAG, HYSTERESIS) if is_typical else range(TERMS)
    learnt = "above_percent below_percent misfit age_s - - - - shortfall_percent capacity_ratio"
    return (
        *old_readout(fixed=fixed, is_lean=is_typical),
        *(OldWord("remaining_mah", fixed), DROPPED),
        *old_words(
            "mean_v mean_c_rate mean_flattened moved_percent charge_remainder", 0, "filter."
        ),
        *old_words("cycle_count cycle_remainder"),
        *old_words(learnt, prefix="filter."),
        *(OldWord(f"filter.terms[{term}]") for term in terms),
        *old_estimate(list(range(FIRST_MODE + modes))),
    )
