import json
import subprocess

import numpy as np
import onnx
import onnxruntime
import pytest
from builders import (
    cycle_log,
    log_of,
    model_of,
    needs_compiler,
    paper_network,
    random_net,
    snapshot,
)

from cellgauge import CheckError, InputError
from cellgauge.estimators.core.arithmetic import TABLES_H
from cellgauge.estimators.network.network import Network
from cellgauge.export import bundle, c_source, verify
from cellgauge.export.c_engine import find_compiler

pytestmark = needs_compiler

NETS = {
    "charge": random_net(("voltage_v_avg_400s", "current_a", "feeder_soc_percent"), 1),
    "discharge": random_net(("voltage_v", "current_a_avg_60s", "temperature_c"), 2),
}
RICH = model_of(Network(nets=NETS, rest_current_a=0.02), "rich", feeder=paper_network())
PAPER = model_of(paper_network(), "paper")
STRICT = [
    "-std=c99",
    "-Wall",
    "-Wextra",
    "-Wpedantic",
    "-Wconversion",
    "-Wdouble-promotion",
    "-Werror",
]


def run_c(folder, body, *models, headers=()):
    """Compile `body` as main, with the models' C and no libm; return what it prints."""
    for model in models:
        c_source.write_c(model, folder / model.name)
    names = [*(f"{model.name}/{model.name}.h" for model in models), *headers]
    includes = "".join(
        f'#include "{name}"\n' for name in ["stdint.h", "stdio.h", "string.h", *names]
    )
    (folder / "main.c").write_text(f"{includes}int main(void) {{ {body}\nreturn 0; }}\n")
    sources = [folder / "main.c", *folder.glob("*/*.c")]
    subprocess.run([*find_compiler(), *STRICT, *sources, "-o", folder / "main"], check=True)
    return subprocess.run([folder / "main"], check=True, capture_output=True).stdout.split()


def test_a_slow_average_at_a_fast_rate_survives_float32(tmp_path):
    time_s = np.arange(60_000) / 10
    log = log_of(time_s, 4.1 - time_s / 1e5, 0.5, 25)
    verdicts = bundle.export(RICH, tmp_path / "out", {"slow": log})
    assert [verdict.max_difference_points < 0.006 for verdict in verdicts.values()] == [True] * 3


def test_two_bundles_link_into_one_program_and_refusals_change_nothing(tmp_path):
    body = """
        paper_state p, before; rich_state r;
        cg_sample good = {1000, 4200000, -1000000, CG_NOT_MEASURED}, open = {1000, 0, 0, 0};
        paper_init(&p); rich_init(&r);
        printf("%d ", (int)paper_step(&p, &good));
        before = p;
        printf("%d %d ", (int)paper_step(&p, &open), (int)rich_step(&r, &good));
        printf("%d %ld", memcmp(&p, &before, sizeof p), (long)paper_soc_centipercent(&p));
    """
    assert run_c(tmp_path, body, PAPER, RICH) == [b"0", b"2", b"1", b"0", b"10000"]


def test_our_tanh_and_exponential_are_as_good_as_float32(tmp_path):
    body = """float x; for (x = 1e-9f; x < 40.0f; x *= 1.01f)
        printf("%.9g %.9g %.9g ", (double)x, (double)cg_rise(x), (double)cg_tanh(-x));"""
    printed = run_c(tmp_path, body, headers=[TABLES_H.with_name("floats.h")])
    x, rise, tanh = np.array(printed, dtype=float).reshape(-1, 3).T
    assert rise == pytest.approx(-np.expm1(-x), rel=5e-7, abs=0)
    assert tanh == pytest.approx(np.tanh(-x), rel=5e-7, abs=0)


def test_constants_read_back_as_the_same_float32():
    for value in np.random.default_rng(0).normal(size=200) * 10.0 ** np.linspace(-20, 20, 200):
        assert np.float32(c_source.c_float(value)[:-1]) == np.float32(value)


