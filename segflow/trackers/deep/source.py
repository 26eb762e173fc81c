"""The votes of DINOv2's patches, as a source of cues for `track`."""

from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import Frame
from segflow.prompts.prompt import Marks
from segflow.trackers.base import State
from segflow.trackers.deep import votes
from segflow.trackers.deep.network import DEPTH, PATCHES, Network
from segflow.trackers.deep.votes import rows_of, shares_of
from segflow.trackers.track.alignment import AlignedFeatures
from segflow.trackers.track.sources import Observation
from segflow.vision.filters import pool
from segflow.vision.matching import PixelCost
from segflow.vision.motion import fetch
from segflow.vision.regions import FloatMap
from segflow.vision.view import View
from segflow.vision.window import Matrix, Picture, Window, warp

EVERY = 2  # the network sees one frame in this many; in between, its votes are carried along the flow
KEYFRAME_ROWS = 4 * PATCHES  # rows of the bank from marked frames; the earlier ones are thinned to fit
RECENT_ROWS = 4 * PATCHES  # and from the latest tracked ones
POSE_ROWS = 2 * PATCHES  # of the latter, those that count as the present pose
VOTES = ("anchored", "linear", "lately", "central")
ODDS_PER_VOTE = 3.0  # a unanimous vote, on the scale of the forest's log-odds


class Bank(NamedTuple):
    """Patches of past frames, as the network describes them."""

    features: NDArray[np.float16]  # a row a patch: of marked frames and then of others, newest first
    shares: FloatMap  # how much of each patch was object
    marked: NDArray[Any]  # the number of rows from marked frames
    votes: FloatMap  # the network's last evidence, carried along the flow


class PatchVotes:
    """A `Source` whose state is a `Bank`."""

    name = "bank"

    def __init__(self, network: Network) -> None:
        self._network = network

    def begin(self, picture: Picture, view: View, before: State | None) -> State:
        features = self._network.embed(picture.frame[view.window.slices])
        rows, shares = rows_of(features).astype(np.float16), shares_of(view.mask, features)
        if before is not None:
            bank = Bank(**before)
            kept = np.random.default_rng(0).permutation(int(bank.marked))[: KEYFRAME_ROWS - len(rows)]
            rows, shares = (
                np.concatenate([rows, bank.features[kept]]),
                np.concatenate([shares, bank.shares[kept]]),
            )
        blank = np.zeros((*view.mask.shape, len(VOTES)), np.float32)
        return Bank(rows, shares, np.array(len(rows)), blank)._asdict()

    def observe(
        self, picture: Picture, state: State, aligned: AlignedFeatures, age: int, in_doubt: bool
    ) -> Observation:
        bank, notes = Bank(**state), {}
        if stale := bool(age % EVERY and not in_doubt):
            notes["votes"] = fetch(bank.votes, aligned.to_last, repeat=True)
        else:
            patches, whole = self._network.embed_at(picture.frame[aligned.window.slices], PATCHES, [DEPTH])[0]
            notes["patches"] = patches
            cast = np.dstack(
                [self._vote(patches, bank), self._recall(patches, bank), votes.central(patches, whole)]
            )
            notes["votes"] = cv2.resize(cast, aligned.window.size, interpolation=cv2.INTER_CUBIC)
        cues = dict(zip(VOTES, map(np.asarray, cv2.split(notes["votes"])), strict=True))
        cues["voted_nearby"] = pool(aligned.lab, ODDS_PER_VOTE * cues["linear"])
        cues["stale"] = np.full_like(cues["linear"], stale)
        return Observation(cues, ODDS_PER_VOTE * (cues["linear"] + cues["anchored"]), notes)

    def learn(self, state: State, observation: Observation, view: View, sound: bool) -> State:
        bank = Bank(**state)._replace(votes=observation.notes["votes"])
        if sound and (patches := observation.notes.get("patches")) is not None:
            marked = int(bank.marked)
            bank = bank._replace(
                features=np.insert(bank.features, marked, rows_of(patches), axis=0)[: marked + RECENT_ROWS],
                shares=np.insert(bank.shares, marked, shares_of(view.mask, patches))[: marked + RECENT_ROWS],
            )
        return bank._asdict()

    def revise(self, picture: Picture, state: State, window: Window, marks: Marks) -> None:
        """Its votes are no help with a correction."""

    def pixel_cost(self, picture: Picture, state: State) -> PixelCost:
        features = self._network.embed(picture.frame)
        against = np.clip(0.5 - 0.5 * self._vote(features, Bank(**state)).mean(axis=2), 0, 1)
        height, width = picture.frame.shape[:2]
        to_patches = Window(0, 0, width, height, features.shape[1], features.shape[0]).from_frame

        def pixel_cost(lab: Frame, to_frame: Matrix) -> FloatMap:
            return warp(against, to_patches @ to_frame, (lab.shape[1], lab.shape[0]), repeat=True)

        return pixel_cost

    def _vote(self, features: FloatMap, bank: Bank) -> FloatMap:
        """The first two of `VOTES` for each patch, which hold even where the latest masks are wrong."""
        rows, known = rows_of(features), bank.features.astype(np.float32)
        marked = slice(int(bank.marked))
        cast = [
            votes.margin(self._network.similarities(rows, known[marked]), bank.shares[marked]),
            votes.linear(self._network, rows, known, bank.shares),
        ]
        return np.stack(cast, axis=1, dtype=np.float32).reshape(*features.shape[:2], -1)

    def _recall(self, features: FloatMap, bank: Bank) -> FloatMap:
        start = int(bank.marked) if len(bank.shares) > bank.marked else 0
        latest = slice(start, start + POSE_ROWS)
        similarity = self._network.similarities(rows_of(features), bank.features[latest].astype(np.float32))
        return votes.nearest(similarity, bank.shares[latest]).reshape(features.shape[:2])
