"""The ONNX graphs, as C from a generator that is not ours."""

import ctypes
import sys
from types import SimpleNamespace

import numpy as np
import onnx
import pytest
from programs import MODELS, ROOT, call, tool

from cellgauge import read_log
from cellgauge.export import verify
from cellgauge.export.onnx_engine import write_onnx
from cellgauge.export.replays import replays_of, sweeps

# What was looked up in onnx2c's source. Its Max, Min and Sum want operands of one rank.
IN_ONNX2C = {"Add", "Cast", "Clip", "Concat", "Div", "Exp", "Gemm", "Greater", "Identity", "Less"}
IN_ONNX2C |= {"Mul", "Sub", "Tanh", "Where"}


def generated(model, folder, *options):
    """The graph, and a function that runs its C on a dict of inputs."""
    pytest.importorskip("emx_onnx_cgen", reason="needs the `dev` extra")
    write_onnx(model, folder / "net.onnx")
    generator = [sys.executable, "-m", "emx_onnx_cgen", "compile", "--model-name", "net"]
    call(*generator, *options, "net.onnx", cwd=folder)
    call(tool("gcc"), "-shared", "-fPIC", "net.c", "-lm", "-o", "net.so", cwd=folder)
    net, proto = ctypes.CDLL(str(folder / "net.so")).net, onnx.load(folder / "net.onnx")

    def run(feed):
        inputs = [np.ascontiguousarray(feed[port.name], np.float32) for port in proto.graph.input]
        rows = len(inputs[0])
        outputs = {p.name: np.empty((rows, width(p)), np.float32) for p in proto.graph.output}
        batch = [] if "batch=1" in options else [rows]
        net(*batch, *(array.ctypes for array in (*inputs, *outputs.values())))
        return outputs

    return proto, run


def width(port):
    return port.type.tensor_type.shape.dim[1].dim_value


def assert_agrees_with_python(model, engine):
    log = read_log(ROOT / "tests" / "fixtures" / "log.csv")
    for replay in [*replays_of(model, {"log": log}), *sweeps(model)]:
        given = replay.readings, replay.initial_soc_percent
        assert verify.compare(model, "onnx", replay, engine(*given), model.run(*given)) < 0.02


@pytest.mark.parametrize(("rows", "options"), [(1, ["--input-dim", "batch=1"]), (2, [])])
def test_a_stateful_graph_steps_in_generated_c_as_in_python(tmp_path, rows, options):
    model = MODELS["split_ann"]
    proto, run = generated(model, tmp_path, *options)

    def engine(readings, initial_soc_percent):
        feed = {port.name: np.zeros((rows, width(port))) for port in proto.graph.input}
        if initial_soc_percent is not None:
            feed["state_has_soc"][-1], feed["state_soc_percent"][-1] = 1, initial_soc_percent
        measured, found = [name for name in feed if not name.startswith("state_")], []
        for sample in model.samples(readings, initial_soc_percent):
            # Only the last row gets the samples, so that rows which mix would show.
            for name in measured:
                feed[name][-1] = sample[name]
            outputs = run(feed)
            found.append(outputs.pop("soc_percent")[-1])
            feed |= {name.removeprefix("next_"): value for name, value in outputs.items()}
        return np.array(found, float)

    assert_agrees_with_python(model, engine)


def test_a_gauge_with_its_network_in_generated_c_agrees_with_python(tmp_path, monkeypatch):
    model = MODELS["adaptive"]
    proto, run = generated(model, tmp_path)

    session = SimpleNamespace(run=lambda _, feed: list(run(feed).values()))
    twin = model.estimator.twin("_onnx")
    monkeypatch.setattr(twin, "session_of", lambda *_: session)
    assert_agrees_with_python(model, twin.engine_of(model, proto))


@pytest.mark.parametrize("name", [name for name in MODELS if MODELS[name].estimator.has_onnx()])
def test_a_graph_keeps_to_the_operators_that_onnx2c_takes(name):
    graph = MODELS[name].estimator.twin("_onnx").graph_of(MODELS[name]).graph
    assert {node.op_type for node in graph.node} <= IN_ONNX2C
