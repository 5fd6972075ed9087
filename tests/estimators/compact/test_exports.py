import json
import shlex
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import onnxruntime
import pytest
from builders import log_of, model_of, needs_compiler
from circuits import CELL, drive, simulate, true_model

from cellgauge import CheckError
from cellgauge.estimators.cell.cell_model import Capacity
from cellgauge.estimators.cell.full_charge import FullCharge
from cellgauge.estimators.compact.fusion.filtering import Noise
from cellgauge.estimators.compact.fusion.fusion import Service
from cellgauge.estimators.compact.fusion.trust_net import TrustNet
from cellgauge.estimators.compact.gauge import Gauge
from cellgauge.estimators.compact.voltage_gauge import VoltageGauge
from cellgauge.estimators.core.arithmetic import TABLES_H
from cellgauge.estimators.core.kernel import SOC_OUTPUT
from cellgauge.estimators.core.samples import SENSORS
from cellgauge.export import bundle, c_source, verify
from cellgauge.export.c_engine import c_engine, find_compiler
from cellgauge.export.replays import replays_of

pytestmark = needs_compiler

STRICT = "-std=c99 -Wall -Wextra -Wpedantic -Wconversion -Wdouble-promotion -Werror"


def gauge_of(kind, seed=0, **more):
    """One neuron reads the SOC off the voltage; the others make every input count."""
    width = len(kind.inputs)
    neurons = np.random.default_rng(seed).normal(0, 0.03, (4, width + 3))
    neurons[0] = 0.0
    neurons[0, [0, 4, width + 1]] = 1.0, -0.036, 120.0
    neurons[1:, width + 1] *= 100
    centres = [3.7] * 4 + [0.0] * (width - 4)
    estimator = kind(
        cell_model=true_model(),
        network=TrustNet(centres=centres, neurons=neurons.tolist(), soc_bias=52, trust_bias=0.7),
        noise=Noise(
            start_offset=1,
            start_gain=1e-3,
            soc_per_hour=0.1,
            offset_per_hour=0.01,
            gain_per_cycle=1e-4,
        ),
        service=Service(
            cell=CELL,
            trained={"voltage_v": (3.3, 4.1)},
            charging_a=0.2,
            reserve_share=0.2,
            peak_share=0.5,
            load_factor=1.1,
            taper_farads_per_ah=5000,
        ),
        **more,
    )
    return model_of(estimator, estimator.kind, cell=CELL)


RATED = {"full_charge": FullCharge.of(CELL), "soc_basis": "rated"}
GAUGE, VOLTAGE_GAUGE = gauge_of(Gauge, **RATED), gauge_of(VoltageGauge)
both = pytest.mark.parametrize("model", [GAUGE, VOLTAGE_GAUGE], ids=lambda model: model.name)


def cycle():
    """A drive, a rest and a charge that tapers, of a cell that has lost some capacity."""
    charge = np.append(np.full(2000, 2.0), 2 * np.exp(-np.arange(2400) / 600))
    return simulate(np.concatenate([drive(0, 2600), np.zeros(600), charge]), capacity_ah=1.7)


@both
def test_every_output_agrees_in_c_and_through_onnx(model, tmp_path):
    time_s = np.arange(30_000) / 10
    logs = {
        "cycle": cycle(),
        "10 Hz": log_of(time_s, 3.9 - time_s / 1e5, -0.05),
        "a month with an offset": log_of(np.arange(0, 30 * 86_400, 600), 3.8, -0.003),
        "sleeps of 40 days": log_of(np.arange(5) * 40 * 86_400, 3.8, -0.5),
    }
    verdicts = bundle.export(model, tmp_path / "out", logs)
    assert verdicts["c"].max_difference_points < 0.01
    assert verdicts["onnx"].max_difference_points < 0.001
    assert verdicts["c-fixed"].verified, verdicts["c-fixed"].note
    assert verdicts["c-fixed"].max_difference_points < 0.02


