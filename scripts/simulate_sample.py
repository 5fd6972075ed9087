"""Simulate the sample study's logs with PyBaMM, which is not a dependency of cellgauge.

Usage: python scripts/simulate_sample.py [FOLDER]    (data/raw by default)
"""

from __future__ import annotations

import argparse
import os
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

# PyBaMM reads this on import.
os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"

import pybamm  # type: ignore[import-not-found, unused-ignore]

Floats = NDArray[np.float64]

SEED = 2022
CAPACITY_AH = 5.0
EMPTY_V, FULL_V, TAPER_A = 2.5, 4.2, 0.1
AMBIENTS_C = (5, 25, 40)
MODEL_OPTIONS = {"thermal": "lumped", "contact resistance": "true", "heat of mixing": "false"}
# A chamber with a fan; the parameter set's 10 W/m²K is still air.
COOLING_W_M2K = 25.0

DYNAMIC_PERIOD_S = 2
# The solver needs a slope between two levels of a load.
EDGE_S = 0.01
# Regeneration into a fuller cell would pass 4.2 V.
REGENERATE_AFTER_AH = 0.25 * CAPACITY_AH

HEADER = "Test Time / s,Voltage / V,Current / A,Surface Temperature / degC,Net Capacity / Ah"
TIME, VOLTAGE, CURRENT, TEMPERATURE, CHARGE = range(5)
NOISE = (0.0, 0.001, 0.003, 0.1, 0.0)
DECIMALS = (2, 4, 3, 1, 4)
GLITCHES = ("voltage spike", "0 V dropout", "current spike", "empty field", "repeated row")


@dataclass(frozen=True)
class Cell:
    name: str
    electrode_scale: float
    contact_ohm: float


CELL_A = Cell("simulated_cell_a", electrode_scale=1.0, contact_ohm=0.0)
CELL_B = Cell("simulated_cell_b", electrode_scale=0.985, contact_ohm=0.0008)


@dataclass(frozen=True)
class Step:
    """One line of a cycler's schedule, and how often it is logged."""

    action: Any
    period_s: float
    tapers: bool = False


def generator(*names: object) -> np.random.Generator:
    """A stream per purpose, so that adding a file changes no other."""
    return np.random.default_rng([SEED, zlib.crc32(repr(names).encode())])


def rest(duration_s: float, period_s: float) -> Step:
    return Step(pybamm.step.string(f"Rest for {duration_s} seconds"), period_s)


def discharge(c_rate: float, period_s: float) -> Step:
    return Step(pybamm.step.string(f"Discharge at {c_rate}C until {EMPTY_V} V"), period_s)


def pulse(c_rate: float, duration_s: float, period_s: float) -> Step:
    """Positive charges, as in the logs; PyBaMM has it the other way round."""
    limit = f"> {FULL_V} V" if c_rate > 0 else f"< {EMPTY_V} V"
    action = pybamm.step.current(-c_rate * CAPACITY_AH, duration=duration_s, termination=limit)
    return Step(action, period_s)


def charge(c_rate: float, period_s: float) -> list[Step]:
    return [
        Step(pybamm.step.string(f"Charge at {c_rate}C until {FULL_V} V"), period_s),
        Step(pybamm.step.string(f"Hold at {FULL_V} V until {TAPER_A} A"), period_s, tapers=True),
    ]


def ocv_test() -> list[Step]:
    return [rest(60, 10), discharge(0.05, 60), rest(3600, 60), *charge(0.05, 60), rest(1800, 60)]


def cycle_test(c_rate: float) -> list[Step]:
    return [rest(60, 10), discharge(c_rate, 10), rest(1800, 10), *charge(0.5, 10), rest(1800, 10)]


