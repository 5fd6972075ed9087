import json

import bdf
import numpy as np
import pandas as pd
import pytest
from builders import cycle_log, log_of, run_cli

from cellgauge import read_log


@pytest.fixture
def log_file(tmp_path):
    """Two cycles of 1 A for an hour each way, with two hours unlogged between them."""
    current_a = np.tile(np.repeat([0.0, -1.0, 1.0, 0.0], [1, 60, 60, 1]), 2)
    time_s = 60.0 * np.arange(244) + np.repeat([0, 7140], 122)
    voltage_v = 4.1 + np.cumsum(current_a) / 60 + 0.05 * current_a
    log_of(time_s, voltage_v, current_a, 21.0).to_csv(tmp_path / "log.csv", index=False)
    return tmp_path / "log.csv"


def test_inspect_counts_rows_gaps_cycles_and_capacity(log_file, capsys):
    assert run_cli("inspect", log_file, "--json") == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["rows"], facts["gap_count"], facts["cycles"]) == (244, 1, 2)
    assert facts["longest_gaps"] == [{"at_s": 7260, "length_s": 7200}]
    assert (facts["capacity_ah"], facts["discharged_ah"]) == pytest.approx((1, 2))
    assert facts["ranges"]["voltage_volt"]["min"] == pytest.approx(3.05)


def test_inspect_draws_with_or_without_a_name(log_file, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert run_cli("inspect", "--plot", log_file) == 0
    assert run_cli("inspect", log_file, "--plot", "named.svg") == 0
    assert "Cycles: 2, the largest discharge 1 Ah" in capsys.readouterr().out
    assert (tmp_path / "log.csv.png").read_bytes().startswith(b"\x89PNG")
    assert "<svg" in (tmp_path / "named.svg").read_text()


@pytest.mark.parametrize("rows", [1, 5])
def test_inspect_takes_a_short_voltage_only_log(tmp_path, capsys, rows):
    log_of(range(rows), 3.7).to_csv(tmp_path / "log.csv", index=False)
    assert run_cli("inspect", tmp_path / "log.csv") == 0
    assert "voltage-only" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["out.bdf.csv", "out.bdf.csv.gz", "out.bdf.parquet"])
@pytest.mark.parametrize("left_out", [[], ["current_ampere"]])
def test_converted_files_are_valid_bdf_and_read_back_the_same(tmp_path, name, left_out):
    log = cycle_log().assign(cycle_count=1, cell_1_voltage_volt=3.3).drop(columns=left_out)
    log.to_csv(tmp_path / "in.csv", index=False)
    assert run_cli("convert", tmp_path / "in.csv", "-o", tmp_path / name) == 0
    written = (pd.read_parquet if name.endswith("parquet") else pd.read_csv)(tmp_path / name)
    assert bdf.validate(written)["ok"]
    pd.testing.assert_frame_equal(read_log(tmp_path / name), read_log(tmp_path / "in.csv"))


def test_convert_overwrites_only_when_asked_and_never_its_input(log_file, tmp_path):
    output = tmp_path / "out.bdf.csv"
    output.write_text("mine")
    assert run_cli("convert", log_file, "-o", output) == 2
    assert output.read_text() == "mine"
    assert run_cli("convert", log_file, "-o", log_file, "--force") == 2
    assert run_cli("convert", log_file, "-o", output, "--force", "--set", "temperature_c: 5") == 0
    assert read_log(output)["ambient_temperature_celsius"].eq(5).all()
