"""Build an ONNX graph of standard operators, in float32, with a row per battery in each port."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from cellgauge import __version__
from cellgauge.estimators.core.model import Model

# Old enough for the tools of microcontroller vendors.
OPSET, IR_VERSION = 13, 7


class Graph:
    """Collects nodes. An argument is a value's name, or numbers that become a constant."""

    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[onnx.TensorProto] = []
        self.inputs: dict[str, int] = {}
        self.outputs: dict[str, int] = {}

    def input(self, name: str, width: int = 1) -> str:
        self.inputs[name] = width
        return name

    def output(self, name: str, value: str, width: int = 1) -> None:
        self.nodes.append(helper.make_node("Identity", [value], [name]))
        self.outputs[name] = width

    def __call__(self, operator: str, *arguments: object, **attributes: Any) -> str:
        names = [given if isinstance(given, str) else self._constant(given) for given in arguments]
        result = f"{operator.lower()}_{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, names, [result], **attributes))
        return result

    def finish(
        self, model: Model, units: dict[str, str], summary: str, **metadata: str
    ) -> onnx.ModelProto:
        """`units` has each port's unit, in the ports' order. A `next_…` port goes by its state."""
        inputs, outputs = _ports(self.inputs, units), _ports(self.outputs, units)
        proto = helper.make_model(
            helper.make_graph(self.nodes, model.name, inputs, outputs, self.constants),
            opset_imports=[helper.make_opsetid("", OPSET)],
            ir_version=IR_VERSION,
            producer_name="cellgauge",
            producer_version=__version__,
            doc_string=summary,
        )
        described = {
            side: json.dumps({port.name: units[port.name.removeprefix("next_")] for port in ports})
            for side, ports in (("inputs", inputs), ("outputs", outputs))
        }
        helper.set_model_props(proto, described | metadata | {"soc_basis": model.soc_basis})
        onnx.checker.check_model(proto, full_check=True)
        return proto

    def _constant(self, numbers: object) -> str:
        name = f"constant_{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(np.asarray(numbers, np.float32), name))
        return name


def _ports(widths: dict[str, int], units: dict[str, str]) -> list[onnx.ValueInfoProto]:
    names = sorted(widths, key=lambda name: list(units).index(name.removeprefix("next_")))
    kind = onnx.TensorProto.FLOAT
    return [helper.make_tensor_value_info(name, kind, ["batch", widths[name]]) for name in names]


def session_of(graph: onnx.ModelProto, ports: list[str] | None = None) -> Any:
    """`ports` are the names that its inputs and then its outputs must have."""
    import onnxruntime

    if ports and ports != [port.name for port in (*graph.graph.input, *graph.graph.output)]:
        raise ValueError("it is not the network of this model")
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.log_severity_level = 3
    providers = ["CPUExecutionProvider"]
    return onnxruntime.InferenceSession(graph.SerializeToString(), options, providers)