def pulse_test() -> list[Step]:
    """Pulses at 100, 90, ... 10 % of rated capacity, then a discharge to the cut-off."""
    down = [pulse(-1.0, 10, 1), rest(40, 1), rest(140, 10)]
    # A stronger charge pulse would pass 4.2 V at 90 % in the cold.
    up = [pulse(0.25, 10, 1), rest(40, 1), rest(140, 10)]
    settle = [rest(20, 2), rest(160, 10), rest(1620, 60), rest(5, 1)]
    # A full cell takes no charge pulse. Each move allows for what the pulses before it took.
    steps = [rest(60, 2), *down, pulse(-0.5, 700, 10), *settle]
    for _ in range(8):
        steps += [*down, *up, pulse(-0.5, 705, 10), *settle]
    return [*steps, *down, *up, discharge(0.5, 10), rest(600, 10)]


def random_levels(mean_c_rate: float, rng: np.random.Generator) -> Iterator[tuple[int, float]]:
    """Seconds and discharge amperes of each level, for more charge than the cell holds."""
    taken_ah = 0.0
    while taken_ah < 1.2 * CAPACITY_AH:
        duration_s = DYNAMIC_PERIOD_S * int(rng.integers(1, 31))
        kind = rng.choice(["load", "pause", "regenerate"], p=[0.76, 0.12, 0.12])
        c_rate = 0.0
        if kind == "load":
            c_rate = min(rng.gamma(3.0, mean_c_rate / 3.0), 2.0)
        elif kind == "regenerate" and taken_ah > REGENERATE_AFTER_AH:
            c_rate, duration_s = -rng.uniform(0.1, 0.6), min(duration_s, 20)
        taken_ah += c_rate * CAPACITY_AH * duration_s / 3600
        yield duration_s, c_rate * CAPACITY_AH


def dynamic_test(mean_c_rate: float, rng: np.random.Generator) -> list[Step]:
    corners, start_s = [(0.0, 0.0)], 0.0
    for duration_s, current_a in random_levels(mean_c_rate, rng):
        corners += [(start_s + EDGE_S, current_a), (start_s + duration_s, current_a)]
        start_s += duration_s
    load = pybamm.step.current(np.array(corners), termination=f"< {EMPTY_V} V")
    return [rest(60, DYNAMIC_PERIOD_S), Step(load, DYNAMIC_PERIOD_S), rest(300, 10)]


def schedules() -> Iterator[tuple[Cell, str, int, list[Step]]]:
    yield CELL_A, "ocv", 25, ocv_test()
    for ambient_c in AMBIENTS_C:
        yield CELL_A, "pulses", ambient_c, pulse_test()
        for number, c_rate in enumerate((0.5, 1.0), start=1):
            yield CELL_A, f"cycle{number}", ambient_c, cycle_test(c_rate)
        for number, c_rate in enumerate((0.55, 0.85, 1.2), start=1):
            rng = generator("load a", number, ambient_c)
            yield CELL_A, f"dynamic{number}", ambient_c, dynamic_test(c_rate, rng)
        yield CELL_B, "cycle", ambient_c, cycle_test(0.75)
        yield CELL_B, "dynamic", ambient_c, dynamic_test(0.8, generator("load b", ambient_c))


def parameters(cell: Cell, ambient_c: float) -> Any:
    values = pybamm.ParameterValues("OKane2022")
    values["Electrode width [m]"] *= cell.electrode_scale
    values["Contact resistance [Ohm]"] = cell.contact_ohm
    values["Total heat transfer coefficient [W.m-2.K-1]"] = COOLING_W_M2K
    values["Ambient temperature [K]"] = values["Initial temperature [K]"] = ambient_c + 273.15
    return values


def simulate(cell: Cell, ambient_c: float, steps: list[Step]) -> Floats:
    """The true log, of shape (rows, 5)."""
    # An unlogged CC-CV charge makes the first row as full as the end of a logged charge.
    preparation = [*charge(0.5, 60), rest(3600, 60)]
    experiment = pybamm.Experiment([tuple(step.action for step in preparation + steps)])
    solution = pybamm.Simulation(
        pybamm.lithium_ion.SPMe(MODEL_OPTIONS),
        parameter_values=parameters(cell, ambient_c),
        experiment=experiment,
        solver=pybamm.IDAKLUSolver(rtol=1e-6, atol=1e-8),
    ).solve(initial_soc=0.3, calc_esoh=False)
    solved = solution.cycles[0].steps[len(preparation) :]
    parts = [sample(solved[0], solved[0].t[:1])]
    parts += [logged(result, step) for result, step in zip(solved, steps, strict=True)]
    log = np.vstack(parts)
    log[:, [TIME, CHARGE]] -= log[0, [TIME, CHARGE]]
    return log


