"""`cellgauge new` and `new_gauge`, as a user calls them."""

import json
import re
from importlib import resources
from pathlib import Path

import pandas as pd
import pytest
from bench import Bench
from builders import needs_compiler, run_cli, snapshot

import cellgauge
from cellgauge.no_lab.settings import measured
from cellgauge.no_lab.typical import FILE, source_cells

LIPO = ("--chemistry", "lipo", "--capacity-ah", "2")
pytestmark = needs_compiler


@pytest.fixture
def log_file(tmp_path):
    log = Bench(health=0.8).hold(0, 60).discharge().log().drop(columns="soc_percent")
    log.to_csv(tmp_path / "down.csv", index=False)
    return tmp_path / "down.csv"


def card(folder):
    return (folder / "README.md").read_text(encoding="utf-8")


def verification(folder):
    verdicts = json.loads((folder / "manifest.json").read_bytes())["verification"]
    return {name: verdict["verified"] for name, verdict in verdicts.items()}


def test_a_data_sheet_gives_a_verified_bundle_whose_card_says_what_to_expect(tmp_path, capsys):
    assert run_cli("new", tmp_path / "g", *LIPO, "--wires-ohm", "0.2") == 0
    assert verification(tmp_path / "g") == {
        "onnx": True,
        "c": True,
        "c-fixed": True,
        "plain-python": True,
    }
    assert "gauge_step(" in (tmp_path / "g/c/gauge.h").read_text()
    assert (tmp_path / "g/arduino/FuelGauge/FuelGauge.ino").exists()
    model = cellgauge.load_model(tmp_path / "g/model.json")
    assert (model.estimator.kind, model.soc_basis) == ("adaptive", "present")
    assert model.estimator.board.wires_ohm == 0.2
    own = [
        e.midway
        for e in measured()
        if (e.family, e.has_current, e.has_log) == ("li-ion", True, False)
    ]
    for text in (card(tmp_path / "g"), capsys.readouterr().out):
        assert "No error was measured on this battery" in text
        assert re.search(rf"mid-discharge.* {sum(own) / len(own):.1f}\W+{max(own):.1f}", text)
        assert "again with --logs" in text
    assert "Kollmeyer" in card(tmp_path / "g")
    assert run_cli("verify", tmp_path / "g") == 0
    assert run_cli("export", tmp_path / "g/model.json", "-o", tmp_path / "again") == 0
    assert card(tmp_path / "again") == card(tmp_path / "g")


def test_a_log_is_reported_on_and_drawn(tmp_path, log_file, capsys):
    assert run_cli("new", tmp_path / "g", *LIPO, "--logs", log_file) == 0
    out, err = capsys.readouterr()
    assert re.search(r"Capacity +1\.[56]\d* Ah ± \d+ % +from the logs", out)
    assert re.search(r"Resistance at 0 °C .* typical", out)
    assert "of the data sheet's 2 Ah" in err
    assert "cellgauge init" in card(tmp_path / "g")
    assert (tmp_path / "g/logs.png").read_bytes().startswith(b"\x89PNG")
    assert all(verification(tmp_path / "g").values())
    assert run_cli("new", tmp_path / "g", *LIPO) == 0
    assert not (tmp_path / "g/logs.png").exists()


def test_with_no_current_the_voltage_alone_is_read_and_logged(tmp_path, log_file):
    log = cellgauge.read_log(log_file).drop(columns="current_ampere")
    log.to_csv(log_file, index=False)
    assert run_cli("new", tmp_path / "g", *LIPO, "--no-current", "--logs", log_file) == 0
    assert verification(tmp_path / "g") == {"c": True, "c-fixed": True, "plain-python": True}
    shown = cellgauge.load_model(tmp_path / "g/model.json").predict(log).display_soc_percent
    assert shown[len(log) // 2] == pytest.approx(50, abs=4)
    assert "taken to be steady" in card(tmp_path / "g")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("lfp", "--no-current", "--series", "16"), "LFP without a current sensor is poor"),
        (("lead-acid", "--series", "2"), "Lead-acid rests on one battery"),
    ],
)
def test_the_card_and_the_terminal_name_the_weak_cases(tmp_path, capsys, flags, words):
    assert run_cli("new", tmp_path / "g", "--capacity-ah", "100", "--chemistry", *flags) == 0
    assert words in card(tmp_path / "g")
    assert words in capsys.readouterr().err
    assert all(verification(tmp_path / "g").values())


