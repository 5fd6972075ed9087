"""Version 1 of the saved record."""

from __future__ import annotations

from cellgauge.estimators.core.state import OldWord
from cellgauge.estimators.voltage_model import voltage
from cellgauge.estimators.voltage_model.first_record import old_estimate, old_readout, old_words
from cellgauge.estimators.voltage_model.voltage_net import FAST_LAG, HYSTERESIS, MINUTE_LAG, TERMS

_FILTER = (
    "mean_v mean_c_rate mean_flattened moved_percent charge_remainder cycles cycles_remainder "
    "above_percent below_percent misfit age_s charging_s peak_c_rate peak_v tail_c_rate "
    "shortfall_percent capacity_ratio"
)


def first_record(modes: int, *, is_typical: bool, fixed: bool) -> tuple[OldWord, ...]:
    terms = (FAST_LAG, MINUTE_LAG, HYSTERESIS) if is_typical else range(TERMS)
    return (
        *old_readout(fixed=fixed, is_lean=is_typical),
        *(OldWord("remaining_mah", fixed), OldWord("cycle_count", 100 * fixed)),
        *old_words(_FILTER, prefix="filter."),
        *(OldWord(f"filter.terms[{term}]") for term in terms),
        *old_estimate(list(range(voltage.FIRST_MODE + modes))),
    )
