"""Walking a clip's plan into its run folder.

Three threads overlap behind short queues: one decodes, one runs the model, and the caller's draws and
writes. Ctrl-C reaches the caller's, which is never inside a kernel or the compiler, and so stops at once.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, count
from time import perf_counter
from typing import NamedTuple

import numpy as np

from segflow.arrays import Frame
from segflow.engine.handover import handover_state
from segflow.engine.pipeline import next_frames, warm_up
from segflow.engine.survey import survey
from segflow.engine.walker import Inputs, Step, Walker
from segflow.errors import SegflowError
from segflow.media.frames.plate import SourceFrame
from segflow.runs import results
from segflow.runs.clip import Clip, checksum, spans
from segflow.runs.job import Observer
from segflow.runs.journal import Entry
from segflow.runs.masks import StoredMasks
from segflow.runs.tracking import Tracking
from segflow.threads import ahead
from segflow.trackers import create_model
from segflow.trackers.base import State


def cut_frames(clip: Clip, observer: Observer) -> int:
    """Cut and write every frame that is not done, and give their number."""
    store = _Store(clip)
    return _write(clip, _walk(clip, store), observer, store.warnings)


def take_tracking(clip: Clip, observer: Observer) -> int:
    """Write the frames that are not done, and for which the painter has an answer. Give their number."""
    if clip.tracking is None:
        return 0
    bases = {
        position: part.basis
        for part in survey(clip.plan, clip.seeds.fingerprints, clip.tracking)
        for position in part.stretch.positions[: part.done]
        if clip.journal.basis(position) != part.basis
    }
    if not bases:
        return 0
    observer.notice(f"Taking {len(bases)} of {len(clip.frames)} frames as the painter tracked them.")
    return _write(clip, _taken(clip, clip.tracking, bases), observer, [])


def _write(clip: Clip, source: Iterator["_Cut"], observer: Observer, warnings: list[str]) -> int:
    progress, written = int(clip.finished().sum()), 0
    observer.progress("frames", progress, len(clip.frames))
    clock = perf_counter()
    with ahead(source) as cuts:
        for step, progress, decoded, fingerprint, next_checksums, inherited in cuts:
            while warnings:
                observer.warn(warnings.pop(0))
            if step.basis is not None:
                clip.journal.withdraw(step.position)
                objects = results.write_frame(clip, step, decoded)
                before, clock, written = clock, perf_counter(), written + 1
                entry = Entry(
                    position=step.position,
                    name=clip.frames.name(step.position),
                    fingerprint=fingerprint,
                    checksum=checksum(step.frame),
                    basis=step.basis,
                    outcome=step.outcome,
                    seconds=round(clock - before, 5),
                    objects=objects,
                    next_frames=next_checksums,
                    inherited=inherited,
                )
                clip.journal.append(entry)
                if step.snapshot is not None and clip.snapshots.wants(step.position):
                    clip.snapshots.save(step.position, step.basis, step.snapshot, clip.folder.scratch)
            observer.progress("frames", progress, len(clip.frames))
    if (done := int(clip.finished().sum())) == len(clip.frames):
        observer.progress("frames", done, done)
    return written


class _Cut(NamedTuple):
    step: Step
    progress: int
    decoded: SourceFrame
    fingerprint: str  # of the frame's file
    next_checksums: list[int] | None
    inherited: bool = False


def _taken(clip: Clip, tracking: Tracking, bases: dict[int, int]) -> Iterator[_Cut]:
    """A painter may still be at work, so each answer's basis is checked again."""
    positions = sorted(bases)
    frames = chain.from_iterable(map(clip.read, spans(positions)))
    counts = count(int(np.delete(clip.finished(), positions).sum()) + 1)
    for position, (decoded, fingerprint) in zip(positions, frames, strict=True):
        answer = tracking.answer(position)
        if answer and answer.basis == bases[position] and (result := answer.unpack(clip.frames.size)):
            is_wanted = clip.snapshots.wants(position) and not answer.inherited
            snapshot = tracking.snapshot(position, answer.basis) if is_wanted else None
            step = Step(
                position, decoded.frame, result, answer.basis, snapshot=snapshot, outcome=answer.outcome
            )
            following = list(map(checksum, next_frames(clip.frames, position))) if answer.seeded else None
            yield _Cut(step, next(counts), decoded, fingerprint, following, answer.inherited)


def _walk(clip: Clip, store: "_Store") -> Iterator[_Cut]:
    options = clip.settings.options
    in_hand: dict[int, tuple[SourceFrame, str]] = {}
    looked_ahead: dict[int, list[int]] = {}

    def read(positions: range) -> Iterator[Frame]:
        with ahead(clip.read(positions)) as frames:
            for position, (decoded, fingerprint) in zip(positions, frames, strict=True):
                in_hand[position] = decoded, fingerprint
                yield decoded.frame

    def following(position: int) -> list[Frame]:
        frames = next_frames(clip.frames, position)
        looked_ahead[position] = list(map(checksum, frames))
        return frames

    def steps() -> Iterator[Step]:
        yield from walker.forwards(clip.model)
        if clip.plan.first:
            yield from walker.backwards(create_model(options))

    walker = Walker(clip.plan, Inputs(read, clip.seeds, following), store, clip.seeds.fingerprints)
    # Loading kernels must not count in the first frames' times. Those of `deep` are those of `track`.
    warm_up(replace(options, model="track") if options.model == "deep" else options)
    for step in steps():
        yield _Cut(step, walker.progress, *in_hand.pop(step.position), looked_ahead.pop(step.position, None))


class _Store:
    """The run folder as the walker sees it. A frame of another version has its masks for a snapshot."""

    def __init__(self, clip: Clip) -> None:
        self.warnings: list[str] = []  # for the caller's thread to pass on
        self._clip = clip
        self._without_masks: set[int] = set()  # directions

    def basis(self, position: int) -> int | None:
        return self._clip.journal.basis(position)

    def outcome(self, position: int) -> int | None:
        return self._clip.journal.outcome(position)

    def wants_snapshot(self, position: int) -> bool:
        return self._clip.snapshots.wants(position)

    def snapshot(self, position: int, basis: int) -> State | None:
        clip, first = self._clip, self._clip.plan.first
        if (state := clip.snapshots.load(position, basis)) is not None:
            return state
        if clip.tracking and (state := clip.tracking.snapshot(position, basis)) is not None:
            return state
        direction = 1 if position > first else -1
        if position == first or direction in self._without_masks:
            return None
        if not any(entry.inherited for entry in clip.journal.entries([position])):
            return None
        cut = range(first, position + direction, direction)
        if (state := self._handed_over(cut)) is None:
            self._without_masks.add(direction)
            self.warnings.append(
                f"{clip.job.out}: holds no mask to go on from, so {len(cut)} finished frames are tracked "
                "again first; their files stay as they are"
            )
        return state

    def _handed_over(self, cut: range) -> State | None:
        clip = self._clip
        masks = StoredMasks(clip.folder, clip.journal, list(clip.names()), clip.frames.size)
        with suppress(SegflowError):  # a mask is missing
            return handover_state(
                clip.settings.options, clip.frames, clip.seeds, cut, masks.present, masks.read
            )
        return None
