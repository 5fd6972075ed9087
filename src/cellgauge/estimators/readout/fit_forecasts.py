"""Fit the readout: the few numbers behind the times to empty and to full, and the known ranges."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np

from cellgauge.dataset.anchors import RECHARGED_SHARE, full_rows
from cellgauge.dataset.cell import Cell
from cellgauge.dataset.charge import net_charge_ah
from cellgauge.dataset.runs import TRAIN, Run, column
from cellgauge.estimators.core.estimator import Estimator
from cellgauge.estimators.core.samples import Samples, Sensor, readings_of, samples_of
from cellgauge.estimators.training.settings import Training
from cellgauge.estimators.training.tuning import Knob, search
from cellgauge.logs import table as col
from cellgauge.support.arrays import Floats, Mask

TO_EMPTY = {
    "reserve_share": Knob(0.05, 0.002, 0.6),
    "peak_share": Knob(0.5, 0.02, 3.0),
    "load_factor": Knob(1.0, 0.85, 1.2),
}
TO_FULL = {"taper_farads_per_ah": Knob(4000.0, 100.0, 100_000.0)}
# Of the voltage window: a thinned log may miss the very row of the cut-off.
NEAR_CUT_OFF_SHARE = 0.05
# In the last moments any error is a large share of the time left.
LEAST_LEFT_S = 120.0
MOST_ROWS = 100_000
# Of a sensor's range in training: this much beyond it is still no cause for the flag.
RANGE_MARGIN = 0.03
LEAST_MARGINS: dict[Sensor, float] = {"voltage_v": 0.01, "current_a": 0.001, "temperature_c": 2.0}

Gauge = TypeVar("Gauge", bound=Estimator)


def default_readout(training: Training, charging_c_rate: float) -> dict[str, Any]:
    """The fields of a `DisplayAndForecast`, before any is fitted."""
    defaults = {name: knob.default for name, knob in (TO_EMPTY | TO_FULL).items()}
    charging_a = charging_c_rate * training.cell.capacity_ah
    return {"cell": training.cell, "trained": {}, "charging_a": charging_a, **defaults}


def trained_ranges(gauge: Estimator, training: Training) -> dict[Sensor, tuple[float, float]]:
    samples = np.concatenate(
        [one.samples[one.split == TRAIN] for one in training.series(gauge.sensors())]
    )
    ranges = {}
    for sensor in sorted(gauge.sensors()):
        low, high = float(samples[sensor].min()), float(samples[sensor].max())
        margin = max(RANGE_MARGIN * (high - low), LEAST_MARGINS[sensor])
        ranges[sensor] = (round(low - margin, 6), round(high + margin, 6))
    return ranges


def true_times_s(run: Run, cell: Cell) -> tuple[Floats, Floats]:
    """For each row, the time that it took to reach the cut-off, and full; NaN if it did not."""
    time_s, current_a = column(run.table, col.TIME), column(run.table, col.CURRENT)
    charge = net_charge_ah(run.table, cell)
    low = column(run.table, col.VOLTAGE) <= cell.voltage_min_v + NEAR_CUT_OFF_SHARE * cell.window_v
    full = np.zeros(len(time_s), dtype=bool)
    full[full_rows(run.table, cell, charge, starts_full=False)] = True
    turn_ah, loaded = RECHARGED_SHARE * cell.capacity_ah, np.abs(current_a) > cell.rest_current_a
    return (
        _time_until(low & (current_a < 0), time_s, -charge.net_ah, loaded, turn_ah),
        _time_until(full, time_s, charge.net_ah, current_a > cell.rest_current_a, turn_ah / 10),
    )


def _time_until(
    event: Mask, time_s: Floats, progress_ah: Floats, loaded: Mask, turn_ah: float
) -> Floats:
    """Loaded rows count, back to where the charge last turned towards the event."""
    left_s, start = np.full(len(time_s), np.nan), 0
    rows = np.flatnonzero(event)
    for row, following in zip(rows, [*rows[1:], len(time_s)], strict=False):
        ahead_ah = progress_ah[row:following] - progress_ah[row]
        turned = np.flatnonzero(ahead_ah < -turn_ah)
        ends = turned.size or following == len(time_s)
        # In the cold a peak may touch the limit long before the discharge ends.
        if ends and ahead_ah[: turned.min(initial=len(ahead_ah))].max() < turn_ah / 4:
            turn = start + int(np.argmin(progress_ah[start : row + 1]))
            left_s[turn:row] = time_s[row] - time_s[turn:row]
        start = int(row) if ends else start
    return np.where(loaded & (left_s >= LEAST_LEFT_S), left_s, np.nan)


def median_error(forecast_s: Floats, true_s: Floats) -> float:
    """As a share of the true time. No forecast counts as wrong by all of it."""
    known = np.isfinite(true_s)
    return float(
        np.median(np.abs(np.nan_to_num(forecast_s[known]).clip(min=0) / true_s[known] - 1))
    )


def fit_forecasts(gauge: Gauge, field: str, training: Training) -> Gauge:
    """Those in the gauge's `field`, on the runs that reach the cut-off, or full, if any do."""
    runs = [run for run in training.runs if run.role not in ("ocv", "pulse")]
    times = [(run, true_times_s(run, training.cell)) for run in runs]
    for side, (output, knobs) in enumerate(
        (("time_to_empty_s", TO_EMPTY), ("time_to_full_s", TO_FULL))
    ):
        ended = [(run, both[side]) for run, both in times if np.isfinite(both[side]).any()]
        ended = ended[
            :: 1 + sum(min(len(true_s), MOST_ROWS // 8) for _, true_s in ended) // MOST_ROWS
        ]
        trials = [
            trial for one in ended if np.isfinite((trial := _trial(gauge, training, *one))[1]).any()
        ]
        if trials:
            gauge = _fitted(gauge, field, trials, gauge.kernel().column(output), knobs)
    return gauge


def _trial(
    gauge: Estimator, training: Training, run: Run, true_s: Floats
) -> tuple[Samples, Floats]:
    readings, accepted = readings_of(run.table[: MOST_ROWS // 8], gauge.sensors(), training.limits)
    return samples_of(readings, training.limits), true_s[: len(accepted)][accepted]


def _fitted(
    gauge: Gauge,
    field: str,
    trials: list[tuple[Samples, Floats]],
    output: int,
    knobs: dict[str, Knob],
) -> Gauge:
    def build(values: dict[str, float]) -> Gauge:
        return gauge.model_copy(update={field: getattr(gauge, field).model_copy(update=values)})

    def error(values: dict[str, float]) -> float:
        kernel = build(values).kernel()
        return float(
            np.mean([median_error(kernel.trace(s)[:, output], true_s) for s, true_s in trials])
        )

    return build(search(error, knobs))
