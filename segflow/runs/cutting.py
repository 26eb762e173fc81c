"""Walking a clip's plan into its run folder.

Three threads overlap behind short queues: one decodes, one runs the model, and the caller's draws and
writes. Ctrl-C reaches the caller's, which is never inside a kernel or the compiler, and so stops at once.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from time import perf_counter
from typing import NamedTuple

from segflow import __version__
from segflow.arrays import Frame
from segflow.engine.pipeline import next_frames, samples_of, warm_up
from segflow.engine.route import Route
from segflow.engine.store import STEP, checksum
from segflow.engine.walker import Inputs, Step, Walker
from segflow.errors import NothingFound, SegflowError
from segflow.media.frames.plate import SourceFrame
from segflow.runs import results
from segflow.runs.clip import Clip, spans
from segflow.runs.job import Observer
from segflow.runs.journal import Entry
from segflow.runs.scenes import encoded_thumbnail
from segflow.threads import ahead
from segflow.trackers import create_model
from segflow.trackers.base import Segmentation


class _Cut(NamedTuple):
    step: Step
    progress: int  # frames
    decoded: SourceFrame
    fingerprint: str  # of the frame's file
    inherited: bool = False


def cut_frames(clip: Clip, observer: Observer) -> int:
    """Write every frame that is not done, from the store if it is there, and give their number."""
    written: set[int] = set()
    _take_tracking(clip, observer)
    observer.progress("frames", int(clip.finished().sum()), len(clip.frames))
    while not clip.finished().all():
        written.update(_write(clip, _stored(clip), observer))
        if not clip.finished().all():
            try:
                written.update(_write(clip, _walk(clip), observer))
            except NothingFound as error:
                raise SegflowError(f"{clip.job.frames}: {error}") from None
    observer.progress("frames", len(clip.frames), len(clip.frames))
    return len(written)


def _take_tracking(clip: Clip, observer: Observer) -> None:
    if (tracking := clip.open_tracking()) is None:
        return
    route = Route.survey(clip.plan, tracking)
    clip.journal.forget(clip.store.take(tracking, route.keys))
    if taken := sum(clip.journal.key(position) != route.answers[position].key for position in route.settled):
        observer.notice(f"Taking {taken} of {len(clip.frames)} frames as the painter tracked them.")


def _write(clip: Clip, source: Iterator[_Cut], observer: Observer) -> Iterator[int]:
    clock = perf_counter()
    with ahead(source) as cuts:
        for step, progress, decoded, fingerprint, inherited in cuts:
            if step.key is not None:
                clip.journal.withdraw(step.position)
                objects = results.write_frame(clip, step, decoded)
                before, clock = clock, perf_counter()
                entry = Entry(
                    position=step.position,
                    name=clip.frames.name(step.position),
                    fingerprint=fingerprint,
                    checksum=checksum(step.frame),
                    key=step.key,
                    seconds=round(clock - before, 5),
                    objects=objects,
                    inherited=inherited,
                    thumbnail=encoded_thumbnail(step.frame),
                )
                clip.journal.append(entry)
                yield step.position
            observer.progress("frames", progress, len(clip.frames))


def _stored(clip: Clip) -> Iterator[_Cut]:
    """The answers that the store has, and the folder lacks."""
    route = clip.route()
    positions = [p for p in route.settled if clip.journal.key(p) != route.answers[p].key]
    frames = chain.from_iterable(map(clip.read, spans(positions)))
    for done, (position, read) in enumerate(zip(positions, frames, strict=True), 1):
        key = route.answers[position].key
        if (record := clip.store.record((key, position))) is None or record.labels is None:
            clip.store.delete(STEP, (key, position))
            continue
        step = Step(position, read[0].frame, Segmentation(labels=record.labels, objects=record.objects), key)
        yield _Cut(step, len(route.settled) - len(positions) + done, *read, record.version != __version__)


def _walk(clip: Clip) -> Iterator[_Cut]:
    options = clip.settings.options
    in_hand: dict[int, tuple[SourceFrame, str]] = {}  # the last frame that was read in each direction

    def read(positions: range) -> Iterator[Frame]:
        with ahead(clip.read(positions)) as frames:
            for in_hand[positions.step] in frames:
                yield in_hand[positions.step][0].frame

    following, samples = partial(next_frames, clip.frames), partial(samples_of, clip.frames)
    inputs = Inputs(read, clip.seeds, following, partial(create_model, options), samples)
    walker = Walker(clip.plan, inputs, clip.store)
    # Loading kernels must not count in the first frames' times. Those of `deep` are those of `track`.
    if options.needs_seeds:
        warm_up(replace(options, model="track") if options.model == "deep" else options)
    for step in chain(walker.walk(1), walker.walk(-1)):
        held = [one for one in in_hand.values() if one[0].frame is step.frame]
        # A comparison may have had other frames read since this one.
        decoded, *_ = held or clip.read(range(step.position, step.position + 1))
        yield _Cut(step, len(walker.route.tracks), *decoded)
