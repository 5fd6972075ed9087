"""A gauge that takes one sample at a time: which samples it accepts, and its saved record.

This code is also copied into each bundle's Python file. So it may use only what MicroPython has,
and must be right where a float has 24 bits.
"""

from __future__ import annotations

import binascii
import struct
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from cellgauge.estimators.core.record import NOWHERE, RATED_FLAG, RECORD_MARK, rating_of
from cellgauge.estimators.core.samples import (
    MAX_ELAPSED_MS,
    MAX_READING,
    MAX_STEP_BACK_S,
    NOT_MEASURED,
)
from cellgauge.estimators.core.state import FRESH, GIVEN, RUNNING, State, StateTable

# No word of a sound state is larger, so that its square is still a float.
LARGEST_WORD = 1e18


class Facts(NamedTuple):
    """A model's limits and record. A range is None for a sensor that the model does not read."""

    voltage_uv: tuple[int, int] | None
    current_ua: tuple[int, int] | None
    temperature_mdegc: tuple[int, int] | None
    assumed_temperature_c: float | None
    stand_in_temperature_c: float | None
    """For a thermometer that has failed."""
    flags_stand_in: bool
    cells_uv: tuple[tuple[int, int], ...]
    max_gap_ms: int
    outputs: tuple[tuple[str, bool], ...]
    """Each one's name, and whether a negative value means that there is none."""
    model_hash: int
    marks: tuple[int, ...]
    """For each version of the record, its first word."""
    layouts: tuple[tuple[int, ...], ...]
    """For each version of the record, the places of its words in the state."""
    bounds: tuple[tuple[int, float, float], ...]
    """A place in the state, and its lowest and highest value."""
    battery_words: tuple[int, int, int] | None
    """If the record is portable: this battery, and the lowest and the highest like one."""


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


def temperature_for(facts: Facts, temperature_c: float | None) -> tuple[float | None, bool]:
    """The temperature to go on with, and whether it stands in for a failed thermometer's."""
    # NaN differs from itself.
    if temperature_c is None or temperature_c != temperature_c:
        temperature_c = facts.assumed_temperature_c
    ends, steps = facts.temperature_mdegc, in_steps(temperature_c, 1e3)
    if ends and facts.stand_in_temperature_c is not None and not ends[0] <= steps <= ends[1]:
        return facts.stand_in_temperature_c, True
    return temperature_c, False


def accepted_readings(
    facts: Facts,
    voltage_v: float | None,
    current_a: float | None,
    temperature_c: float | None,
    cells_v: Sequence[float],
) -> list[float] | None:
    """The readings as the step gets them, or None if one is missing or impossible."""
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
        temperature_c, has_failed = temperature_for(facts, temperature_c)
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
        if has_failed and facts.flags_stand_in:
            self._states[-1]["out_of_range"] = 1.0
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
        record = struct.pack("<IIi", facts.marks[-1], facts.model_hash, self._voltage_uv)
        for place in facts.layouts[-1]:
            record += struct.pack("<f", 0.0 if place == NOWHERE else words[place])
        if facts.battery_words:
            sealed = facts.battery_words[0] ^ binascii.crc32(record[16:28])
            record = record[:12] + struct.pack("<I", sealed) + record[16:]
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
        mark, model_hash, voltage_uv = struct.unpack_from("<IIi", record)
        is_own = mark in facts.marks and model_hash == facts.model_hash
        last = (mark - RECORD_MARK) >> 8
        if facts.battery_words and not is_own and 6 < last < 256:
            self._check_crc(record, 4 * last)
            self._carry_over(record, facts.battery_words, bool(mark & RATED_FLAG))
            return
        if not 0 <= last < 256 or not 0 < mark % RATED_FLAG <= len(facts.marks):
            raise self._refusal(f"begins with {mark:08x}: it is torn, or of a later cellgauge")
        if not is_own:
            raise self._refusal(f"is of model {model_hash:08x}, not of {facts.model_hash:08x}")
        layout, self._voltage_uv = facts.layouts[facts.marks.index(mark)], voltage_uv
        self._check_crc(record, 12 + 4 * len(layout))
        words = [0.0 for _ in self._places()]
        for index, place in enumerate(layout):
            if place != NOWHERE:
                words[place] = struct.unpack_from("<f", record, 12 + 4 * index)[0]
                self._check(place, words[place], -LARGEST_WORD, LARGEST_WORD)
        for place, low, high in facts.bounds:
            self._check(place, words[place], low, high)
        for place, (holder, key) in enumerate(self._places()):
            holder[key] = words[place]

    def _carry_over(self, record: bytes, battery: tuple[int, int, int], was_rated: bool) -> None:
        """Take the SOC, the health and the cycles from another model's record."""
        sealed, soc_percent, health_percent, cycles = struct.unpack_from("<Ifff", record, 12)
        theirs = sealed ^ binascii.crc32(record[16:28])
        if not battery[1] <= theirs <= battery[2]:
            raise self._refusal(
                f"is of a battery of {rating_of(theirs):.3g} Ah, whose chemistry, number of cells "
                f"or capacity is unlike this one's of {rating_of(battery[0]):.3g} Ah"
            )
        if health_percent == 0:
            raise self._refusal("is of another model, which had taken no sample")
        self._check(0, soc_percent, 0, 100)
        self._check(1, health_percent, 0, LARGEST_WORD)
        self._check(2, cycles, 0, LARGEST_WORD)
        state, ratio = self._states[0], rating_of(theirs) / rating_of(battery[0])
        # The charge taken from full stays the same. Only what it is a share of may change.
        depth = (100 - soc_percent) * (100 if was_rated else health_percent)
        depth /= 100 / ratio if self._facts.marks[-1] & RATED_FLAG else health_percent
        state["stage"], state["soc_percent"] = GIVEN, max(100 - depth, 0.0)
        state["health_percent"], state["cycle_count"] = health_percent * ratio, cycles

    def _check_crc(self, record: bytes, end: int) -> None:
        if record[end : end + 4] != struct.pack("<I", binascii.crc32(record[:end])):
            raise self._refusal(f"is torn: its first {end + 4} bytes fail their CRC")

    def _places(self) -> Iterator[tuple[Any, str | int]]:
        for part, table in enumerate(self._tables):
            yield from places_in(table, self._states[part])

    def _check(self, place: int, value: float, low: float, high: float) -> None:
        if not low <= value <= high:
            raise self._refusal(f"holds {value:g} in slot {place}, outside {low:g} to {high:g}")

    def _refusal(self, fault: str) -> ValueError:
        return self._error(f"The saved record {fault}. Give another copy, or start without one.")
