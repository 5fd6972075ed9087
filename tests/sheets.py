"""The gauges that `cellgauge new` makes, without their bundles."""

from cellgauge.estimators.core.board import Board
from cellgauge.no_lab.create import model_of
from cellgauge.no_lab.data_sheet import data_sheet
from cellgauge.no_lab.fit_logs import fit_logs
from cellgauge.no_lab.typical import source_cells

# That of the cell in bench.py.
SHEET = data_sheet("li-ion", 2.0)


def log_fit_of(logs, sheet=SHEET, has_current=True):
    return fit_logs(sheet, logs, source_cells(), needs_current=has_current)


def made(sheet=SHEET, logs=None, has_current=True, **board):
    log_fit = log_fit_of(logs, sheet, has_current) if logs else None
    return model_of(sheet, Board(**board), log_fit, has_current=has_current)
