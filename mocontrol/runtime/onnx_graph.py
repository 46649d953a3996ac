"""What an `Agent` does, as an ONNX graph."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from mocontrol.controllers.network import Layers
from mocontrol.errors import require
from mocontrol.repertoire.table import Figures
from mocontrol.robots import Robot
from mocontrol.runtime.heading import SLACK, Compass, compass_for
from mocontrol.tasks import observation_of
from mocontrol.tasks.commands import bounds


class _Graph:
    def __init__(self) -> None:
        self.onnx, self.nodes, self.constants = require("onnx", "onnx"), list[Any](), list[Any]()

    def __call__(self, operator: str, *inputs: Any, output: str = "") -> str:
        """Add a node, and give its name. An input is such a name, or a constant."""
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        output = output or f"x{len(self.nodes)}"
        self.nodes.append(self.onnx.helper.make_node(operator, names, [output]))
        return output

    def _constant(self, value: Any) -> str:
        array, name = np.asarray(value), f"constant{len(self.constants)}"
        array = array.astype(np.float32) if array.dtype.kind == "f" else array
        self.constants.append(self.onnx.numpy_helper.from_array(array, name))
        return name


def _faced(node: _Graph, seen: str, compass: Compass) -> str:
    """`Compass.faced`, for the heading 0."""
    whole, across = compass.turns[:2]
    w = np.eye(len(whole))[:, compass.orientation][:, :1]
    cos, sin = np.cos(compass.yaw / 2), np.sin(compass.yaw / 2)
    real = node("MatMul", seen, cos * w - sin * across @ w)
    imaginary = node("MatMul", seen, -sin * w - cos * across @ w)
    squares = node("MatMul", node("Mul", seen, seen), whole.sum(1, keepdims=True))
    valid = node("Less", node("Abs", node("Sub", squares, 1.0)), SLACK)
    sign = node("Where", node("And", valid, node("Less", real, 0.0)), -1.0, 1.0)
    error = node("Mul", node("Atan", node("Div", imaginary, real)), 2.0)
    excess = node("Sub", node("Clip", error, -compass.reach, compass.reach), error)
    angle = node("Where", valid, excess, 0.0)
    half, faced = node("Mul", angle, 0.5), seen
    shares = (
        node("Sub", node("Mul", sign, node("Cos", half)), 1.0),
        node("Mul", sign, node("Sin", half)),
        node("Sub", node("Cos", angle), 1.0),
        node("Sin", angle),
    )
    for share, turn in zip(shares, compass.turns, strict=True):
        faced = node("Add", faced, node("Mul", share, node("MatMul", seen, turn)))
    return faced


def onnx_file(robot: Robot, figures: Figures, layers: Layers, metadata: dict[str, Any]) -> bytes:
    """Input `observation` `[batch, n]`, of which the leading numbers are used; output `action`."""
    node, observation = _Graph(), observation_of(robot)
    x = node("Slice", "observation", [0], [observation.size], [1])
    if robot.command_range:
        least, most = bounds(robot, observation)
        x = node("Min", node("Max", x, least), most)
    if (compass := compass_for(robot, figures)) and compass.holds_a_course:
        x = _faced(node, x, compass)
    for kernel, bias in layers[:-1]:
        x = node("Relu", node("Gemm", x, kernel, bias))
    node("Mul", node("Tanh", node("Gemm", x, *layers[-1])), robot.action_limit, output="action")

    helper, numbers = node.onnx.helper, node.onnx.TensorProto.FLOAT
    width = "observations" if robot.extra_observations else observation.size
    graph = helper.make_graph(
        node.nodes,
        f"{robot.name} controller",
        [helper.make_tensor_value_info("observation", numbers, ["batch", width])],
        [helper.make_tensor_value_info("action", numbers, ["batch", robot.actions])],
        node.constants,
    )
    # An old operator set and file version, which embedded runtimes can read.
    model = helper.make_model(
        graph, producer_name="mocontrol", opset_imports=[helper.make_opsetid("", 13)], ir_version=7
    )
    texts = {key: x if isinstance(x, str) else json.dumps(x) for key, x in metadata.items()}
    helper.set_model_props(model, texts)
    return bytes(model.SerializeToString())
