"""A gauge that takes one sample at a time: which samples it accepts, and its saved record.

This code is also copied into each bundle's Python file. So it may use only what MicroPython has,
and must be right where a float has 24 bits.
"""

from __future__ import annotations

import binascii
import struct
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from cellgauge.estimators.core.record import NOWHERE
from cellgauge.estimators.core.samples import (
    MAX_ELAPSED_MS,
    MAX_READING,
    MAX_STEP_BACK_S,
    NOT_MEASURED,
)
from cellgauge.estimators.core.state import FRESH, GIVEN, RUNNING, State, StateTable

# "CG", to which the layout's version is added.
RECORD_MARK = 0x43470000
# No word of a sound state is larger, so that its square is still a float.
LARGEST_WORD = 1e18


class Facts(NamedTuple):
    """A model's limits and record. A range is None for a sensor that the model does not read."""

    voltage_uv: tuple[int, int] | None
    current_ua: tuple[int, int] | None
    temperature_mdegc: tuple[int, int] | None
    assumed_temperature_c: float | None
    cells_uv: tuple[tuple[int, int], ...]
    max_gap_ms: int
    outputs: tuple[tuple[str, bool], ...]
    """Each one's name, and whether a negative value means that there is none."""
    model_hash: int
    layouts: tuple[tuple[int, ...], ...]
    """For each version of the record, the places of its words in the state."""
    bounds: tuple[tuple[int, float, float], ...]
    """A place in the state, and its lowest and highest value."""


class Measured(NamedTuple):
    """An accepted sample. Across a gap, `counted_s` and `mean_current_a` are zero."""

    elapsed_s: float
    counted_s: float
    voltage_v: float
    current_a: float
    temperature_c: float
    mean_current_a: float
    cell_voltage_v: list[float]


def in_steps(reading: float | None, steps_per_unit: float) -> int:
    """As the C takes it: whole µV, µA or m°C."""
    if reading is None or not abs(reading) <= MAX_READING:
        return NOT_MEASURED
    return round(float(reading) * steps_per_unit)


def accepted_readings(
    facts: Facts,
    voltage_v: float | None,
    current_a: float | None,
    temperature_c: float | None,
    cells_v: Sequence[float],
) -> list[float] | None:
    """The readings as the step gets them, or None if one is missing or impossible."""
    # NaN differs from itself.
    if temperature_c is None or temperature_c != temperature_c:
        temperature_c = facts.assumed_temperature_c
    sensors = [
        (voltage_v, 1e6, facts.voltage_uv),
        (current_a, 1e6, facts.current_ua),
        (temperature_c, 1e3, facts.temperature_mdegc),
    ]
    for cell in range(len(facts.cells_uv)):
        sensors.append((cells_v[cell] if len(cells_v) else None, 1e6, facts.cells_uv[cell]))
    readings = []
    for reading, steps_per_unit, ends in sensors:
        steps = in_steps(reading, steps_per_unit) if ends else 0
        if ends and not ends[0] <= steps <= ends[1]:
            return None
        readings.append(steps / steps_per_unit)
    return readings


def measured_over(facts: Facts, elapsed_ms: int, readings: list[float]) -> Measured:
    elapsed_s, (voltage_v, current_a, temperature_c) = elapsed_ms / 1000, readings[:3]
    counted_s, mean_a = (0.0, 0.0) if elapsed_ms > facts.max_gap_ms else (elapsed_s, current_a)
    return Measured(elapsed_s, counted_s, voltage_v, current_a, temperature_c, mean_a, readings[3:])


def places_in(table: StateTable, state: State) -> Iterator[tuple[Any, str | int]]:
    """For each word of a state, in the C's order: what holds it, and its key there."""
    for slot in table.slots:
        holder = state if slot.count is None else state[slot.name]
        for key in [slot.name] if slot.count is None else range(slot.count):
            if slot.of:
                yield from places_in(slot.of, holder[key])
            else:
                yield holder, key


