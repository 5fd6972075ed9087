"""Minutes left and SOC from the voltage at a fixed test load, by a table of slopes."""

from __future__ import annotations

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from cellgauge.errors import InputError
from cellgauge.estimators.cell.ocv import Ocv
from cellgauge.estimators.core.estimator import Estimator
from cellgauge.estimators.core.kernel import SOC_OUTPUT, Kernel, Output
from cellgauge.estimators.core.samples import Sensor, between_steps
from cellgauge.estimators.lead_acid import slope_step
from cellgauge.estimators.lead_acid.load_tables import (
    MOST_LOADS,
    MOST_SEGMENTS,
    LoadTable,
    flattened,
)
from cellgauge.estimators.lead_acid.steady_discharges import (
    REFERENCE_C,
    discharges_by_load,
    fit_table,
    temperature_effects,
)
from cellgauge.estimators.training.settings import Fit, Settings, Training
from cellgauge.schema import Record

OUTPUTS = (
    SOC_OUTPUT,
    Output(
        "minutes_left",
        "centiminutes_left",
        100,
        "Hundredths of a minute to cut-off at this load; off load, at the last table's load.",
        tolerance=0.1,
    ),
    Output("trusted", "trusted", 1, "1 if the last sample was a settled test reading, else 0.", 0),
)
# With this gain, one full discharge teaches 63 % of a change in capacity.
AGEING_GAIN = 1.0


def _by_load(tables: tuple[LoadTable, ...]) -> tuple[LoadTable, ...]:
    ordered = tuple(sorted(tables, key=lambda one: one.load_a))
    if any(lighter.load_a == heavier.load_a for lighter, heavier in pairwise(ordered)):
        raise ValueError("two tables have the same `load_a`. Keep one.")
    return ordered


LoadTables = Annotated[
    tuple[LoadTable, ...], Field(min_length=1, max_length=MOST_LOADS), AfterValidator(_by_load)
]
TimePerDegc = Annotated[float, Field(ge=-0.05, le=0.05)]
VoltsPerDegc = Annotated[float, Field(ge=-10, le=10)]


class _Rules(Record):
    """What the model takes from its settings unchanged."""

    load_tolerance: float = Field(default=0.05, gt=0, le=0.5)
    """A current within this share of a table's load is that load."""
    settle_s: float = Field(default=0.18, ge=0, le=3600)
    """How long the load must have been seen; the paper's three time constants."""
    dip_s: float = Field(default=600.0, ge=0, le=3600)
    """How long the voltage dips and recovers when a discharge begins. Set 0 if the only load is
    short test pulses."""
    health: float = Field(default=1.0, ge=slope_step.LEAST_SCALE, le=slope_step.MOST_SCALE)
    """The battery's capacity over that of the tables."""
    learn_ageing: bool = False
    """The device moves `health` by how much faster the table falls than the count, 63 % of the way
    per full discharge. It needs samples of all the current that flows."""
    count_charge: bool = True
    """Count charge between test readings, and scale the minutes to other loads. If false, the
    last reading is held, as in the paper."""

    @model_validator(mode="after")
    def _check_ageing(self) -> Self:
        if self.learn_ageing and not self.count_charge:
            raise ValueError("`learn_ageing` compares with the count. Set `count_charge: true`.")
        return self


def _check_shift(tables: tuple[LoadTable, ...] | None, volts_per_degc: float | None) -> None:
    """Rounding could put a shifted voltage on either side of a jump."""
    if volts_per_degc and any(one.slope_v_per_min for one in tables or ()):
        raise ValueError("`volts_per_degc` needs continuous tables. Remove it, or the slopes.")