def test_both_gauges_link_into_one_program_without_a_warning_or_libm(tmp_path):
    for model in (GAUGE, VOLTAGE_GAUGE):
        c_source.write_c(model, tmp_path)
    shutil.copy(TABLES_H.with_name("floats.h"), tmp_path)
    (tmp_path / "main.c").write_text("""
        #include <stdio.h>
        #include "gauge.h"
        #include "floats.h"
        #include "voltage_gauge.h"
        int main(void) {
            float x;
            printf("%d ", (int)sizeof(gauge_state));
            for (x = 1e-6f; x < 1e12f; x *= 1.03f)
                printf("%.9g %.9g ", (double)x, (double)cg_sqrt(x));
            return 0;
        }\n""")
    program = tmp_path / "main"
    sources = tmp_path.glob("*.c")
    subprocess.run([*find_compiler(), *STRICT.split(), *sources, "-o", program], check=True)
    state_bytes, *printed = subprocess.run(
        [program], check=True, capture_output=True
    ).stdout.split()
    x, root = np.array(printed, dtype=float).reshape(-1, 2).T
    assert root == pytest.approx(np.sqrt(x), rel=2e-7, abs=0)
    assert int(state_bytes) <= 192


@pytest.mark.parametrize(
    ("right", "wrong", "column"),
    [
        ("load_factor = 1.1f", "load_factor = 1.13f", "time_to_empty_s"),
        ("time_constant_s = growth", "time_constant_s = 1.1f * growth", "time_to_full_s"),
        ("band_scale = 2.0f", "band_scale = 2.1f", "uncertainty_percent"),
        ("CG_ABSENT (-1.0f)", "CG_ABSENT 0.0f", "time_to_empty_s"),
        ("FULL_PERCENT 98.5f", "FULL_PERCENT 98.0f", "display_soc_percent"),
    ],
)
def test_a_fault_in_an_output_that_may_stray_still_fails(tmp_path, right, wrong, column):
    bundle.write_bundle(GAUGE, tmp_path)
    source = tmp_path / "c" / "gauge.c"
    source.write_text(source.read_text().replace(right, wrong))
    with pytest.raises(CheckError, match=f"c gives {column}"):
        bundle.verify_bundle(tmp_path, {})


def test_one_stray_sample_fails_the_raw_soc_and_one_nan_fails_any_output():
    expected, lenient = np.full(100, 50.0), replace(SOC_OUTPUT, stray_share=0.03)
    found = expected.copy()
    found[7] += 0.021
    assert {model.outputs()[0] for model in (GAUGE, VOLTAGE_GAUGE)} == {SOC_OUTPUT}
    assert verify._faults(SOC_OUTPUT, found, expected).tolist() == [7]
    assert verify._faults(lenient, found, expected).tolist() == []
    found[7] = np.nan
    assert verify._faults(lenient, found, expected).tolist() == [7]


@both
def test_the_graph_takes_the_features_that_its_metadata_names(model, tmp_path):
    bundle.write_bundle(model, tmp_path)
    session = onnxruntime.InferenceSession(tmp_path / f"{model.name}.onnx")
    metadata = session.get_modelmeta().custom_metadata_map
    units, net = json.loads(metadata["inputs"]), model.estimator.network
    assert tuple(units) == model.estimator.inputs
    assert [units["voltage_v_mean_60s"], units["temperature_c"]] == ["V", "degC"]
    assert "features" in metadata["starts_at"]
    feed = {name: np.float32([[centre]]) for name, centre in zip(units, net.centres, strict=True)}
    biases, *weights = np.array(net.neurons).T[-3:]
    expected = weights @ np.tanh(biases) + [net.soc_bias, net.trust_bias]
    assert np.ravel(session.run(["measured_soc_percent", "trust"], feed)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("other", "message"),
    [(gauge_of(Gauge, 1, **RATED), "onnx gives soc_percent"), (VOLTAGE_GAUGE, "not the network")],
)
def test_verification_catches_another_gauges_graph(tmp_path, other, message):
    bundle.write_bundle(GAUGE, tmp_path / "a")
    bundle.write_bundle(other, tmp_path / "b")
    (tmp_path / "b" / f"{other.name}.onnx").replace(tmp_path / "a" / "gauge.onnx")
    with pytest.raises(CheckError, match=message):
        bundle.verify_bundle(tmp_path / "a", {})


def test_absent_times_read_nan_from_every_engine():
    log = simulate(np.full(100, -1.0))
    for name in ("python", "onnx", "c", "c-fixed"):
        with bundle.exported_engine(name, GAUGE) as engine:
            found = GAUGE.predict(log, engine=engine)
        assert found["time_to_full_s"].isna().all()
        assert found["time_to_empty_s"].iloc[-1] > 0


