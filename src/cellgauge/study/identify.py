"""The identify stage: fit the cell model, and say how good it is."""

from __future__ import annotations

import numpy as np

from cellgauge.errors import located
from cellgauge.estimators.cell import identify as fitting
from cellgauge.estimators.cell.cell_model import CellModel
from cellgauge.evaluation.voltage_fit import Modelled, plot_fit, uncovered, voltage_errors
from cellgauge.study.folder import Study
from cellgauge.study.store import training_of
from cellgauge.support import terminal
from cellgauge.support.files import write_json


def identify(study: Study) -> None:
    training = training_of(study)
    with located(study.params_file):
        cell_model = fitting.identify(training, study.params.identify)
    series = training.series({"current_a", *cell_model.sensors()})
    runs = [Modelled.of(cell_model, one) for one in series]
    capacity = fitting.measured_capacity(training)
    report = {
        "voltage_error": voltage_errors(runs),
        "measured_capacity": capacity.model_dump() if capacity else None,
        "uncovered": list(uncovered(cell_model, series, training.cell.rest_current_a)),
    }
    plot_fit(f"Cell model of {study.title}", cell_model, runs, study.report("cell_model.png"))
    write_json(study.report("cell_model.json"), report)
    write_json(study.cell_model_file, cell_model.model_dump(mode="json"))
    terminal.say(_in_a_line(cell_model))
    for split, error in voltage_errors(runs).items():
        terminal.say(
            f"Voltage error, {split}: mean {error['mae_mv']} mV, at most {error['max_mv']} mV."
        )
    for gap in report["uncovered"] or ():
        terminal.warn(gap)


def _in_a_line(cell_model: CellModel) -> str:
    ohms = np.median(cell_model.resistances_ohm, axis=(0, 1))
    pairs = zip(ohms[1:], cell_model.time_constants_s, strict=True)
    return (
        f"Cell model: R0 typically {1000 * ohms[0]:.3g} mΩ, "
        + ", ".join(f"{1000 * r:.3g} mΩ over {tau:.0f} s" for r, tau in pairs)
        + f"; hysteresis {1000 * cell_model.hysteresis_v:.0f} mV; "
        + f"efficiency {cell_model.efficiency:.3f}."
    )