def test_python_makes_the_same_bundle_from_a_path_or_a_table(tmp_path, log_file):
    assert (
        run_cli("new", tmp_path / "cli", *LIPO, "--logs", log_file, "--current-gain-percent", "1")
        == 0
    )
    with pytest.warns(UserWarning, match="of the data sheet's"):
        model = cellgauge.new_gauge(
            tmp_path / "py", "lipo", 2.0, logs=log_file, current_gain_percent=1
        )
    assert list(snapshot(tmp_path / "py").values()) == list(snapshot(tmp_path / "cli").values())
    with pytest.warns(UserWarning, match="of the data sheet's"):
        from_table = cellgauge.new_gauge(
            tmp_path / "py", "lipo", 2.0, logs=cellgauge.read_log(log_file), current_gain_percent=1
        )
    assert from_table.estimator == model.estimator


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--capacity-ah", "1200"), "probably in mAh. If so, give 1.2"),
        (("--capacity-ah", "0"), "--capacity-ah is 0"),
        (("--capacity-ah", "nan"), "--capacity-ah is nan"),
        (("--chemistry", "lifepo"), "`lifepo`, which is not known"),
        (("--voltage-max-v", "3.65"), "would suit --chemistry lfp"),
        (("--voltage-max-v", "12.6"), "their number as --series"),
        (("--voltage-max-v", "4200"), "If that is in mV, give 4.2"),
        (("--voltage-min-v", "4.2"), "--voltage-min-v is 4.2, but for one cell of lipo"),
        (("--voltage-min-v", "nan"), "--voltage-min-v is nan"),
        (("--series", "0"), "--series is 0"),
        (("--voltage-gain-percent", "50"), "voltage_gain_percent"),
        (("--no-current", "--current-offset-a", "0.1"), "is for a gauge with a current sensor"),
        (("--logs", "nowhere.csv"), "nowhere.csv: no such file"),
        (("--set", "temperature_c=20"), "--set is for reading logs"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, capsys, flags, message):
    assert run_cli("new", tmp_path / "g", *LIPO, *flags) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_size_that_may_be_mah_is_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="If the label says 150 mAh"):
        cellgauge.new_gauge(tmp_path / "g", "lipo", 150, no_current=True)


@pytest.mark.parametrize("force", [(), ("--force",)])
def test_a_folder_with_other_files_is_left_alone(tmp_path, log_file, capsys, force):
    before = snapshot(tmp_path)
    assert run_cli("new", tmp_path, *LIPO, *force) == 2
    assert "`down.csv` is yours" in capsys.readouterr().err
    assert snapshot(tmp_path) == before


def test_force_does_not_delete_the_log_that_it_reads(tmp_path, log_file, capsys):
    assert run_cli("new", tmp_path / "g", *LIPO, "--no-current") == 0
    inside = log_file.rename(tmp_path / "g" / "down.csv")
    for logs in (inside, tmp_path):
        assert run_cli("new", tmp_path / "g", *LIPO, "--logs", logs, "--force") == 2
        assert inside.exists()


def test_only_a_few_kb_from_openly_licensed_cells_ship():
    assert len(resources.files("cellgauge.no_lab").joinpath(FILE).read_bytes()) < 8000
    assert {cell.licence for cell in source_cells()} <= {
        "CC BY 4.0",
        "MIT",
        "BSD-3-Clause",
        "Apache-2.0",
    }
    assert all(cell.credit for cell in source_cells())


def test_the_manual_gives_the_errors_that_ship():
    manual = (Path(__file__).parents[2] / "docs" / "no-lab.md").read_text(encoding="utf-8")
    groups = pd.DataFrame(map(dict, measured())).groupby(["family", "has_current", "has_log"])
    assert len(groups) == 8
    for _, own in groups:
        figures = (
            f"{own[n].mean():.1f} ({own[n].max():.1f})" for n in ("fresh", "midway", "learnt")
        )
        assert f"| {' | '.join(figures)} | {own.band_percent.mean():.0f} % |" in manual
