"""The settings from which every tuning of `cellgauge new` starts, and those that it holds."""

from cellgauge.dataset.chemistries import FAMILIES
from cellgauge.estimators.adaptive.noise import Tolerances
from cellgauge.no_lab.settings import NoCurrent, WithCurrent, settings_of
from cellgauge.no_lab.typical import CellSpread

DERATING = {
    "capacity_loss": 0.02,
    "resistance_gain": 1.1,
    "load_loss_gain": 0.7,
    "peak_share": 0.6,
    "reserve_share": 0.012,
}
AFTER_LOG = {"spread_share": 0.15, "capacity": 0.015, "resistance": 0.2, "error_gain": 0.6}
SENSORLESS = {
    "load_c_rate": 0.6,
    "load_spread": 0.6,
    "log_gain": 1.0,
    "gain_per_cycle": 0.1,
    "charge_per_cycle": 2.0,
    "load_per_hour": 0.05,
    "load_per_change": 0.05,
    "noise_c_rate": 0.1,
    "unrest_share": 10.0,
    "steady_share": 0.3,
    "softness": 0.3,
    "error_v": 0.02,
    "error_percent": 1.0,
    "error_span_percent": 20.0,
    "nearly_full_percent": 10.0,
    "full_v": 0.015,
    "full_percent": 0.5,
    "start_v": 0.04,
    "start_percent": 12.0,
    "band_scale": 2.0,
    "band_percent": 1.0,
}
# There a load's steadiness tells nothing, and a filter that heeds it is unstable.
ON_A_FLAT_CURVE = {"noise_c_rate": 1000.0}
# The narrowest of the band's shapes.
BANDS = {"band_scale": 1.0, "band_percent": 0.3, "band_share": 0.3}
# The board's are as stated. The rest follow from the cell spread, or so few cells would mislead.
HELD = {
    WithCurrent: {
        *(
            "wires",
            "voltage_gain",
            "offset",
            "rested_offset",
            "offset_per_hour",
            "voltage_gain_per_cycle",
        ),
        *(
            "gain_error",
            "polarisation",
            "least_loss",
            "family_weight",
            "cell_spread.capacity",
            "sources",
            "cell_spread.cold_loss",
            "cell_spread.load_loss",
        ),
        *(
            name
            for name in Tolerances.model_fields
            if "misfit" in name or name.startswith(("charge_", "lag_", "young_"))
        ),
        *("series_v_per_cycle", "error_span_s", "error_share", "full_percent", "spread_share"),
    },
    NoCurrent: {
        *(f"cell_spread.{name}" for name in CellSpread.model_fields),
        "after_log.capacity",
        "spread_share",
    },
}


def start_of(family: str, has_current: bool) -> WithCurrent | NoCurrent:
    if has_current:
        return settings_of(FAMILIES[family], has_current=True)
    return NoCurrent(
        cell_spread=FAMILIES[family].spread,
        derating=DERATING,
        after_log=AFTER_LOG,
        tolerances=SENSORLESS | (ON_A_FLAT_CURVE if family == "lfp" else {}),
    )