class SlopeTable(Estimator, _Rules):
    kind: Literal["slope_table"] = "slope_table"
    tables: LoadTables
    ocv: Ocv
    rest_current_a: float = Field(gt=0, le=2000)
    rated_capacity_ah: float | None = Field(default=None, ge=1e-6, le=1e6)
    """Given where SOC is on the rated basis."""
    time_per_degc: TimePerDegc = 0.0
    volts_per_degc: VoltsPerDegc = 0.0

    @model_validator(mode="after")
    def _check_tables(self) -> Self:
        _check_shift(self.tables, self.volts_per_degc)
        return self

    def sensors(self) -> set[Sensor]:
        if self.time_per_degc or self.volts_per_degc:
            return {"voltage_v", "current_a", "temperature_c"}
        return {"voltage_v", "current_a"}

    def is_paper_only(self) -> bool:
        """One table, no count and no correction."""
        is_corrected = self.time_per_degc or self.volts_per_degc or self.health != 1
        return len(self.tables) == 1 and not (self.count_charge or is_corrected)

    def c_source(self, *, fixed: bool) -> Path:
        path = super().c_source(fixed=fixed)
        return path.with_name("one_table_fixed.h") if fixed and self.is_paper_only() else path

    def parameter_count(self) -> int:
        corrections = bool(self.time_per_degc) + bool(self.volts_per_degc)
        in_tables = sum(len(one.voltage_v) + 2 for one in self.tables)
        return in_tables + self.ocv.parameter_count() + corrections

    def kernel(self) -> Kernel:
        constants = slope_step.Constants(
            flattened(self.tables, self.load_tolerance),
            self.ocv.curve(),
            between_steps(self.rest_current_a, "current_a"),
            float(round(1000 * self.settle_s)),
            float(round(1000 * self.dip_s)),
            REFERENCE_C,
            self.time_per_degc,
            self.volts_per_degc,
            self.health,
            AGEING_GAIN if self.learn_ageing else 0.0,
            100 / (60 * self.rated_capacity_ah) if self.rated_capacity_ah else 0.0,
            self.count_charge,
        )
        state = slope_step.STATE.changed("load_index", high=len(self.tables) - 1)
        return Kernel(slope_step.step, constants, state, OUTPUTS)


class SlopeTableSettings(Settings, _Rules):
    kind: Literal["slope_table"] = "slope_table"
    tables: LoadTables | None = None
    """One for each test load, at 25 °C; fitted to the steady training discharges if not given."""
    segments: int = Field(default=16, ge=1, le=MOST_SEGMENTS)
    """Of a fitted table, up to 64."""
    ocv: Ocv | None = None
    """For the first value; the cell model's if not given."""
    time_per_degc: TimePerDegc | None = None
    """The share of time gained for each degree above 25 °C; fitted, or 0, if not given."""
    volts_per_degc: VoltsPerDegc | None = None
    """The same in volts, which are taken off the reading. Not with explicit slopes."""

    @model_validator(mode="after")
    def _check_tables(self) -> Self:
        _check_shift(self.tables, self.volts_per_degc)
        return self

    def fit(self, training: Training) -> Fit:
        cell = training.cell
        groups = (
            [] if self.tables else discharges_by_load(training, self.load_tolerance, self.dip_s)
        )
        fitted_time, fitted_volts = temperature_effects(groups)
        time_per_degc = fitted_time if self.time_per_degc is None else self.time_per_degc
        volts_per_degc = fitted_volts if self.volts_per_degc is None else self.volts_per_degc
        tables = self.tables or tuple(
            fit_table(group, self.segments, time_per_degc, volts_per_degc) for group in groups
        )
        if tables[0].load_a <= cell.rest_current_a:
            raise InputError(
                f"the test load of {tables[0].load_a:g} A counts as rest, which reaches "
                f"{cell.rest_current_a:g} A. Lower `cell.rest_c_rate`."
            )
        estimator = SlopeTable(
            tables=tables,
            ocv=self.ocv or training.cell_model().ocv,
            rest_current_a=cell.rest_current_a,
            rated_capacity_ah=cell.capacity_ah if training.soc_basis == "rated" else None,
            time_per_degc=time_per_degc,
            volts_per_degc=volts_per_degc,
            **self.model_dump(include=set(_Rules.model_fields)),
        )
        return Fit(estimator, {"runs_by_table": [sorted({d.run for d in g}) for g in groups]})
