"""A run as the filter's updates see it. One survey serves for any network and tolerances."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cellgauge.estimators.adaptive import counting
from cellgauge.estimators.adaptive.adaptive import state_of
from cellgauge.estimators.adaptive.counting import Filter
from cellgauge.estimators.adaptive.sampling import take_sample
from cellgauge.estimators.adaptive.update import update_filter
from cellgauge.estimators.core.samples import Samples
from cellgauge.estimators.core.state import State
from cellgauge.estimators.readout import windows
from cellgauge.estimators.voltage_model.interval import Interval, interval_of
from cellgauge.estimators.voltage_model.voltage import OFFSET
from cellgauge.support.arrays import Floats
from cellgauge.support.jit import jit

# The columns of a survey.
ROW, ELAPSED_S, COUNTED_S, TEMPERATURE_C, IS_GAP, MEAN_V, C_RATE, FLAT, MOVED, COLUMNS = range(10)
# And of a replay.
SOC, BAND, CAPACITY_RATIO = range(3)
STATE = state_of(0, is_typical=False)


@dataclass(frozen=True)
class Updates:
    """`label` is the SOC at each row of `table`, or NaN."""

    table: Floats
    label: Floats

    @classmethod
    def of(cls, ekf: Filter, samples: Samples, label: Floats) -> Updates:
        table = np.empty((len(samples), COLUMNS))
        table = table[: _survey(ekf, STATE.fresh(), samples, table)].copy()
        return cls(table, label[table[:, ROW].astype(int)])

    def replay(self, ekf: Filter) -> Floats:
        """What the gauge would give after each update, at a fraction of the cost."""
        outputs = np.empty((len(self.table), 3))
        _replay(ekf, STATE.fresh()["filter"], self.table, outputs)
        return outputs


@jit
def _survey(ekf: Filter, state: State, samples: Samples, table: Floats) -> int:
    count, own = 0, state.filter
    for row in range(len(samples)):
        is_gap = take_sample(ekf, state, samples[row])
        interval, line = interval_of(state, samples[row], is_gap), table[count]
        if windows.is_due(state):
            line[ROW], line[ELAPSED_S], line[COUNTED_S] = (
                row,
                interval.elapsed_s,
                interval.counted_s,
            )
            line[TEMPERATURE_C], line[IS_GAP] = interval.temperature_c, interval.is_gap
            line[MEAN_V], line[C_RATE], line[FLAT] = own.mean_v, own.mean_c_rate, own.mean_flattened
            line[MOVED], own.moved_percent, count = own.moved_percent, 0.0, count + 1
            windows.restart_window(state)
    return count


@jit
def _replay(ekf: Filter, state: State, table: Floats, outputs: Floats) -> None:
    state.capacity_ratio = 1.0
    for row in range(len(table)):
        line = table[row]
        state.mean_v, state.mean_c_rate, state.mean_flattened = (
            line[MEAN_V],
            line[C_RATE],
            line[FLAT],
        )
        state.moved_percent = line[MOVED] - state.estimate[OFFSET] * line[COUNTED_S] / 36
        times_s = line[ELAPSED_S], line[COUNTED_S]
        interval = Interval(*times_s, line[TEMPERATURE_C], line[IS_GAP] > 0, row == 0, False)
        update_filter(ekf, state, interval)
        outputs[row, SOC] = counting.soc_percent(ekf, state)
        outputs[row, BAND] = counting.band_percent(ekf.noise, state)
        outputs[row, CAPACITY_RATIO] = state.capacity_ratio
