"""Linear layers on bytes answer nearly as those on floats do, and are used only where they work."""

from types import SimpleNamespace

import numpy as np
import pytest

from examples.render import render
from segflow.scoring.metrics import jaccard
from segflow.trackers.base import Options
from segflow.trackers.deep import loading, precision, sam

torch = pytest.importorskip("torch", reason="needs the deep extra")
on_x86 = pytest.mark.skipif(
    not torch.backends.cpu.get_cpu_capability().startswith("AVX"), reason="bytes are used only with AVX"
)


@on_x86
def test_each_token_keeps_its_precision_beside_far_larger_and_flat_ones():
    generator = torch.Generator().manual_seed(0)
    weight, inputs = (
        torch.randn(100, 128, generator=generator),
        torch.randn(2, 128, 5, generator=generator).mT,
    )
    inputs[0, 0] *= 1000
    inputs[0, 1], inputs[0, 2], weight[7] = 3.0, 0.0, 0.0
    exact = inputs @ weight.T + weight[:, 0]
    error = precision.ByteLinear(torch, weight, weight[:, 0])(inputs) - exact
    assert (error.norm(dim=-1) < 0.02 * exact.norm(dim=-1)).all()


@on_x86
def test_the_largest_products_do_not_overflow():
    weight, inputs = torch.ones(96, 512), torch.ones(1, 512)
    inputs[0, 0] = 0
    answer = precision.ByteLinear(torch, weight, torch.zeros(96))(inputs)
    assert answer.numpy() == pytest.approx(511, rel=1e-4)


@pytest.mark.slow
@on_x86
def test_sam_draws_the_same_outline_on_bytes_on_one_thread_or_two():
    frames, truths = zip(*render((320, 180), 4), strict=True)
    _, model = loading.load(sam.family(sam.SIDE), Options.sam, "cpu")
    network = sam.Sam(torch, model)

    def outline():
        seen, mask = network.encode(frames[0]), (truths[0] > 0).astype(np.float32)
        memory, pointer = network.remember(seen, mask), network.point_at(seen, mask)
        return network.outline(network.encode(frames[-1]), [memory], [], pointer[None], np.array([1])).odds

    exact = outline()
    assert precision.multiplies_bytes(torch)
    precision.use_bytes(torch, model, [model.vision_encoder, model.memory_attention])
    threads = torch.get_num_threads()
    try:
        torch.set_num_threads(1)
        rounded = outline()
        torch.set_num_threads(2)
        assert np.array_equal(outline(), rounded)
    finally:
        torch.set_num_threads(threads)
    assert (exact > 0).any() and not np.array_equal(rounded, exact)
    assert jaccard(rounded > 0, exact > 0) > 0.97


@pytest.mark.parametrize(
    "operators",
    [
        SimpleNamespace(),
        SimpleNamespace(qlinear_prepack=lambda *_: None, qlinear_pointwise=lambda *_: torch.zeros(2, 96)),
    ],
    ids=["missing", "wrong"],
)
def test_a_torch_whose_operators_do_not_serve_keeps_its_floats(monkeypatch, operators):
    model, inputs = torch.nn.Linear(128, 128), torch.linspace(-1, 1, 128)
    model.device, exact = torch.device("cpu"), model(inputs)
    monkeypatch.setattr(torch.cpu, "get_capabilities", dict, raising=False)
    monkeypatch.setattr(torch.ops, "onednn", operators, raising=False)
    precision.quicken(torch, model, [model])
    assert torch.equal(model(inputs), exact)
