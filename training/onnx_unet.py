"""A U-Net's parameters as the ONNX file that `segflow.nn.unet` runs, and back."""

import numpy as np
import onnx
from onnx import helper, numpy_helper

from segflow.nn.perceptron import Parameters


def to_onnx(parameters: Parameters) -> bytes:
    """The layers are those of `torch_unet.unet`. Each has its weights as (outputs, inputs, side, side)."""
    nodes = []

    def node(kind: str, *inputs: str, **attributes: object) -> str:
        nodes.append(helper.make_node(kind, inputs, [f"{kind}{len(nodes)}"], **attributes))
        return nodes[-1].output[0]

    def layer(name: str, values: str, stride: int = 1) -> str:
        side = parameters[name].shape[-1]
        shape = {"kernel_shape": [side] * 2, "strides": [stride] * 2, "pads": [side // 2] * 4}
        return node("Conv", values, name, f"{name}.bias", **shape)

    sizes = [node("Relu", layer("in", "cues"))]
    while f"down{(level := len(sizes))}" in parameters:
        halved = node("Relu", layer(f"down{level}", sizes[-1], stride=2))
        sizes.append(node("Relu", layer(f"across{level}", halved)))
    values = sizes.pop()
    while level := len(sizes):
        nearest = {"coordinate_transformation_mode": "asymmetric", "nearest_mode": "floor"}
        doubled = node("Resize", layer(f"up{level}", values), "", "doubling", mode="nearest", **nearest)
        values = node("Relu", layer(f"join{level}", node("Relu", node("Add", sizes.pop(), doubled))))
    ends = [
        [helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, [1, channels, "rows", "columns"])]
        for name, channels in (("cues", parameters["in"].shape[1]), (layer("out", values), 1))
    ]
    constants = {**parameters, "doubling": np.array([1, 1, 2, 2], np.float32)}
    graph = helper.make_graph(
        nodes, "unet", *ends, [numpy_helper.from_array(constants[key], key) for key in constants]
    )
    return helper.make_model(
        graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=8
    ).SerializeToString()


def from_onnx(model: bytes) -> Parameters:
    constants = onnx.load_from_string(model).graph.initializer
    return {one.name: numpy_helper.to_array(one) for one in constants if one.name != "doubling"}
