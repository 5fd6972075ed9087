"""The gauge from a data sheet, on logs that real products and a lab recorded.

Usage: python benchmarks/recordings.py FOLDER [NAME ...]

FOLDER holds lives.csv, with a data sheet in each row, and a NAME.parquet for each: a log table with
the label `usable` and the flag `at_full`. The gauge sees neither. Errors are those of the display,
in points, over the labelled rows from the first full charge on:

    rmse          the gauge's error
    counter       that of plain_counter.py, which learns an offset
    bare          that of the same counter without the offset
    own           that of the product's own gauge, where it was logged
    false_full    % of the rows that show 99 or more with less than 90 left
    band, width   % of the rows within `uncertainty_percent`, and its mean

And over all rows:

    health        the highest `health_percent`
    microvolt     the most that the display moves when each voltage is 1 µV higher
    c, c-fixed    the most that the display of each form of C differs from Python's
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from plain_counter import counted_percent

from cellgauge.estimators.core.board import Board
from cellgauge.export.bundle import exported_engine
from cellgauge.export.verify import C_FIXED, C
from cellgauge.logs import table as col
from cellgauge.no_lab.create import model_of
from cellgauge.no_lab.data_sheet import DataSheet, data_sheet

SHEET = ["chemistry", "capacity_ah", "voltage_min_v", "voltage_max_v", "series"]
READINGS = [col.TIME, col.VOLTAGE, col.CURRENT, col.SURFACE_TEMPERATURE]
DISPLAY = "display_soc_percent"
LAB = "lab"


def accuracy(recording: pd.DataFrame, answer: pd.DataFrame) -> dict[str, float]:
    """`answer` has the gauge's outputs, `counter` and `bare`. A missing display errs endlessly."""
    scored = recording["usable"].notna() & (recording["at_full"].cumsum() > 0)
    left, said = recording["usable"][scored], answer[scored]
    shown, width = said[DISPLAY].fillna(np.inf), said["uncertainty_percent"]
    estimates = {
        "rmse": shown,
        "counter": said["counter"],
        "bare": said["bare"],
        "own": recording.get("peer_percent", np.nan),
    }
    return {
        **{name: (percent - left).pow(2).mean() ** 0.5 for name, percent in estimates.items()},
        "false_full": 100 * shown.ge(99).where(left < 90, False).mean(),
        "band": 100 * left.between(shown - width, shown + width).mean(),
        "width": width.mean(),
        "health": answer["health_percent"].max(),
    }


def figures(recording: pd.DataFrame, sheet: DataSheet) -> dict[str, float]:
    model, log = model_of(sheet, Board(), None, has_current=True), recording.filter(READINGS)
    answer = model.predict(log).assign(
        counter=counted_percent(log, sheet, learns_offset=True),
        bare=counted_percent(log, sheet, learns_offset=False),
    )
    others = {"microvolt": model.predict(log.assign(**{col.VOLTAGE: log[col.VOLTAGE] + 1e-6}))}
    for form in (C, C_FIXED):
        with exported_engine(form, model) as engine:
            others[form] = model.predict(log, engine=engine)
    moves = {name: (own[DISPLAY] - answer[DISPLAY]).abs().max() for name, own in others.items()}
    return accuracy(recording, answer) | moves


def scores(folder: Path, names: list[str]) -> pd.DataFrame:
    """A row for each recording, and one for the mean of the lab's cells."""
    sheets = pd.read_csv(folder / "lives.csv", index_col="name")
    sheets = sheets.loc[names or sheets.index]
    rows = {
        name: figures(pd.read_parquet(folder / f"{name}.parquet"), data_sheet(**sheet))
        for name, sheet in sheets[SHEET].to_dict("index").items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index")
    if len(lab := table[sheets["group"] == LAB]):
        table.loc[LAB] = lab.mean(skipna=False)
    return table


def show(table: pd.DataFrame) -> None:
    print(table.to_string(float_format="{:.2f}".format, na_rep=""))


if __name__ == "__main__":
    show(scores(Path(sys.argv[1]), sys.argv[2:]))
