"""The model card, and the C in it."""

import re

import numpy as np
import pandas as pd
import pytest
from builders import needs_compiler
from programs import MODELS, call, tool

from cellgauge.estimators.core.model import Errors
from cellgauge.export.c_source import write_c
from cellgauge.export.extras import write_card

# The clock wraps in the first minute, and every tenth sample lacks a reading.
MAIN = """
#include <stdio.h>
int main(void) {
    int32_t soc = 0;
    start_gauge(UINT32_MAX - 30000);
    for (uint32_t second = 0; second <= 600; ++second) {
        const uint32_t now_ms = UINT32_MAX - 30000 + 1000 * second;
        soc = update_gauge(now_ms, second %% 10 == 5 ? CG_NOT_MEASURED : %s);
    }
    printf("%%ld", (long)soc);
}
"""


def card_of(model, folder):
    (folder / "model.json").write_text("")
    write_card(model, folder / "model.json", folder / "README.md")
    return (folder / "README.md").read_text(encoding="utf-8")


def test_the_card_leads_with_the_needs_the_largest_error_and_the_c(tmp_path):
    errors = {"full": Errors(rmse=1, max_error=7.31), "harsh": Errors(rmse=2, max_error=4)}
    facts = {"validation": errors, "ranges": {"voltage_v": (2.5, 4.25)}}
    provenance = MODELS["lte"].provenance.model_copy(update=facts)
    card = card_of(MODELS["lte"].model_copy(update={"provenance": provenance}), tmp_path)
    headings = re.findall("^## (.*)", card, re.MULTILINE)
    assert headings[:3] == ["What it needs", "How wrong it can be", "Ten lines of C"]
    assert "| `voltage_uv` | 2.5 to 4.25 V |" in card
    assert "current_ua" not in card
    assert "Up to 7.3 points" in card


@needs_compiler
@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("coulomb", "soc_percent"),
        ("lte", "soc_percent"),
        ("pack_ekf", "soc_percent"),
        ("data_sheet", "display_soc_percent"),
    ],
)
def test_the_ten_lines_compile_and_give_what_python_gives(tmp_path, name, column):
    model = MODELS[name]
    (lines,) = re.findall("```c\n(.*?)```", card_of(model, tmp_path), re.DOTALL)
    assert len(lines.splitlines()) == 10
    volts = round(model.cell.voltage_min_v + 0.7 * model.cell.window_v, 2)
    readings = {"voltage_v": 1e6 * volts, "current_a": -1e6, "temperature_c": 25e3}
    arguments = [f"{value:.0f}" for sensor, value in readings.items() if sensor in model.sensors()]
    log = pd.DataFrame({"test_time_second": np.flatnonzero(np.arange(601) % 10 != 5)})
    log = log.assign(voltage_volt=volts, current_ampere=-1.0, surface_temperature_celsius=25.0)
    if cells := model.limits.cell_count:
        log[[f"cell_{n + 1}_voltage_volt" for n in range(cells)]] = volts / cells
        arguments.append("(int32_t[]){" + f"{1e6 * volts / cells:.0f}," * cells + "}")
    write_c(model, tmp_path)
    (tmp_path / "main.c").write_text(lines + MAIN % ", ".join(arguments))
    flags = ["-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Werror"]
    call(tool("gcc"), *flags, *tmp_path.glob("*.c"), "-o", tmp_path / "main")
    expected = model.predict(log)[column].iloc[-1]
    assert int(call(tmp_path / "main")) / 100 == pytest.approx(expected, abs=0.03)
