"""One network alone, from its inputs to its output, by cellgauge and by two peers.

Each is wrapped as `void bare(inputs, output)`, with the scalers folded into the same weights.
"""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from cellgauge.estimators.core.model import Model
from cellgauge.export.c_source import write_c
from cellgauge.export.targets.machine import CALLER_START, Machine
from cellgauge.export.targets.toolchain import Toolchain
from cellgauge.support.arrays import Floats

POINTS = 200
INPUTS, OUTPUT = CALLER_START, CALLER_START + 256
TOLERANCE_POINTS = 0.1
# The peers' tanhf brings errno, for which the full newlib would charge them another kB.
NANO = "--specs=nano.specs"
FIXED_STEPS = {"voltage": 1e6, "current": 1e6, "temperature": 256e3}


@dataclass(frozen=True)
class Entry:
    maker: str
    source: str
    inputs: Any
    output_type: str = "<f4"
    steps_per_point: float = 1.0
    flags: tuple[str, ...] = ()


def bare_rows(model: Model, toolchains: Sequence[Toolchain], scratch: Path) -> Iterator[list[Any]]:
    net = model.estimator.nets["all"]
    layers, width = net.layers(net.centres()), len(net.inputs)
    neurons = layers.neurons.reshape(layers.hidden, -1)
    weights = [neurons[:, :width].T, neurons[:, -1:]]
    biases = [neurons[:, width], np.array([layers.output_bias])]
    inputs = np.random.default_rng(0).uniform(net.input_low, net.input_high, (POINTS, width))
    centred = inputs - list(net.centres().values())
    expected = (np.tanh(centred @ weights[0] + biases[0]) @ weights[1] + biases[1]).ravel()
    entries = [
        *_ours(model, inputs, scratch),
        _emlearn(weights, biases, centred),
        _emx(weights, biases, centred, scratch),
    ]
    for tools in toolchains:
        for entry in entries:
            yield _row(entry, tools, expected, scratch)


def _row(entry: Entry, tools: Toolchain, expected: Floats, scratch: Path) -> list[Any]:
    (scratch / "bare.c").write_text(entry.source, encoding="utf-8")
    image = tools.build([scratch / "bare.c"], ["bare"], [NANO, *entry.flags])
    machine, found = Machine(tools.target, image), []
    for row in entry.inputs:
        machine.write(INPUTS, row.tobytes())
        machine.call("bare", INPUTS, OUTPUT)
        found.append(np.frombuffer(machine.read(OUTPUT, 4), entry.output_type)[0])
    error = np.abs(np.divide(found, entry.steps_per_point) - expected).max()
    if not error <= TOLERANCE_POINTS:
        sys.exit(f"{entry.maker} is {error:.3f} points from NumPy, so its figures mean nothing.")
    sizes = image.flash_bytes, image.static_ram_bytes, machine.peak_stack_bytes()
    mean = round(machine.meter.instructions / POINTS)
    return [entry.maker, tools.target.name, *sizes, mean, f"{error:.5f}"]


def _ours(model: Model, inputs: Floats, scratch: Path) -> Iterator[Entry]:
    write_c(model, scratch / "float")
    source = f"""#include "float/{model.name}.c"
        void bare(const cg_network_state *in, float *out) {{
            *out = cg_evaluate(
                &cg_estimator.discharge, &cg_estimator.averages, cg_estimator.centres, in);
        }}"""
    # A step reads an input as its sensor's value, here zero, less a lag: the last slots.
    before = len(model.estimator.kernel().state.words()) - inputs.shape[1]
    yield Entry("cellgauge, float", source, np.pad(-inputs, ((0, 0), (before, 0))).astype("<f4"))
    if model.has_fixed():
        write_c(model, scratch / "fixed", fixed=True)
        source = f"""#include "fixed/{model.name}.c"
            void bare(const int32_t *in, int32_t *out) {{
                *out = cg_fx_evaluate(
                    &cg_estimator.discharge, cg_estimator.shift, cg_estimator.width, in);
            }}"""
        names = model.estimator.nets["all"].inputs
        steps = inputs * [FIXED_STEPS[name.split("_")[0]] for name in names]
        averages_first = np.argsort(["_avg_" not in name for name in names], kind="stable")
        whole = steps[:, averages_first].round().astype("<i4")
        yield Entry("cellgauge, fixed", source, whole, "<i4", 2**16)


def _emlearn(weights: list[Floats], biases: list[Floats], centred: Floats) -> Entry:
    import emlearn
    from emlearn.net import c_generate_net_loadable

    # `loadable` is its only way to a regressor.
    source = c_generate_net_loadable(["tanh", "identity"], weights, biases, "net")
    source += (
        f"void bare(const float *in, float *out) {{ *out = net_regress1(in, {len(weights[0])}); }}"
    )
    return Entry("emlearn", source, centred.astype("<f4"), flags=("-I", emlearn.includedir))


def _emx(weights: list[Floats], biases: list[Floats], centred: Floats, scratch: Path) -> Entry:
    arrays = dict(zip(["w1", "w2", "b1", "b2"], [*weights, *biases], strict=True))
    graph = helper.make_graph(
        [
            helper.make_node("Gemm", ["x", "w1", "b1"], ["sums"]),
            helper.make_node("Tanh", ["sums"], ["hidden"]),
            helper.make_node("Gemm", ["hidden", "w2", "b2"], ["y"]),
        ],
        "net",
        [helper.make_tensor_value_info("x", onnx.TensorProto.FLOAT, [1, len(weights[0])])],
        [helper.make_tensor_value_info("y", onnx.TensorProto.FLOAT, [1, 1])],
        [numpy_helper.from_array(array.astype(np.float32), key) for key, array in arrays.items()],
    )
    path = scratch / "net.onnx"
    onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)]), path)
    # Its smallest and fastest way to add up.
    options = ["--model-name", "net", "--fp32-accumulation-strategy", "simple"]
    command = [sys.executable, "-m", "emx_onnx_cgen", "compile", *options, str(path)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    source = '#include "net.c"\nvoid bare(void *in, void *out) { net(in, out); }'
    return Entry("emx-onnx-cgen", source, centred.astype("<f4"), flags=("-std=c11",))
