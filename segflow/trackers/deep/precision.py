"""Runs a network in the cheapest numbers that the processor is good at."""

import logging
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from segflow.jit import kernel
from segflow.vision.regions import FloatMap

# Without VNNI, a processor adds two products in 16 bits, and 2 * 255 * 63 is the most that fits.
INPUT_STEPS, WEIGHT_STEPS = 255, 63
MIN_LAYER_WIDTH = 96  # a layer with fewer inputs or outputs than this is too cheap to gain

_log = logging.getLogger(__name__)


def quicken(torch: Any, model: Any, heavy: Iterable[Any]) -> None:
    """Use bfloat16 throughout, as in training, or else bytes in the linear layers of the `heavy` parts."""
    if model.device.type != "cpu":
        return
    abilities: dict[str, Any] = getattr(torch.cpu, "get_capabilities", dict)()
    if abilities.get("avx512_bf16") or abilities.get("amx_bf16"):
        model.bfloat16()
    elif multiplies_bytes(torch):
        use_bytes(torch, model, heavy)


def multiplies_bytes(torch: Any) -> bool:
    """The operators are those of torch's compiler, with no promise that they stay, so they are tried out."""
    if not torch.backends.cpu.get_cpu_capability().startswith("AVX"):
        return False
    weight, inputs = torch.ones(MIN_LAYER_WIDTH, MIN_LAYER_WIDTH), torch.ones(2, MIN_LAYER_WIDTH).triu(1)
    try:
        answer = ByteLinear(torch, weight, weight[0])(inputs)
    except (AttributeError, RuntimeError, TypeError) as error:
        _log.debug("This torch does not multiply bytes: %s", error)
        return False
    return bool(torch.allclose(answer, inputs @ weight + 1, rtol=1e-3))


def use_bytes(torch: Any, model: Any, heavy: Iterable[Any]) -> None:
    for layer in (layer for part in heavy for layer in part.modules()):
        if (
            isinstance(layer, torch.nn.Linear)
            and min(layer.weight.shape) >= MIN_LAYER_WIDTH
            and layer.bias is not None
        ):
            layer.forward = ByteLinear(torch, layer.weight.detach(), layer.bias.detach())
    # Torch convolves these in one way on one thread and in another on more. Rounding to bytes would blow up
    # the difference in the last bit, and a batch's masks would not be those of a single run.
    for layer in model.modules():
        if isinstance(layer, torch.nn.Conv2d) and layer.kernel_size == layer.stride == (1, 1):
            layer.forward = partial(_pointwise, torch, layer)


def _pointwise(torch: Any, layer: Any, maps: Any) -> Any:
    pixels = torch.nn.functional.linear(maps.permute(0, 2, 3, 1), layer.weight.flatten(1), layer.bias)
    return pixels.permute(0, 3, 1, 2)


class ByteLinear:
    """A linear layer on 8-bit integers.

    Each token has a scale of its own, since a few tokens of a transformer are far larger than the rest.
    """

    def __init__(self, torch: Any, weight: Any, bias: Any) -> None:
        self._torch, self._bias = torch, bias.numpy()
        self._steps = weight.abs().amax(dim=1).clamp(min=1e-12) / WEIGHT_STEPS
        whole = (weight / self._steps[:, None]).round()
        self._sums = (whole.sum(dim=1) * self._steps).numpy()
        self._packed = torch.ops.onednn.qlinear_prepack(whole.to(torch.int8), None)
        self._zeros = torch.zeros(len(weight), dtype=torch.long)

    def __call__(self, inputs: Any) -> Any:
        torch, rows = self._torch, inputs.reshape(-1, inputs.shape[-1]).contiguous()
        lows = rows.amin(dim=1).numpy()
        steps = (rows.amax(dim=1).numpy() - lows).clip(1e-12) / np.float32(INPUT_STEPS)
        whole = torch.empty(rows.shape, dtype=torch.uint8)
        _to_bytes(rows.numpy(), lows, steps, whole.numpy())
        outputs = torch.ops.onednn.qlinear_pointwise(
            whole, 1.0, 0, self._packed, self._steps, self._zeros, None, 1.0, 0, torch.float32, "none", [], ""
        )
        _scale_back(outputs.numpy(), lows, steps, self._sums, self._bias)
        return outputs.reshape(*inputs.shape[:-1], -1)


@kernel
def _to_bytes(rows: FloatMap, lows: FloatMap, steps: FloatMap, whole: NDArray[np.uint8]) -> None:
    for row in range(len(rows)):
        low, factor = lows[row], np.float32(1) / steps[row]
        for column in range(rows.shape[1]):
            whole[row, column] = np.int32((rows[row, column] - low) * factor + np.float32(0.5))


@kernel
def _scale_back(outputs: FloatMap, lows: FloatMap, steps: FloatMap, sums: FloatMap, bias: FloatMap) -> None:
    """`sums` are those of each output's weights."""
    for row in range(len(outputs)):
        low, step = lows[row], steps[row]
        for column in range(outputs.shape[1]):
            outputs[row, column] = step * outputs[row, column] + low * sums[column] + bias[column]
