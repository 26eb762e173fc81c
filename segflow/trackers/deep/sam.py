"""SAM 2 (Ravi et al., 2024), which outlines an object in a picture, from clicks or from its memory of it.

It is made for pictures of 1,024 pixels a side. Here they are smaller, and the track keeps its memory.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import Frame
from segflow.trackers.deep.loading import Family, load
from segflow.trackers.deep.network import pixels_of
from segflow.trackers.deep.precision import quicken
from segflow.vision.regions import FloatMap

SIDE = 384  # pixels; the network's time grows with the area, and the cut refines its outline anyway
STRIDES = (4, 8, 16)  # of its three maps of features
MASK_ODDS = 10.0  # the size of the values in which it is told a mask
MAX_POINTER_AGE = 15  # the age, in pictures, that it gives the oldest one that it remembers
BACKGROUND_CLICK, OBJECT_CLICK, TOP_LEFT, BOTTOM_RIGHT = range(4)


class Encoding(NamedTuple):
    """A picture as the network sees it, whatever the object."""

    maps: list[Any]  # of features, from fine to coarse
    places: Any  # the code for each place in the last one


class Outline(NamedTuple):
    odds: FloatMap  # log-odds, at a quarter of `SIDE`
    present: float  # the log-odds that the object is in the picture at all
    expected: float  # the J that the network expects of itself
    pointer: FloatMap  # one vector that sums up the object


class Clicks(NamedTuple):
    places: FloatMap  # each (x, y), as a share of the picture's width and height
    kinds: NDArray[np.intp]


_NO_CLICK = Clicks(np.zeros((1, 2)), np.array([-1]))


class Sam:
    """A SAM 2 video model."""

    def __init__(self, torch: Any, model: Any) -> None:
        self._torch, self._model = torch, model

    def encode(self, picture: Frame) -> Encoding:
        """This is most of the work."""
        with self._torch.inference_mode():
            pixels = self._tensor(pixels_of(picture, (SIDE, SIDE))).permute(2, 0, 1)[None]
            seen, decoder = self._model.vision_encoder(pixels), self._model.mask_decoder
            fine, middle, coarse = seen.fpn_hidden_states
            return Encoding(
                [decoder.conv_s0(fine), decoder.conv_s1(middle), coarse], seen.fpn_position_encoding[-1]
            )

    def read(self, seen: Encoding, clicks: Clicks) -> list[Outline]:
        """What `clicks` may mean, such as a part or the whole."""
        with self._torch.inference_mode():
            unknown = seen.maps[-1] + self._model.no_memory_embedding.reshape(1, -1, 1, 1)
            return self._decode([*seen.maps[:-1], unknown], None, clicks, is_ambiguous=True)

    def point_at(self, seen: Encoding, mask: FloatMap) -> FloatMap:
        """The pointer to an object with a known mask."""
        with self._torch.inference_mode():
            given = self._model.mask_downsample(self._tensor(_square(mask))[None, None])
            return self._decode(seen.maps, given, _NO_CLICK, is_ambiguous=False)[0].pointer

    def remember(self, seen: Encoding, mask: FloatMap) -> FloatMap:
        """A row for each patch. The mask may have any size."""
        with self._torch.inference_mode():
            told = self._tensor(MASK_ODDS * (2 * _square(mask) - 1))[None, None]
            return _array(_rows(self._model.memory_encoder(seen.maps[-1], told)[0]))

    def outline(
        self,
        seen: Encoding,
        marked: Sequence[FloatMap],
        recent: Sequence[FloatMap],
        pointers: FloatMap,
        ages: FloatMap,
        clicks: Clicks | None = None,
    ) -> Outline:
        """`recent` memories come newest first. Each row of `pointers` has an age in pictures."""
        torch, model = self._torch, self._model
        with torch.inference_mode():
            features, width = seen.maps[-1], model.mem_dim
            grid = _rows(
                model.memory_encoder.position_encoding(features.shape, features.device, features.dtype)
            )
            times = model.memory_temporal_positional_encoding[[*[-1] * len(marked), *range(len(recent))], 0]
            aged = model.temporal_positional_encoding_projection_layer(
                self._tensor(_waves(ages, pointers.shape[1]))
            )
            aged = aged.repeat_interleave(pointers.shape[1] // width, dim=0)
            memory = self._tensor(np.concatenate([*marked, *recent, pointers.reshape(-1, width)]))
            positions = torch.cat([(grid + times).flatten(0, 1), aged])
            recalled = model.memory_attention(
                _rows(features)[:, None],
                memory[:, None],
                _rows(seen.places)[:, None],
                positions[:, None],
                len(aged),
            )
            maps = [*seen.maps[:-1], recalled.reshape(-1, features.shape[1]).T.reshape(features.shape)]
            outlines = self._decode(maps, None, clicks or _NO_CLICK, is_ambiguous=clicks is None)
            return max(outlines, key=lambda outline: outline.expected)

    def _decode(self, maps: list[Any], mask: Any, clicks: Clicks, *, is_ambiguous: bool) -> list[Outline]:
        model = self._model
        points = self._torch.tensor(
            SIDE * clicks.places - 0.5, dtype=self._torch.float32, device=model.device
        )
        sparse, dense = model.prompt_encoder(
            points[None, None], self._tensor(clicks.kinds).int()[None, None], None, mask
        )
        odds, expected, tokens, present = model.mask_decoder(
            image_embeddings=maps[-1],
            image_positional_embeddings=model.get_image_wide_positional_embeddings(),
            sparse_prompt_embeddings=sparse.to(model.dtype),
            dense_prompt_embeddings=dense,
            multimask_output=is_ambiguous,
            high_resolution_features=maps[:-1],
        )[:4]
        each = zip(odds[0, 0], expected[0, 0], model.object_pointer_proj(tokens[0, 0]), strict=True)
        return [Outline(_array(one), float(present), float(j), _array(pointer)) for one, j, pointer in each]

    def _tensor(self, values: NDArray[Any]) -> Any:
        return self._torch.tensor(values, dtype=self._model.dtype, device=self._model.device)


def load_sam(weights: str, device: str, *, download: bool) -> Sam:
    torch, model = load(family(SIDE), weights, device, download=download)
    quicken(torch, model, [model.vision_encoder, model.memory_attention])
    return Sam(torch, model)


def family(side: int) -> Family:
    return Family("SAM 2", "--sam", ("sam2_video",), partial(_resize, side))


def _resize(side: int, config: Any) -> None:
    """The weights suit any size of picture. The last windows of attention are made to fit it."""
    config.image_size = config.prompt_encoder_config.image_size = side
    config.vision_config.backbone_feature_sizes = [[side // stride] * 2 for stride in STRIDES]
    backbone = config.vision_config.backbone_config
    backbone.window_size_per_stage = [*backbone.window_size_per_stage[:2], side // 32, side // 64]
    config.memory_attention_rope_feat_sizes = [side // STRIDES[-1]] * 2


def _square(mask: FloatMap) -> FloatMap:
    return (cv2.resize(mask, (SIDE, SIDE)) > 0.5).astype(np.float32)


def _waves(ages: FloatMap, count: int) -> FloatMap:
    """A transformer's code for positions: all the sines, and then the cosines."""
    angles = np.outer(
        np.minimum(ages / MAX_POINTER_AGE, 1), 10_000.0 ** (-2 * (np.arange(count // 2) // 2) / (count // 2))
    )
    return np.hstack([np.sin(angles), np.cos(angles)])


def _rows(features: Any) -> Any:
    return features[0].flatten(1).T


def _array(tensor: Any) -> FloatMap:
    return np.asarray(tensor.float().cpu().numpy(), np.float32)
