"""Networks, the charge counter and the slope table in integers."""

import shutil
import subprocess

import numpy as np
import pytest
from builders import CELL, log_of, model_of, needs_compiler, paper_network, random_net

from cellgauge.errors import CheckError
from cellgauge.estimators.baselines.coulomb import Coulomb
from cellgauge.estimators.cell.full_charge import FullCharge
from cellgauge.estimators.core.samples import MAX_ELAPSED_MS, SENSORS
from cellgauge.estimators.lead_acid.slope_table import SlopeTable
from cellgauge.estimators.network.network import Network
from cellgauge.export.bundle import exported_engine
from cellgauge.export.c_engine import find_compiler
from cellgauge.export.c_source import write_c
from cellgauge.export.replays import replays_of
from cellgauge.export.verify import C_FIXED, open_engine, verify

pytestmark = needs_compiler

OCV = {"soc_percent": (0, 30, 100), "voltage_v": (3.0, 3.6, 4.2)}
WARNINGS = ["-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wdouble-promotion"]


def counter(efficiency=0.98, **ocv):
    full = FullCharge.of(CELL)
    return Coulomb(ocv=OCV | ocv, full_charge=full, capacity_ah=1.0, efficiency=efficiency)


def network(*inputs, hidden=4, **changes):
    net = random_net(inputs, hidden=hidden).model_copy(update=changes)
    return Network(nets={"all": net}, rest_current_a=0.02)


def slopes(loads=2, **settings):
    light = {"load_a": 0.5, "voltage_v": (4.1, 3.6, 3.0), "minutes_left": (130, 40, 0)}
    heavy = {"load_a": 1.0, "voltage_v": (4.0, 3.0), "minutes_left": (55, 0)}
    corrections = {"time_per_degc": 0.006, "volts_per_degc": 0.003, "learn_ageing": True}
    tables = light, heavy
    usual = {"tables": tables[:loads], "ocv": OCV, "rest_current_a": 0.02, "dip_s": 30}
    return SlopeTable(**usual | corrections | settings)


PAPER_ONLY = {"time_per_degc": 0, "volts_per_degc": 0, "learn_ageing": False, "count_charge": False}
# Its last slope overshoots the cut-off, and it outdoes a rating of 1 Ah.
JUMPING = {
    "load_a": 0.5,
    "voltage_v": (4.1, 3.6, 3.0),
    "minutes_left": (130, 40, 0),
    "slope_v_per_min": (0.007, 0.01),
}
MODELS = {
    "split": model_of(paper_network()),
    "5-16-1": model_of(network(*SENSORS, "voltage_v_avg_400s", "current_a_avg_60s", hidden=16)),
    "fed": model_of(network("feeder_soc_percent", "temperature_c_avg_9s"), feeder=counter()),
    "coulomb": model_of(counter()),
    "polynomial": model_of(counter(polynomial=(0.2, 0.0, 0.4, 3.6))),
    "slopes": model_of(slopes()),
    "rated slopes": model_of(slopes(rated_capacity_ah=1.0)),
    "bare slopes": model_of(
        slopes(1, dip_s=0, time_per_degc=0, volts_per_degc=0, learn_ageing=False, health=0.8)
    ),
    "inverse slopes": model_of(slopes(time_per_degc=-0.006, volts_per_degc=-0.003)),
    "held slopes": model_of(slopes(learn_ageing=False, count_charge=False)),
    "paper only": model_of(slopes(**PAPER_ONLY, tables=(JUMPING,), rated_capacity_ah=1.0, dip_s=0)),
}
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


