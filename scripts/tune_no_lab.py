"""Tune the settings of `cellgauge new`, measure its errors, and write both into the package.

    python scripts/tune_no_lab.py DATA_FOLDER settings    # on all public cells
    python scripts/tune_no_lab.py DATA_FOLDER errors      # on each of cells/

In both, a cell's typical numbers come from the other cells. Each takes some tens of minutes.

The settings for a current sensor were also adjusted on real recordings, which this script does not
read. So their tuning starts from those that ship, `errors` measures them as they are, and
.ci/recorded_lives.py must pass after a change. The others are tuned anew without each cell.
"""

import argparse
import json
import multiprocessing
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from no_lab_start import BANDS, HELD, start_of
from no_lab_trials import Subject, subject_of, subjects_of
from public_cells import public_cells
from threadpoolctl import threadpool_limits

from cellgauge import no_lab
from cellgauge.estimators.core.board import Board
from cellgauge.no_lab import settings as files
from cellgauge.no_lab.fit_logs import fit_logs
from cellgauge.no_lab.gauges import gauge_of
from cellgauge.no_lab.settings import MeasuredErrors, WithCurrent
from cellgauge.no_lab.typical import source_cells
from cellgauge.support import terminal

# Errors count in proportion to these, so that no kind of trial drowns the others.
REFERENCE_RMSE = {"fresh": 2.0, "midway": 4.5, "learnt": 1.6}
LIFE_REFERENCE_RMSE, HEALTH_WEIGHT, ERROR_FLOOR = {"li-ion": 2.0, "lfp": 3.5}, 0.2, 0.3
# On a setting's logarithm: the step of its derivative, the cost of its square, and its bound.
STEP, PRIOR_WEIGHT, MOST_LOG = 0.3, 0.003, 2.0
# The errors jump a little, so each iteration tries these dampings and lengths.
TRIES = ((0, 4), (0, 2), (0, 1), (0.01, 4), (0.01, 2), (0.01, 1), (0.05, 2), (0.2, 2))
COVERAGE = 0.95
# Fewer cannot show how much cells differ.
FEW_CELLS = 5


@dataclass(frozen=True)
class Result:
    """`errors` and `band` have a line for each discharge."""

    has_log: bool
    name: str
    weight: float
    errors: np.ndarray
    band: np.ndarray
    health_error: float


class Bench:
    """A cell is no source for itself, unless it is its chemistry's only one and not `is_strict`."""

    def __init__(self, subjects: list[Subject], has_current: bool, is_strict: bool = False) -> None:
        self.subjects = [one for one in subjects if has_current or one.first_log is not None]
        self.sources, self.posteriors = [], []
        for one in self.subjects:
            others = [cell for cell in source_cells() if cell.name != one.source]
            is_alone = all(cell.chemistry not in ("lco", "lipo") for cell in others)
            self.sources.append(source_cells() if is_alone and not is_strict else others)
            logs = {} if one.first_log is None else {one.source: one.first_log}
            found = logs and fit_logs(one.sheet, logs, self.sources[-1], needs_current=True)
            self.posteriors.append([None, found.posterior] if found else [None])

    def results(self, settings) -> Iterator[Result]:
        for one, sources, choices in zip(self.subjects, self.sources, self.posteriors, strict=True):
            for posterior in choices:
                kernel = gauge_of(one.sheet, settings, sources, Board(), posterior).kernel()
                for name, trials in one.trials.items():
                    reference = REFERENCE_RMSE.get(
                        name, LIFE_REFERENCE_RMSE[one.sheet.chemistry.family.name]
                    )
                    weight = one.weight / reference / len(trials) * (1.4 if posterior else 1)
                    for trial in trials:
                        yield Result(bool(posterior), name, weight, *_errors(one, kernel, trial))


def _errors(one: Subject, kernel, trial) -> tuple[np.ndarray, np.ndarray, float]:
    trace = kernel.trace(trial.samples)
    band = trace[trial.rows, kernel.column("uncertainty_percent")]
    if trial.health_percent is None:
        return trace[trial.rows, kernel.column("display_soc_percent")] - trial.label, band, 0.0
    # A life's label is counted over the rated capacity.
    held = next(
        cell.parameters.capacity_share for cell in source_cells() if cell.name == one.source
    )
    health = trace[-1, kernel.column("health_percent")] - held * trial.health_percent
    return trace[trial.rows, 0] - 100 + (100 - trial.label) / held, band, health


def changed(settings, values: dict[tuple[str, str], float]):
    parts = {part: dict(record) for part, record in settings}
    for (part, name), value in values.items():
        parts[part][name] = float(f"{value:.4g}")
    return type(settings).model_validate(parts)