def test_the_onnx_graph_steps_as_its_metadata_says(tmp_path):
    model = model_of(Network(nets=NETS | {"charge": NETS["discharge"]}, rest_current_a=0.02))
    bundle.export(model, tmp_path, {})
    graph = onnx.load(tmp_path / "gauge.onnx")
    assert {node.domain for node in graph.graph.node} == {""}
    session = onnxruntime.InferenceSession(tmp_path / "gauge.onnx")
    units = json.loads(session.get_modelmeta().custom_metadata_map["inputs"])
    assert units["voltage_v"] == "V"
    feed = {port.name: np.zeros((1, port.shape[1]), np.float32) for port in session.get_inputs()}
    log, found = cycle_log()[:40].assign(surface_temperature_celsius=20.0), []
    for _, voltage_v, current_a, temperature_c in log.to_numpy():
        for name, value in zip(units, (20, voltage_v, current_a, temperature_c), strict=False):
            feed[name][:] = value
        names = [port.name for port in session.get_outputs()]
        outputs = dict(zip(names, session.run(None, feed), strict=True))
        found.append(outputs.pop("soc_percent").item())
        feed |= {name.removeprefix("next_"): value for name, value in outputs.items()}
    assert found == pytest.approx(model.predict(log)["soc_percent"].tolist(), abs=0.001)


def test_verification_catches_an_edited_weight(tmp_path):
    bundle.export(PAPER, tmp_path, {"cycle": cycle_log()})
    assert bundle.verify_bundle(tmp_path, {})["c"].logs == 1
    source = tmp_path / "c" / "paper.c"
    source.write_text(source.read_text().replace("64.87f", "64.97f"))
    with pytest.raises(CheckError, match="of cycle, c gives soc_percent"):
        bundle.verify_bundle(tmp_path, {})


def test_verification_catches_another_models_graph(tmp_path):
    bundle.export(PAPER, tmp_path / "a", {})
    other = Network(nets={"all": random_net(("voltage_v",))}, rest_current_a=0.02)
    bundle.export(model_of(other, "paper"), tmp_path / "b", {})
    (tmp_path / "b" / "paper.onnx").replace(tmp_path / "a" / "paper.onnx")
    with pytest.raises(CheckError, match="onnx gives"):
        bundle.verify_bundle(tmp_path / "a", {})


def test_a_model_that_float32_cannot_hold_fails_and_keeps_the_earlier_bundle(tmp_path):
    bundle.export(PAPER, tmp_path / "out", {})
    before = snapshot(tmp_path)
    cancelling = {
        "hidden_weights": ((1.0,), (1.000001,)),
        "hidden_biases": (0.0, 0.0),
        "output_weights": (1e5, -1e5),
    }
    net = random_net(("voltage_v",)).model_copy(update=cancelling)
    with pytest.raises(CheckError, match="weight_decay"):
        bundle.export(model_of(Network(nets={"all": net}, rest_current_a=0)), tmp_path / "out", {})
    assert snapshot(tmp_path) == before


def test_the_same_model_gives_the_same_bytes(tmp_path):
    for name in "ab":
        bundle.export(RICH, tmp_path / name, {})
    assert bundle.read_manifest(tmp_path / "a") == bundle.read_manifest(tmp_path / "b") != {}


def test_without_a_compiler_the_c_is_written_and_marked_unverified(tmp_path, monkeypatch):
    monkeypatch.setattr(verify, "find_compiler", lambda: None)
    bundle.export(PAPER, tmp_path, {})
    verdict = bundle.read_manifest(tmp_path)["verification"]["c"]
    assert not verdict["verified"]
    assert "ziglang" in verdict["note"]
    assert (tmp_path / "c" / "paper.c").exists()


def test_only_an_untouched_bundle_is_replaced_unasked(tmp_path):
    bundle.export(PAPER, tmp_path / "out", {})
    bundle.check_replaceable(tmp_path / "out", force=False)
    (tmp_path / "out" / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match=r"notes\.txt.*--force"):
        bundle.check_replaceable(tmp_path / "out", force=False)
    bundle.check_replaceable(tmp_path / "out", force=True)
    with pytest.raises(InputError, match="new folder"):
        bundle.check_replaceable(tmp_path, force=True)
