"""Fit the cells from which `cellgauge new` takes what is typical, and write them into the package.

    python scripts/fit_typical_cells.py DATA_FOLDER

The folder holds the public datasets as `cellgauge fetch --from` takes them, and `cells/`. Only data
whose licence lets fitted numbers ship is read, and no test run.
"""

import argparse
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
from public_cells import PublicCell, public_cells
from scipy.interpolate import PchipInterpolator

from cellgauge import no_lab
from cellgauge.dataset.chemistries import CHEMISTRIES
from cellgauge.no_lab import cell_parameters as cp
from cellgauge.no_lab import typical
from cellgauge.no_lab.discharges import discharges_of
from cellgauge.no_lab.fit_cell import fit_cell
from cellgauge.no_lab.typical import CellSpread, SourceCell
from cellgauge.support import terminal

# Rough curves to start from, at these SOCs. Their first points define empty.
GUESS_PERCENT = (0, 1, 2, 5, 10, 20, 50, 95, 100)
GUESSES_V = {
    "li-ion": (2.5, 2.83, 3.0, 3.27, 3.42, 3.52, 3.73, 4.12, 4.18),
    "lfp": (2.0, 2.55, 2.78, 3.07, 3.19, 3.24, 3.29, 3.34, 3.45),
    "lead-acid": (10.5, 10.8, 11.0, 11.3, 11.5, 11.75, 12.3, 12.9, 13.0),
}
GUESSED_RESISTANCES = np.array([0.006, 0.004, 0.003, 0.004, 0.005, 0.001])
VAGUE = CellSpread(
    capacity=0.1,
    cold_loss=0.01,
    load_loss=0.006,
    resistance=1.0,
    cold_growth=0.3,
    curve_share=0.015,
    curve_percent=4.0,
    curve_span_percent=10.0,
    sources=0.0,
    family_weight=0.0,
)
# The one battery was run at one temperature, and faded as the load was lowered. So these are set
# by the rule of thumb that such a battery gives 85 % at 0 °C, and 60 % at 1C.
LEAD_ACID_LOSSES = 0.06, 0.6
# Colder runs follow other laws, and would spoil the fit where products live.
COLDEST_C = -5.0


def guess(cell: PublicCell) -> np.ndarray:
    family, params = CHEMISTRIES[cell.chemistry].family.name, np.zeros(cp.SIZE)
    params[cp.CURVE] = PchipInterpolator(GUESS_PERCENT, GUESSES_V[family])(cp.KNOTS_PERCENT)
    params[cp.RESISTANCE] = np.log(GUESSED_RESISTANCES * GUESSES_V[family][-1])
    params[cp.COLD][:-1], params[cp.EMPTY][:-1] = 0.8, 1.0
    params[[cp.COLD_LOSS, cp.LOAD_LOSS]] = 0.03, 0.02
    if family == "lead-acid":
        params[[cp.COLD_LOSS, cp.LOAD_LOSS]] = LEAD_ACID_LOSSES
    if family == "li-ion":
        return typical.charged_to(params, 4.2, cell.voltage_max_v)
    return params


def fitted(cell: PublicCell) -> SourceCell:
    discharges = [
        replace(one, is_full=True)
        for log in cell.logs
        for one in list(discharges_of(cell.name, log, cell.capacity_ah, cell.series))[:1]
        if np.median(one.temperature_c) > COLDEST_C
    ]
    held = {"cold_loss": 1e-4, "load_loss": 1e-4} if cell.chemistry == "lead-acid" else {}
    prior = typical.prior_around(guess(cell), VAGUE.model_copy(update=held), 0.0)
    found = fit_cell(prior, discharges)
    terminal.say(f"{cell.name}: {len(discharges)} discharges, {1e3 * found.error_v:.0f} mV RMS.")
    facts = {name: getattr(cell, name) for name in SourceCell.model_fields if name != "parameters"}
    return SourceCell(**facts, parameters=cp.CellParameters.of(found.posterior.mean))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    cells = [fitted(cell) for cell in public_cells(parser.parse_args().data) if cell.may_ship]
    lines = ",\n".join(json.dumps(cell.model_dump(), ensure_ascii=False) for cell in cells)
    Path(no_lab.__file__).with_name(typical.FILE).write_text(f"[\n{lines}\n]\n", encoding="utf-8")
