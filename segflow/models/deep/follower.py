"""Follows an object as `track` does, with the votes of a network's patches among the cues."""

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.models.deep import votes, weights
from segflow.models.deep.network import PATCHES, Network
from segflow.models.regions import Field, Mask
from segflow.models.track.appearance import foreignness
from segflow.models.track.cues import Cues
from segflow.models.track.filters import pool
from segflow.models.track.follower import Estimate, Follower
from segflow.models.track.graph import Marks
from segflow.models.track.matching import Toll
from segflow.models.track.memory import Bank, Memory
from segflow.models.track.motion import fetch
from segflow.models.track.sighting import Sighting
from segflow.models.track.strokes import Cut, StrokeReader
from segflow.models.track.window import Matrix, Picture, Point, Window, warp

EVERY = 2  # the network sees one frame in this many; in between, its votes are carried along the flow
RECENT = 4 * PATCHES  # rows of the bank beside the marked frame's
VOTES = ("anchored", "linear")
ODDS_PER_VOTE = 3.0  # a unanimous vote, on the scale of the forest's log-odds


class DeepFollower(Follower):
    weights = weights.TRACKING

    def __init__(self, network: Network) -> None:
        self._network = network

    def begin(self, picture: Picture, chance: Field, before: Memory | None) -> Memory:
        memory = super().begin(picture, chance, before)
        view = memory.marked
        features = self._network.embed(picture.frame[view.window.slices])
        rows = _rows(features).astype(np.float16)
        blank = np.zeros((*view.mask.shape, len(VOTES)), np.float32)
        return memory._replace(bank=Bank(rows, _shares(view.mask, features), len(rows), blank))

    def sight(self, picture: Picture, memory: Memory, shift: Point, in_doubt: bool) -> Sighting:
        sighting, bank = super().sight(picture, memory, shift, in_doubt), _bank(memory)
        if memory.age % EVERY and not in_doubt:
            return sighting._replace(votes=fetch(bank.votes, sighting.to_last, repeat=True))
        features = self._network.embed(picture.frame[sighting.window.slices])
        cast = cv2.resize(self._vote(features, bank), sighting.window.size, interpolation=cv2.INTER_CUBIC)
        return sighting._replace(votes=np.asarray(cast), patches=features)

    def measure(self, memory: Memory, sighting: Sighting) -> Cues:
        assert sighting.votes is not None
        cues = super().measure(memory, sighting)
        cues.update(zip(VOTES, map(np.asarray, cv2.split(sighting.votes)), strict=True))
        cues["voted_nearby"] = pool(sighting.lab, ODDS_PER_VOTE * cues["linear"])
        return cues

    def likeness(self, cues: Cues) -> Field:
        return (super().likeness(cues) + ODDS_PER_VOTE * (cues["linear"] + cues["anchored"])) / 2

    def absorb(self, estimate: Estimate, found: Mask) -> Memory:
        memory, sighting = super().absorb(estimate, found), estimate.sighting
        assert sighting.votes is not None
        bank = _bank(memory)._replace(votes=sighting.votes)
        if sighting.patches is not None and estimate.sound:
            rows, shares = _rows(sighting.patches), _shares(memory.last.mask, sighting.patches)
            bank = bank._replace(
                features=np.insert(bank.features, bank.marked, rows, axis=0)[: bank.marked + RECENT],
                shares=np.insert(bank.shares, bank.marked, shares)[: bank.marked + RECENT],
            )
        return memory._replace(bank=bank)

    def toll(self, picture: Picture, memory: Memory) -> Toll:
        features = self._network.embed(picture.frame)
        against = np.clip(0.5 - 0.5 * self._vote(features, _bank(memory)).mean(axis=2), 0, 1)
        height, width = picture.frame.shape[:2]
        to_patches = Window(0, 0, width, height, features.shape[1], features.shape[0]).from_frame

        def toll(lab: Frame, to_frame: Matrix) -> Field:
            by_network = warp(against, to_patches @ to_frame, (lab.shape[1], lab.shape[0]), repeat=True)
            return (2 * by_network + foreignness(memory.appearance, lab)) / 3

        return toll

    def stroke_reader(self, picture: Picture, cut: Cut) -> StrokeReader:
        return DeepStrokeReader(picture, cut, self._network)

    def _vote(self, features: Field, bank: Bank) -> Field:
        """`VOTES` for each patch."""
        rows, known = _rows(features), bank.features.astype(np.float32)
        marked = slice(bank.marked)
        cast = [
            votes.margin(self._network.similarities(rows, known[marked]), bank.shares[marked]),
            votes.linear(self._network, rows, known, bank.shares),
        ]
        return np.stack(cast, axis=1, dtype=np.float32).reshape(*features.shape[:2], -1)


class DeepStrokeReader(StrokeReader):
    """Lets the patches under the strokes vote on the others."""

    weights = weights.STROKES

    def __init__(self, picture: Picture, cut: Cut, network: Network) -> None:
        super().__init__(picture, cut)
        self._network = network

    def measure(self, window: Window, marks: Marks, lab: Frame) -> Cues:
        features = self._network.embed(self.picture.frame[window.slices])
        own, other = (_shares(side.astype(np.float32), features) for side in marks)
        painted = (own > 0.15 * own.max()) | (other > 0.15 * other.max())  # more than grazed by a stroke
        rows, shares = _rows(features), own[painted] / (own + other)[painted]
        cast = votes.linear(self._network, rows, rows[painted], shares).reshape(features.shape[:2])
        linear = cv2.resize(cast, window.size, interpolation=cv2.INTER_CUBIC)
        return super().measure(window, marks, lab) | {"linear": linear}


def _bank(memory: Memory) -> Bank:
    assert memory.bank is not None
    return memory.bank


def _rows(features: Field) -> Field:
    return features.reshape(-1, features.shape[2])


def _shares(mask: Field, features: Field) -> Field:
    """How much of each patch `mask` covers."""
    size = features.shape[1], features.shape[0]
    return np.asarray(cv2.resize(mask, size, interpolation=cv2.INTER_AREA), np.float32).ravel()