def sample(result: Any, time_s: Floats) -> Floats:
    return np.column_stack(
        [
            time_s,
            result["Voltage [V]"](time_s),
            -result["Current [A]"](time_s),
            result["Volume-averaged cell temperature [C]"](time_s),
            -result["Discharge capacity [A.h]"](time_s),
        ]
    )


def logged(result: Any, step: Step) -> Floats:
    """A row per period, and one at the moment the step ends."""
    start_s, end_s = result.t[0], result.t[-1]
    rows = sample(result, np.append(np.arange(start_s, end_s - EDGE_S, step.period_s), end_s))
    if step.tapers:
        # A row's current stands for the whole interval that it ends.
        rows[1:, CURRENT] = 3600 * np.diff(rows[:, CHARGE]) / np.diff(rows[:, TIME])
    return rows[1:]


def add_glitches(log: Floats, kinds: list[str], rng: np.random.Generator) -> Floats:
    """One row per kind, far apart, and within a steady load so that no step's end is lost."""
    log = log.copy()
    steady = np.abs(np.diff(log[:, CURRENT])) < 0.02
    inside = steady[:-3] & steady[1:-2] & steady[2:-1] & steady[3:]
    rows = 2 + np.flatnonzero(inside & (np.abs(log[2:-2, CURRENT]) > 0.5))
    copies = np.ones(len(log), dtype=int)
    for kind, stretch in zip(kinds, np.array_split(rows, len(kinds)), strict=True):
        row = rng.choice(stretch[10:-10])
        match kind:
            case "voltage spike":
                log[row, VOLTAGE] += rng.choice([-1, 1]) * rng.uniform(0.3, 0.6)
            case "0 V dropout":
                log[row, VOLTAGE] = 0.0
            case "current spike":
                log[row, CURRENT] += rng.choice([-1, 1]) * rng.uniform(15, 25)
            case "empty field":
                log[row, rng.choice([VOLTAGE, CURRENT, TEMPERATURE])] = np.nan
            case "repeated row":
                copies[row] = 2
    return np.repeat(log, copies, axis=0)


def field(value: float, decimals: int) -> str:
    # Adding zero turns -0.0 into 0.0.
    rounded = round(value, decimals) + 0.0
    return "" if np.isnan(value) else np.format_float_positional(rounded, trim="-")


def write(path: Path, log: Floats) -> None:
    lines = [",".join(map(field, row, DECIMALS)) for row in log.tolist()]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([HEADER, *lines, ""]), encoding="utf-8", newline="\n")


def main(folder: Path) -> None:
    placed: Counter[str] = Counter()
    for cell, test, ambient_c, steps in schedules():
        name = f"{cell.name}/{test}_{ambient_c:02d}C.csv"
        rng = generator("sensors", name)
        log = simulate(cell, ambient_c, steps)
        log += rng.normal(0.0, NOISE, log.shape)
        kinds = []
        if test in ("dynamic", "dynamic2", "cycle1"):
            kinds = rng.choice(GLITCHES, size=3, replace=False).tolist()
            log = add_glitches(log, kinds, rng)
        write(folder / name, log)
        placed.update(kinds)
        print(f"{name}: {len(log)} rows", *kinds, sep=", ", flush=True)
    print("Glitches:", ", ".join(f"{placed[kind]} × {kind}" for kind in GLITCHES))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Simulate the sample study's logs.")
    default = Path(__file__).resolve().parents[1] / "data" / "raw"
    parser.add_argument("folder", nargs="?", type=Path, default=default)
    main(parser.parse_args().folder)