@every_model
def test_integers_follow_python_to_a_fiftieth_of_a_point(tmp_path, model):
    rng = np.random.default_rng(0)
    current_a = np.repeat(rng.choice([-0.5, -0.51, -0.7, -1, 0, 0.05, 0.4], 200), 50)
    voltage_v = np.linspace(4.22, 2.95, 10_000) + rng.normal(0, 0.003, 10_000)
    log = log_of(np.cumsum(rng.choice([0, 0.09, 1, 2], 10_000)), voltage_v, current_a, 10.0)
    write_c(model, tmp_path / C_FIXED, fixed=True)
    verdicts = verify(model, tmp_path, replays_of(model, {"mixed": log}), [C_FIXED])
    assert verdicts[C_FIXED].max_difference_points < 0.02


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@every_model
def test_extreme_samples_give_no_warning_and_no_undefined_behaviour(
    tmp_path, monkeypatch, model, compiler
):
    if not shutil.which(compiler):
        pytest.skip(f"needs {compiler}")
    write_c(model, tmp_path / C_FIXED, fixed=True)
    command = [compiler, *WARNINGS, "-Werror", "-fsyntax-only", "gauge.c"]
    subprocess.run(command, cwd=tmp_path / C_FIXED, check=True)
    rng = np.random.default_rng(0)
    ends = [(0, MAX_ELAPSED_MS), *map(model.limits.in_steps, SENSORS)]
    usual = [(1, 1000, 3_600_000), (3_700_000,), (-500_000, 0, 1), (25_000,)]
    columns = [
        rng.choice([*pair, *more, *rng.integers(*pair, 2)], 5000)
        for pair, more in zip(ends, usual, strict=True)
    ]
    readings = np.column_stack(columns)
    monkeypatch.setenv("CC", f"{compiler} -fsanitize=undefined -fsanitize-undefined-trap-on-error")
    with open_engine(C_FIXED, model, tmp_path) as engine:
        assert engine(readings, None)[:, 0] == pytest.approx(model.run(readings)[:, 0], abs=0.1)


def test_an_average_keeps_its_time_constant_at_millisecond_steps():
    model = model_of(network("voltage_v_avg_9000s"))
    readings = np.tile([1, 4_200_000, 0, 0], (500_001, 1))
    readings[0, 1] = 3_000_000
    with exported_engine(C_FIXED, model) as engine:
        in_one_step = engine(np.array([readings[0], [500_000, 4_200_000, 0, 0]]), None)
        assert engine(readings, None)[-1] == pytest.approx(in_one_step[-1], abs=0.011)


def test_a_year_at_one_hertz_counts_five_microamperes_under_an_alternating_load(tmp_path):
    write_c(model_of(counter(efficiency=0.8)), tmp_path, fixed=True)
    (tmp_path / "main.c").write_text("""#include <stdio.h>
        #include "gauge.c"
        int main(void) {
            gauge_state state; cg_sample sample = {1000, 3700000, 0, 0}; long second;
            gauge_init(&state); gauge_set_soc(&state, 5000);
            for (second = 0; second < 365L * 86400; ++second) {
                sample.current_ua = second % 2 ? 1000000 : -800010;
                gauge_step(&state, &sample);
            }
            return printf("%ld", (long)gauge_soc_centipercent(&state)) < 0;
        }""")
    subprocess.run([*find_compiler(), "-O2", "main.c", "-o", "main"], cwd=tmp_path, check=True)
    # 5 µA for 8,760 h is 4.38 % of 1 Ah.
    assert int(subprocess.check_output([tmp_path / "main"])) == pytest.approx(5000 - 438, abs=1)


def test_huge_weights_that_cancel_are_refused(tmp_path):
    model = model_of(network("voltage_v", hidden=2, output_weights=(500.0, -500.0)))
    with pytest.raises(CheckError, match="weight_decay"):
        write_c(model, tmp_path, fixed=True)


@pytest.mark.skipif(not shutil.which("arm-none-eabi-gcc"), reason="needs arm-none-eabi-gcc")
@pytest.mark.parametrize(("name", "most_bytes"), [("split", 1000), ("5-16-1", 1400)])
def test_networks_fit_their_flash_on_a_cortex_m0plus_without_float(tmp_path, name, most_bytes):
    write_c(MODELS[name], tmp_path, fixed=True)
    flags = "-Os -mcpu=cortex-m0plus -ffunction-sections -fdata-sections -nostartfiles gauge.c"
    kept = "-Wl,--gc-sections,-e,gauge_step,-u,gauge_init,-u,gauge_soc_centipercent"
    subprocess.run(["arm-none-eabi-gcc", *flags.split(), kept], cwd=tmp_path, check=True)
    sizes = subprocess.check_output(["arm-none-eabi-size", "a.out"], cwd=tmp_path, text=True)
    assert sum(map(int, sizes.splitlines()[1].split()[:2])) <= most_bytes
    assert b"__aeabi_f" not in (tmp_path / "a.out").read_bytes()
