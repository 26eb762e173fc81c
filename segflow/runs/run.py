"""One run, from files to files.

Three threads overlap behind short queues: one decodes, one runs the model, and the caller's draws and
writes. Ctrl-C reaches the caller's, which is never inside a kernel or the compiler, and so stops at once.
"""

from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace
from time import perf_counter

from segflow import __version__
from segflow.arrays import Frame
from segflow.errors import SegflowError
from segflow.media.output.video import require_encoder
from segflow.models import create_model
from segflow.models.base import Model, State
from segflow.pipeline import Step, ahead, follow, next_frames, warm_up
from segflow.runs import clearing, results, start
from segflow.runs.clip import Clip, Sweep, checksum
from segflow.runs.folder import FORMAT, LOCK_SECONDS, Record
from segflow.runs.handover import handover_seeds
from segflow.runs.job import Job, Observer, Summary
from segflow.runs.journal import Entry


def run_job(job: Job, observer: Observer, patience: float = LOCK_SECONDS) -> Summary:
    """Segment a clip into its run folder, waiting `patience` seconds for another run to let go of it.

    An earlier run there is untouched until all checks have passed.
    """
    with closing(Clip(job)) as clip:
        if "video" in job.settings.write:
            require_encoder(clip.frames.size)
        clearing.protect_inputs(clip)
        if not clip.folder.private.exists() and clip.folder.read_record() is None:
            start.refuse_strangers(clip, None)  # before the lock's file is left in somebody's folder
        with clip.folder.locked(observer.warn, patience):
            return _run(clip, observer)


def _run(clip: Clip, observer: Observer) -> Summary:
    previous = clip.folder.read_record()
    resumed = start.plan(clip, previous, observer)
    observer.notice(f"Frames: {clip.frames.description}")
    for line in clip.seed_inputs.notices():
        observer.notice(line)
    left = len(clip.frames) - len(clip.finished_positions())
    finished = resumed and previous and previous.get("finished") and clip.folder.has_clip_files()
    if left or not finished:
        if resumed:
            observer.notice(f"Resuming: {left} of {len(clip.frames)} frames are left to do.")
        _complete(clip, previous, observer)
    return results.summarize(clip, left)


def _complete(clip: Clip, previous: Record | None, observer: Observer) -> None:
    folder, options = clip.folder, clip.settings.options
    model: Model | None = create_model(options)  # it may refuse, so it comes before anything is moved
    clearing.make_room(clip, previous, observer)
    record = _new_record(clip, previous)
    folder.write_record(record)
    kept = len(clip.finished_positions())
    if previous and previous["version"] != __version__ and 0 < kept < len(clip.frames):
        observer.warn(
            f"{folder.path}: keeping {kept} of the frames that segflow {previous['version']} cut; "
            f"{__version__} goes on from there"
        )
    try:
        for sweep in clip.sweeps:
            if sweep.done < len(sweep.positions):
                _cut_frames(clip, sweep, model or create_model(options), observer)
                model = None
            sweep.journal.prune()
        results.write_clip_files(clip, observer)
    except SegflowError as error:
        with suppress(OSError):  # the bad input is the news
            folder.write_record({**record, "error": str(error)})
            results.write_partial_stats(clip, observer)
        raise
    results.write_stats(clip, observer)
    folder.write_record({**record, "finished": True})
    folder.ledger.compact()


def _new_record(clip: Clip, previous: Record | None) -> Record:
    record = {
        "format": FORMAT,
        "version": __version__,
        "options": clip.settings.recorded(),
        "inputs": clip.inputs(),
        "finished": False,
    }
    if previous and any(sweep.journal.inherited() for sweep in clip.sweeps):
        versions = dict.fromkeys([*previous.get("earlier_versions", []), previous["version"]])
        record["earlier_versions"] = [version for version in versions if version != __version__]
    return record


def _cut_frames(clip: Clip, sweep: Sweep, model: Model, observer: Observer) -> None:
    """Finish `sweep`. Frames between its last snapshot and where it stopped are cut again but not written."""
    seen, state = sweep.journal.load_snapshot(sweep.done)
    handover = None
    if state is None and (inherited := min(sweep.journal.inherited(), sweep.done)) > 1:
        if handover := handover_seeds(clip, sweep, inherited):
            seen = inherited
        else:
            observer.warn(
                f"{clip.job.out}: holds no mask to go on from, so {sweep.done} finished frames are tracked "
                "again first; their files stay as they are"
            )
    positions, finished, options = sweep.positions[seen:], sweep.done, clip.settings.options
    fingerprints: dict[int, str] = {}  # of the frames that the model has been given, and has yet to answer
    looked_ahead: dict[int, list[int]] = {}  # the checksums of each prompt's next frames

    def numbered(frames: Iterator[tuple[Frame, str]]) -> Iterator[tuple[int, Frame]]:
        for position, (frame, fingerprint) in zip(positions, frames, strict=True):
            fingerprints[position] = fingerprint
            yield position, frame

    def following(position: int) -> list[Frame]:
        frames = next_frames(clip.frames, position)
        looked_ahead[position] = list(map(checksum, frames))
        return frames

    def cut(frames: Iterator[tuple[Frame, str]]) -> Iterator[tuple[Step, str, State | None]]:
        # Loading kernels must not count in the first frames' times. Those of `deep` are those of `track`.
        warm_up(replace(options, model="track") if options.model == "deep" else options)
        if state is not None:
            model.restore(state)
        if handover:
            for position in handover.positions:
                (frame,) = clip.frames.read(range(position, position + 1))
                next(follow(model, [(position, frame)], handover.seeds, following))
        for steps, step in enumerate(follow(model, numbered(frames), clip.seeds, following), start=seen + 1):
            fingerprint = fingerprints.pop(step.position)
            if steps > finished:
                yield step, fingerprint, model.state() if sweep.journal.wants_snapshot(steps) else None

    observer.progress("frames", len(clip.finished_positions()), len(clip.frames))
    clock = perf_counter()
    with ahead(clip.read(positions)) as frames, ahead(cut(frames)) as cuts:
        for step, fingerprint, snapshot in cuts:
            objects = results.write_frame(clip, step) if sweep.owns(step.position) else []
            before, clock = clock, perf_counter()
            entry = Entry(
                name=clip.frames.name(step.position),
                fingerprint=fingerprint,
                checksum=checksum(step.frame),
                seeds=clip.seed_fingerprints.get(step.position),
                seconds=round(clock - before, 5),
                objects=objects,
                next_frames=looked_ahead.get(step.position),
            )
            sweep.journal.append(entry)
            sweep.done += 1
            if snapshot is not None:
                sweep.journal.save_snapshot(sweep.done, snapshot, clip.folder.scratch)
            observer.progress("frames", len(clip.finished_positions()), len(clip.frames))