def _evaluate(logs: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The weighted mean of the RMSEs, and the same as weighted squares."""
    bench, start, values = _job
    settings = changed(
        start, {key: v * np.exp(x) for (key, v), x in zip(values.items(), logs, strict=True)}
    )
    pairs = [
        (
            np.append(line / np.sqrt(len(line)), HEALTH_WEIGHT * one.health_error),
            one.weight / len(one.errors),
        )
        for one in bench.results(settings)
        for line in one.errors
    ]
    lines, weights = zip(*pairs, strict=True)
    weights = np.array(weights) / sum(one.weight for one in bench.subjects) / 6
    sizes = np.sqrt([line @ line + ERROR_FLOOR**2 for line in lines])
    gains = np.repeat(weights / (2 * sizes), list(map(len, lines)))
    return weights @ sizes + PRIOR_WEIGHT * logs @ logs, np.concatenate(lines), gains


def tuned(subjects: list[Subject], start, iterations: int):
    """By Gauss and Newton's method, in the settings' logarithms."""
    global _job
    bench = Bench([one.thinned() for one in subjects], isinstance(start, WithCurrent))
    held = HELD[type(start)] | set(BANDS)
    if len({one.source for one in subjects}) < FEW_CELLS:
        held |= {f"cell_spread.{name}" for name, _ in start.cell_spread}
    values = {
        (part, n): v for part, record in start for n, v in record if not {n, f"{part}.{n}"} & held
    }
    _job, logs, unit = (bench, start, values), np.zeros(len(values)), np.eye(len(values))
    (loss, errors, gains), jacobian = _evaluate(logs), np.empty(0)
    with multiprocessing.get_context("fork").Pool() as pool:
        for iteration in range(iterations):
            step = STEP * (-1) ** iteration
            losses, moved, _ = zip(*pool.map(_evaluate, logs + step * unit), strict=True)
            # The steps take turns in sign, so that the mean of two is a central difference.
            slopes = (np.array(moved) - errors) / step
            jacobian = (jacobian + slopes) / 2 if iteration else slopes
            curvature = (jacobian * gains) @ jacobian.T + PRIOR_WEIGHT * unit
            gradient = jacobian @ (gains * errors) + PRIOR_WEIGHT * logs
            tries = [
                logs - size * np.linalg.solve(curvature + d * unit, gradient) for d, size in TRIES
            ]
            # Where a jump spoils the derivatives, the steps that paid by themselves still serve.
            gained = (loss - np.array(losses)).clip(min=0)
            tries += [
                logs + step * (gained / (gained.max() + 1e-12)) ** power for power in (0.3, 1)
            ]
            tries = [one.clip(-MOST_LOG, MOST_LOG) for one in tries]
            tried = zip(
                [(loss, errors, gains), *pool.map(_evaluate, tries)], [logs, *tries], strict=True
            )
            (loss, errors, gains), logs = min(
                tried, key=lambda pair: np.nan_to_num(pair[0][0], nan=np.inf)
            )
            terminal.say(f"  {loss:.3f}")
    return banded(
        bench, changed(start, dict(zip(values, np.exp(logs) * [*values.values()], strict=True)))
    )


def banded(bench: Bench, settings):
    """With a band that holds COVERAGE of the rows, in the shape with the best interval score."""
    found = []
    for shape in (1, 2, 4, 8):
        own = {
            ("tolerances", n): shape * v
            for n, v in BANDS.items()
            if hasattr(settings.tolerances, n)
        }
        own["tolerances", "band_scale"] = 1.0
        results = list(bench.results(changed(settings, own)))
        ratios, bands = (
            np.concatenate([x.ravel() for x in part])
            for part in zip(*((abs(r.errors) / r.band, r.band) for r in results), strict=True)
        )
        weights = np.concatenate(
            [
                np.full(r.band.size, r.weight * REFERENCE_RMSE.get(r.name, 2) / r.band.size)
                for r in results
            ]
        )
        scale = np.quantile(ratios, COVERAGE, weights=weights, method="inverted_cdf")
        found.append(
            (
                weights @ (bands * (scale + (ratios - scale).clip(min=0) / (1 - COVERAGE))),
                own | {("tolerances", "band_scale"): scale},
            )
        )
    return changed(settings, min(found, key=lambda pair: pair[0])[1])


def measure(subject: Subject, settings, is_strict: bool = True) -> Iterator[MeasuredErrors]:
    has_current = isinstance(settings, WithCurrent)
    results = list(Bench([subject], has_current, is_strict).results(settings))
    for has_log in (False, True):
        own = [one for one in results if one.has_log == has_log]
        by_name = {name: [one for one in own if one.name == name] for name in REFERENCE_RMSE}
        rmse = {
            n: np.mean([np.sqrt(np.mean(r.errors**2, axis=1)).mean() for r in some])
            for n, some in by_name.items()
        }
        held = np.mean(
            [np.mean([np.mean(abs(r.errors) <= r.band) for r in some]) for some in by_name.values()]
        )
        facts = {
            "cell": subject.source,
            "family": subject.sheet.chemistry.family.name,
            "has_current": has_current,
            "has_log": has_log,
        }
        yield MeasuredErrors(
            **facts,
            **{name: round(value, 2) for name, value in rmse.items()},
            band_percent=round(100 * held, 1),
        )


def main(data: Path, what: str, iterations: int) -> None:
    cells, folder = list(public_cells(data)), Path(no_lab.__file__).parent
    subjects = [one for cell in cells for one in subjects_of(cell)]

    def tuned_without(name: str, family: str, has_current: bool):
        terminal.say(f"{family}, {'with' if has_current else 'no'} current, without {name}:")
        own = [s for s in subjects if s.sheet.chemistry.family.name == family and s.source != name]
        return tuned(own, start_of(family, has_current), iterations)

    if what == "settings":
        modes = {"with_current": True, "no_current": False}
        content = {
            family: {
                mode: tuned_without("none", family, has).model_dump() for mode, has in modes.items()
            }
            for family in ("li-ion", "lfp")
        }
        (folder / files.SETTINGS_FILE).write_text(json.dumps(content, indent=1) + "\n")
        return
    rows = []
    for cell in (cell for cell in cells if not cell.runs):
        subject = subject_of(cell, cell.voltage_min_v, cell.logs, 1.0, rows=1000)
        for has_current in (True, False):
            family = subject.sheet.chemistry.family.name
            settings = (
                start_of(family, True) if has_current else tuned_without(cell.name, family, False)
            )
            rows += (one.model_dump_json() for one in measure(subject, settings))
    (folder / files.ERRORS_FILE).write_text("[\n" + ",\n".join(rows) + "\n]\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("what", choices=("settings", "errors"))
    parser.add_argument("--iterations", type=int, default=6)
    with threadpool_limits(1):
        main(**vars(parser.parse_args()))
