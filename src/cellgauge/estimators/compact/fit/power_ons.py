"""What a gauge is trained on: stretches of the training runs, read through imperfect sensors."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cellgauge.dataset.runs import TRAIN
from cellgauge.dataset.scenarios import CELL_TOP_V, SETTLING_S
from cellgauge.errors import InputError
from cellgauge.estimators.compact.fit import simulated
from cellgauge.estimators.compact.fit.through_filter import PowerOn
from cellgauge.estimators.compact.fusion.filter_pass import HOURS, LABEL, WEIGHT
from cellgauge.estimators.compact.fusion.fusion import Fusion, FusionSettings
from cellgauge.estimators.core.samples import Samples
from cellgauge.estimators.core.training_runs import Series
from cellgauge.estimators.readout.windows import UPDATE_S
from cellgauge.estimators.training.settings import Training
from cellgauge.support.arrays import Floats, Ints

# How often each kind of run is drawn.
SHARES = {"train": 0.72, "train-charge": 0.16, "characterisation": 0.08, "rest": 0.04}
FROM_START_SHARE, SOUND_SENSORS_SHARE, SPARSE_SHARE = 0.35, 0.45, 0.08
RESTED_SHARE = 0.4
# The largest errors drawn; the voltage's is per lithium cell.
OFFSET_C_RATE, GAIN_ERROR, OFFSET_V, NOISE_V, OFFSET_C = 0.065, 0.025, 0.005, 0.003, 1.0
MOST_ROWS, MOST_UPDATES = 15_000, 1200
# Just after a late start no gauge can know the SOC, so those updates count for less.
EARLY_WEIGHT = 0.1


def draw(
    front: Fusion, training: Training, settings: FusionSettings, rng: np.random.Generator
) -> Iterator[PowerOn]:
    """`front` gives the inputs; its network and filter are not used."""
    groups: dict[str, list[Series]] = {}
    for series in training.series(front.sensors()):
        if _labelled_rows(series).size:
            role = series.run.role
            groups.setdefault(role if role in SHARES else "characterisation", []).append(series)
    if not groups:
        raise InputError("no training run has labels. Add a log that starts or ends full.")
    everything = [series for group in groups.values() for series in group]
    kinds = [*groups, "rest", "simulated"]
    service = groups.get("train", everything)
    scarcity = settings.simulated_runs / len(service)
    known_c_rate = simulated.sustained_c_rate(service, front.cell_model.capacity.ah)
    shares = np.array([SHARES.get(kind, SHARES["train"] * scarcity) for kind in kinds])
    for kind in rng.choice(kinds, settings.power_ons, p=shares / shares.sum()):
        late = False
        if kind == "rest":
            samples, label = simulated.rest(
                front.cell_model, _stretch(_pick(everything, rng), True, rng), rng
            )
        elif kind == "simulated":
            late = settings.late_starts and rng.random() > FROM_START_SHARE
            real = _stretch(_pick(service, rng), True, rng)[0]
            samples, label = simulated.discharge(training, real, known_c_rate, late, rng)
        else:
            series = _pick(groups[kind], rng)
            late = settings.late_starts and rng.random() > FROM_START_SHARE
            samples, label = _stretch(series, late, rng)
            if not late and rng.random() < RESTED_SHARE:
                samples, label = simulated.after_a_rest(training, (samples, label), rng)
        if settings.sensor_errors and rng.random() > SOUND_SENSORS_SHARE:
            _misread(samples, training, rng)
        if power_on := power_on_of(front, samples, label, late, MOST_UPDATES):
            yield power_on


def power_on_of(
    front: Fusion, samples: Samples, label: Floats, late: bool, most: int
) -> PowerOn | None:
    rows, inputs, steps = front.updates(samples)
    rows, inputs, steps = rows[:most], inputs[:most], steps[:most]
    early = late & (np.cumsum(steps[:, HOURS]) < SETTLING_S / 3600)
    weight = np.isfinite(label[rows]) * np.where(early, EARLY_WEIGHT, 1.0)
    if not weight.any():
        return None
    steps[:, LABEL], steps[:, WEIGHT] = (
        np.nan_to_num(label[rows]).clip(0, 100),
        weight / weight.sum(),
    )
    return PowerOn(inputs, steps)


def _labelled_rows(series: Series) -> Ints:
    return np.flatnonzero(np.isfinite(series.soc_percent) & (series.split == TRAIN))


def _pick(group: list[Series], rng: np.random.Generator) -> Series:
    """A log of many cycles is drawn more often than a log of one."""
    cycles = np.array(
        [max(1.0, np.nansum(np.abs(np.diff(s.soc_percent[::20]))) / 200) for s in group]
    )
    return group[rng.choice(len(group), p=cycles / cycles.sum())]


def _stretch(series: Series, late: bool, rng: np.random.Generator) -> tuple[Samples, Floats]:
    labelled = _labelled_rows(series)
    first = int(rng.choice(labelled[: 1 + int(0.85 * len(labelled))] if late else labelled[:1]))
    updates = (
        np.cumsum(series.samples["elapsed_s"][first : first + MOST_ROWS].clip(max=UPDATE_S))
        / UPDATE_S
    )
    rows = slice(first, first + 1 + int(np.searchsorted(updates[:-1], MOST_UPDATES)))
    samples = series.samples[rows].copy()
    label = np.where(series.split[rows] == TRAIN, series.soc_percent[rows], np.nan)
    if rng.random() < SPARSE_SHARE and np.median(samples["elapsed_s"]) <= 2:
        every = int(rng.integers(2, 30))
        for name in ("elapsed_s", "counted_s"):
            samples[name][::every] = np.diff(np.cumsum(samples[name])[::every], prepend=0.0)
        return samples[::every].copy(), label[::every]
    return samples, label


def _misread(samples: Samples, training: Training, rng: np.random.Generator) -> None:
    cell = training.cell
    offset, gain, volts, degrees = rng.uniform(-1, 1, 4) * [
        OFFSET_C_RATE,
        GAIN_ERROR,
        OFFSET_V,
        OFFSET_C,
    ]
    samples["current_a"] = samples["current_a"] * (1 + gain) + offset * cell.capacity_ah
    samples["mean_current_a"] = np.where(
        samples["counted_s"] < samples["elapsed_s"], 0, samples["current_a"]
    )
    noise_v = rng.normal(volts, NOISE_V * rng.random(), len(samples))
    samples["voltage_v"] += noise_v * max(1, round(cell.voltage_max_v / CELL_TOP_V))
    if "temperature_c" in training.cell_model().sensors():
        samples["temperature_c"] += degrees