def resized(model, capacity_ah, series):
    """The same gauge for a battery of another size, of cells of the same make."""
    old, amps = model.estimator, capacity_ah / CELL.capacity_ah
    cell = CELL.model_copy(
        update={
            "capacity_ah": capacity_ah,
            "voltage_min_v": series * CELL.voltage_min_v,
            "voltage_max_v": series * CELL.voltage_max_v,
            "cutoff_current_a": amps * CELL.cutoff_current_a,
        }
    )
    ocv = old.cell_model.ocv
    cell_model = true_model(
        ocv=ocv.model_copy(update={"voltage_v": tuple(series * v for v in ocv.voltage_v)}),
        resistances_ohm=(np.array(old.cell_model.resistances_ohm) * series / amps).tolist(),
        capacity=Capacity(ah=capacity_ah),
    )
    units = np.array([series if "_v" in n else amps if "_a_" in n else 1 for n in old.inputs])
    network = old.network.model_dump() | {
        "centres": (old.network.centres * units).tolist(),
        "neurons": (old.network.neurons / np.append(units, [1, 1, 1])).tolist(),
    }
    changes = {
        "cell_model": cell_model,
        "network": TrustNet(**network),
        "service": old.service.model_copy(update={"cell": cell, "charging_a": 0.2 * amps}),
    }
    if old.kind == "gauge":
        changes["full_charge"] = FullCharge.of(cell)
    return model_of(old.model_copy(update=changes), old.kind, cell=cell)


@both
@pytest.mark.parametrize(("capacity_ah", "series"), [(0.05, 1), (65, 6)])
def test_integers_hold_a_tiny_cell_and_a_large_pack(model, capacity_ah, series, tmp_path):
    log = cycle()
    log["voltage_volt"] *= series
    log["current_ampere"] *= capacity_ah / CELL.capacity_ah
    model = resized(model, capacity_ah, series)
    c_source.write_c(model, tmp_path / "c-fixed", fixed=True)
    verdicts = verify.verify(model, tmp_path, replays_of(model, {"cycle": log}), ["c-fixed"])
    assert verdicts["c-fixed"].max_difference_points < 0.02


def test_integers_count_a_microampere():
    model = resized(GAUGE, 0.05, 1)
    # No trust and no doubt: the network has next to no say.
    deaf = {
        "network": model.estimator.network.model_copy(update={"trust_bias": -10.0}),
        "noise": Noise(
            start_offset=0, start_gain=0, soc_per_hour=0, offset_per_hour=0, gain_per_cycle=0
        ),
    }
    model = model.model_copy(update={"estimator": model.estimator.model_copy(update=deaf)})
    time_s = np.arange(100) * 3600
    with bundle.exported_engine("c-fixed", model) as engine:
        idle, loaded = (
            model.predict(log_of(time_s, 3.7, amperes), 50, engine=engine)["soc_percent"]
            for amperes in (0.0, -1e-6)
        )
    assert idle.iloc[-1] - loaded.iloc[-1] == pytest.approx(100 * 99e-6 / 0.05, rel=0.15)


@both
def test_extreme_samples_overflow_no_integer(model, tmp_path, monkeypatch):
    flags = f"{STRICT} -fsanitize=undefined -fsanitize-undefined-trap-on-error"
    monkeypatch.setenv("CC", f"{shlex.join(find_compiler())} {flags}")
    rng, count = np.random.default_rng(0), 40_000
    columns = [rng.choice([0, 1, 1000, 10_000, 3_600_000, 2**31, 2**32 - 1], count)]
    for sensor in SENSORS:
        low, high = model.limits.in_steps(sensor)
        held = np.repeat(rng.choice([low, high, (low + high) // 2], count // 100), 100)
        columns.append(np.where(rng.random(count) < 0.7, held, rng.integers(low, high, count)))
    c_source.write_c(model, tmp_path, fixed=True)
    with c_engine(model, tmp_path) as engine:
        percents = engine(np.column_stack(columns), None)[:, :3]
    assert ((percents >= 0) & (percents <= 100)).all()


def test_a_network_too_steep_for_integers_is_refused(tmp_path):
    network = GAUGE.estimator.network
    steep = network.model_copy(update={"neurons": (1e5 * np.array(network.neurons)).tolist()})
    model = model_of(GAUGE.estimator.model_copy(update={"network": steep}))
    with pytest.raises(CheckError, match="too large for 32-bit integers"):
        c_source.write_c(model, tmp_path, fixed=True)
