"""Walking a clip's plan into its run folder.

Three threads overlap behind short queues: one decodes, one runs the model, and the caller's draws and
writes. Ctrl-C reaches the caller's, which is never inside a kernel or the compiler, and so stops at once.
"""

from collections.abc import Iterator
from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

from segflow.arrays import Frame
from segflow.models import create_model
from segflow.models.base import State
from segflow.pipeline import ahead, next_frames, warm_up
from segflow.runs import results
from segflow.runs.clip import Clip, checksum
from segflow.runs.handover import handover_state
from segflow.runs.job import Observer
from segflow.runs.journal import Entry
from segflow.timeline.walker import Inputs, Step, Walker


def cut_frames(clip: Clip, observer: Observer) -> int:
    """Cut and write every frame that is not done, and give their number."""
    store, written = _Store(clip), 0
    observer.progress("frames", int(clip.finished().sum()), len(clip.frames))
    clock = perf_counter()
    with ahead(_walk(clip, store)) as cuts:
        for step, progress, fingerprint, next_checksums in cuts:
            while store.warnings:
                observer.warn(store.warnings.pop(0))
            if step.basis is not None:
                clip.journal.withdraw(step.position)
                objects = results.write_frame(clip, step)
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
                )
                clip.journal.append(entry)
                if step.snapshot is not None and clip.snapshots.wants(step.position):
                    clip.snapshots.save(step.position, step.basis, step.snapshot, clip.folder.scratch)
            observer.progress("frames", progress, len(clip.frames))
    observer.progress("frames", len(clip.frames), len(clip.frames))
    return written


class _Cut(NamedTuple):
    step: Step
    progress: int
    fingerprint: str  # of the frame's file
    next_checksums: list[int] | None


def _walk(clip: Clip, store: "_Store") -> Iterator[_Cut]:
    options = clip.settings.options
    fingerprints: dict[int, str] = {}  # of the frame in hand
    looked_ahead: dict[int, list[int]] = {}

    def read(positions: range) -> Iterator[Frame]:
        with ahead(clip.read(positions)) as frames:
            for position, (frame, fingerprint) in zip(positions, frames, strict=True):
                fingerprints[position] = fingerprint
                yield frame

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
        yield _Cut(
            step, walker.progress, fingerprints.pop(step.position), looked_ahead.pop(step.position, None)
        )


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
        direction = 1 if position > first else -1
        if position == first or direction in self._without_masks:
            return None
        if not any(entry.inherited for entry in clip.journal.entries([position])):
            return None
        cut = range(first, position + direction, direction)
        if (state := handover_state(clip, cut)) is None:
            self._without_masks.add(direction)
            self.warnings.append(
                f"{clip.job.out}: holds no mask to go on from, so {len(cut)} finished frames are tracked "
                "again first; their files stay as they are"
            )
        return state