class Stepper:
    """A subclass gives `_advance`, which takes an accepted sample into the states."""

    _error: type[ValueError] = ValueError

    def __init__(
        self, facts: Facts, tables: list[StateTable], states: list[State], record: bytes | None
    ) -> None:
        self._facts, self._tables, self._states = facts, tables, states
        self._voltage_uv = NOT_MEASURED
        # Whole ms are kept apart, since a float would lose small steps from a long wait.
        self._clock_ms, self._waiting_ms, self._fraction_ms = 0, 0, 0.0
        self._has_refused = self.accepted = False
        if record is not None:
            self._load(bytes(record))
        self._has_sample = self._voltage_uv != NOT_MEASURED or states[-1]["stage"] == RUNNING
        self._show()

    def step(
        self,
        elapsed_s: float,
        voltage_v: float | None,
        current_a: float | None = None,
        temperature_c: float | None = None,
        cell_voltages_v: Sequence[float] = (),
    ) -> bool:
        """Take a sample, `elapsed_s` after the last call. Positive current charges.

        Returns False if a reading is missing or impossible. The estimates then stay as they
        were, and the time is added to the next sample's.
        """
        facts = self._facts
        if facts.cells_uv and len(cell_voltages_v) not in (0, len(facts.cells_uv)):
            given, needed = len(cell_voltages_v), len(facts.cells_uv)
            raise self._error(f"`cell_voltages_v` has {given} values. Give one per cell: {needed}.")
        readings = accepted_readings(facts, voltage_v, current_a, temperature_c, cell_voltages_v)
        if not self._wait(elapsed_s) or readings is None:
            self._has_refused, self.accepted = True, False
            return False
        if self._has_refused and not self._has_sample:
            # The clock starts at the first accepted sample.
            self._waiting_ms, self._fraction_ms = 0, 0.0
        elapsed_ms = max(self._waiting_ms, 0)
        self._waiting_ms -= elapsed_ms
        self._clock_ms += elapsed_ms
        self._advance(measured_over(facts, min(elapsed_ms, MAX_ELAPSED_MS), readings))
        self._voltage_uv = in_steps(voltage_v, 1e6)
        self._has_sample = self.accepted = True
        self._show()
        return True

    def set_soc(self, soc_percent: float) -> None:
        """Tell the gauge its SOC. It keeps what it has learnt."""
        if not 0 <= soc_percent <= 100:
            raise self._error(f"The given SOC is {soc_percent}, but must be 0 to 100 %.")
        for state in self._states:
            state["stage"], state["soc_percent"] = GIVEN, float(soc_percent)
        self._show()

    def save(self) -> bytes:
        """The state at the last accepted sample, as the float C saves it on a little-endian CPU."""
        facts = self._facts
        words = [holder[key] for holder, key in self._places()]
        mark = RECORD_MARK + len(facts.layouts)
        record = struct.pack("<IIi", mark, facts.model_hash, self._voltage_uv)
        for place in facts.layouts[-1]:
            record += struct.pack("<f", 0.0 if place == NOWHERE else words[place])
        return record + struct.pack("<I", binascii.crc32(record))

    def _advance(self, sample: Measured) -> None:
        raise NotImplementedError

    def _wait(self, elapsed_s: float) -> bool:
        """Whether the time is possible. The clock is rounded to whole ms, and not each step."""
        if not -MAX_STEP_BACK_S <= elapsed_s + min(self._waiting_ms, 0) / 1000 < LARGEST_WORD:
            return False
        due_ms = float(elapsed_s) * 1000 + self._fraction_ms
        self._waiting_ms += round(due_ms)
        self._fraction_ms = due_ms - round(due_ms)
        return True

    def _show(self) -> None:
        state, self.test_time_second = self._states[-1], self._clock_ms / 1000
        for name, may_be_absent in self._facts.outputs:
            value = float(state[name])
            is_known = self._has_sample or (name == "soc_percent" and state["stage"] != FRESH)
            is_absent = may_be_absent and value < 0
            setattr(self, name, value if is_known and not is_absent else float("nan"))

    def _load(self, record: bytes) -> None:
        facts = self._facts
        if len(record) < 12:
            raise self._refusal(f"is torn: it has only {len(record)} bytes")
        mark, model_hash, self._voltage_uv = struct.unpack_from("<IIi", record)
        if not 0 < mark - RECORD_MARK <= len(facts.layouts):
            raise self._refusal(f"begins with {mark:08x}: it is torn, or of a later cellgauge")
        if model_hash != facts.model_hash:
            raise self._refusal(f"is of model {model_hash:08x}, not of {facts.model_hash:08x}")
        layout = facts.layouts[mark - RECORD_MARK - 1]
        end = 12 + 4 * len(layout)
        if record[end : end + 4] != struct.pack("<I", binascii.crc32(record[:end])):
            raise self._refusal(f"is torn: its first {end + 4} bytes fail their CRC")
        words = [0.0 for _ in self._places()]
        for index, place in enumerate(layout):
            if place != NOWHERE:
                words[place] = struct.unpack_from("<f", record, 12 + 4 * index)[0]
                self._check(place, words[place], -LARGEST_WORD, LARGEST_WORD)
        for place, low, high in facts.bounds:
            self._check(place, words[place], low, high)
        for place, (holder, key) in enumerate(self._places()):
            holder[key] = words[place]

    def _places(self) -> Iterator[tuple[Any, str | int]]:
        for part, table in enumerate(self._tables):
            yield from places_in(table, self._states[part])

    def _check(self, place: int, value: float, low: float, high: float) -> None:
        if not low <= value <= high:
            raise self._refusal(f"holds {value:g} in slot {place}, outside {low:g} to {high:g}")

    def _refusal(self, fault: str) -> ValueError:
        return self._error(f"The saved record {fault}. Give another copy, or start without one.")
