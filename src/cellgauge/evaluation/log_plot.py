"""A picture of a log."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cellgauge.dataset.runs import column, has_values
from cellgauge.logs import table as col
from cellgauge.logs.units import SECONDS_PER_HOUR
from cellgauge.support.arrays import Floats, Ints
from cellgauge.support.files import replacing_file

PANELS = {
    "Voltage / V": [col.VOLTAGE],
    "Current / A\n(positive charges)": [col.CURRENT],
    "Net charge / Ah": [col.NET_CAPACITY],
    "Temperature / °C": [col.SURFACE_TEMPERATURE, col.AMBIENT_TEMPERATURE],
}
COLUMNS_OF_PIXELS = 2000
# By this a picture is known as one that may be drawn anew.
MAKER = "cellgauge inspect"


def plot_log(title: str, log: pd.DataFrame, path: Path) -> None:
    wanted = PANELS | {"Cell voltages / V": col.cell_voltage_columns(log)}
    filled = {label: [n for n in names if has_values(log, n)] for label, names in wanted.items()}
    panels = {label: names for label, names in filled.items() if names}
    figure = Figure(figsize=(11, 0.8 + 1.9 * len(panels)), dpi=100, layout="constrained")
    figure.suptitle(title, parse_math=False)
    hours = column(log, col.TIME) / SECONDS_PER_HOUR
    column_of_axes = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (label, names) in zip(column_of_axes, panels.items(), strict=True):
        for name in names:
            rows = _extremes(values := column(log, name))
            axes.plot(hours[rows], values[rows], lw=0.8, label=" ".join(name.split("_")[:-2]))
        axes.set_ylabel(label)
        axes.grid(alpha=0.3)
        if len(names) > 1:
            axes.legend(fontsize=8, ncols=6)
    column_of_axes[-1].set_xlabel("Test time / h")
    with replacing_file(path) as draft:
        figure.savefig(draft, **_signed(path.suffix.lower()))


def _signed(ending: str) -> dict[str, Any]:
    """Arguments that put MAKER into the file."""
    if ending == ".jpg":
        return {"pil_kwargs": {"comment": MAKER}}
    return {"metadata": {"Software" if ending == ".png" else "Creator": MAKER}}


def _extremes(values: Floats) -> Ints:
    """The lowest and highest row of each stretch, so that thinning hides no spike."""
    rows = np.flatnonzero(np.isfinite(values))
    stretches = np.array_split(rows, min(len(rows), COLUMNS_OF_PIXELS))
    return np.unique([part[f(values[part])] for part in stretches for f in (np.argmin, np.argmax)])
