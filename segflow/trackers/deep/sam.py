"""SAM 2 (Ravi et al., 2024), which outlines an object in a picture from its memory of earlier ones.

It is made for whole frames of 1,024 pixels a side. Here it gets the window round one object, at a tenth of
the pixels, and the track keeps its memory.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.trackers.deep.loading import Family, load
from segflow.trackers.deep.network import pixels_of
from segflow.trackers.deep.precision import quicken
from segflow.vision.regions import FloatMap, Mask

SIDE = 320  # pixels
STRIDES = (4, 8, 16)  # of its three maps of features
MASK_ODDS = 10.0  # the size of the values in which it is told a mask
MAX_POINTER_AGE = 15  # the age, in pictures, that it gives the oldest one that it remembers

_NO_CLICK = np.zeros((1, 2)), np.array([-1])


class Outline(NamedTuple):
    odds: FloatMap  # log-odds, at a quarter of `SIDE`
    present: float  # the log-odds that the object is in the picture at all
    expected: float  # the J that the network expects of itself
    features: FloatMap  # of the picture, to `remember` it by
    pointer: FloatMap  # one vector that sums up the object


class Clicks(NamedTuple):
    places: FloatMap  # each (x, y), as a share of the picture's width and height
    on_object: Mask


class Sam:
    """A SAM 2 video model."""

    def __init__(self, torch: Any, model: Any) -> None:
        self._torch, self._model = torch, model

    def learn(self, picture: Frame, mask: FloatMap) -> tuple[FloatMap, FloatMap]:
        """The memory and the pointer of a picture with a known mask."""
        with self._torch.inference_mode():
            maps, _ = self._encode(picture)
            given = self._model.mask_downsample(self._tensor(_square(mask))[None, None])
            pointer = self._decode(maps, given).pointer
        return self.remember(_array(maps[-1]), mask), pointer

    def remember(self, features: FloatMap, mask: FloatMap) -> FloatMap:
        """A row for each patch, from a picture's features and its mask of any size."""
        with self._torch.inference_mode():
            told = self._tensor(MASK_ODDS * (2 * _square(mask) - 1))[None, None]
            return _array(_rows(self._model.memory_encoder(self._tensor(features), told)[0]))

    def outline(
        self,
        picture: Frame,
        marked: Sequence[FloatMap],
        recent: Sequence[FloatMap],
        pointers: FloatMap,
        ages: FloatMap,
        clicks: Clicks | None = None,
    ) -> Outline:
        """`recent` memories come newest first. Each row of `pointers` has an age in pictures."""
        torch, model = self._torch, self._model
        with torch.inference_mode():
            maps, places = self._encode(picture)
            features, width = maps[-1], model.mem_dim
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
                _rows(places)[:, None],
                positions[:, None],
                len(aged),
            )
            maps[-1] = recalled.reshape(-1, features.shape[1]).T.reshape(features.shape)
            return self._decode(maps, None, clicks)._replace(features=_array(features))

    def _encode(self, picture: Frame) -> tuple[list[Any], Any]:
        """The maps of features from fine to coarse, and the code for each place in the last one."""
        seen = self._model.vision_encoder(
            self._tensor(pixels_of(picture, (SIDE, SIDE))).permute(2, 0, 1)[None]
        )
        (fine, middle, coarse), decoder = seen.fpn_hidden_states, self._model.mask_decoder
        return [decoder.conv_s0(fine), decoder.conv_s1(middle), coarse], seen.fpn_position_encoding[-1]

    def _decode(self, maps: list[Any], mask: Any, clicks: Clicks | None = None) -> Outline:
        model = self._model
        places, kinds = (SIDE * clicks.places - 0.5, clicks.on_object) if clicks else _NO_CLICK
        points = self._torch.tensor(places, dtype=self._torch.float32, device=model.device)
        sparse, dense = model.prompt_encoder(
            points[None, None], self._tensor(kinds).int()[None, None], None, mask
        )
        odds, expected, tokens, present = model.mask_decoder(
            image_embeddings=maps[-1],
            image_positional_embeddings=model.get_image_wide_positional_embeddings(),
            sparse_prompt_embeddings=sparse.to(model.dtype),
            dense_prompt_embeddings=dense,
            multimask_output=mask is None and clicks is None,
            high_resolution_features=maps[:-1],
        )[:4]
        best = int(expected.argmax())
        pointer = _array(model.object_pointer_proj(tokens[0, 0, best]))
        return Outline(_array(odds[0, 0, best]), float(present), float(expected.max()), pointer, pointer)

    def _tensor(self, values: FloatMap) -> Any:
        return self._torch.tensor(values, dtype=self._model.dtype, device=self._model.device)


def load_sam(weights: str, device: str, *, download: bool) -> Sam:
    torch, model = load(SAM2, weights, device, download=download)
    quicken(torch, model, [model.vision_encoder, model.memory_attention])
    return Sam(torch, model)


def _resize(config: Any) -> None:
    """The weights suit any size of picture. The last windows of attention are made to fit it."""
    config.image_size = config.prompt_encoder_config.image_size = SIDE
    config.vision_config.backbone_feature_sizes = [[SIDE // stride] * 2 for stride in STRIDES]
    backbone = config.vision_config.backbone_config
    backbone.window_size_per_stage = [*backbone.window_size_per_stage[:2], SIDE // 32, SIDE // 64]
    config.memory_attention_rope_feat_sizes = [SIDE // STRIDES[-1]] * 2


SAM2 = Family("SAM 2", "--sam", ("sam2_video",), _resize)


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
