"""One run, from files to files.

Three threads overlap behind short queues: one decodes, one runs the model, and the caller's draws and
writes. Ctrl-C reaches the caller's, which is never inside a kernel or the compiler, and so stops at once.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from time import perf_counter

from segflow import __version__
from segflow.arrays import Frame
from segflow.errors import SegflowError
from segflow.media.output.video import require_encoder
from segflow.models import create_model
from segflow.models.base import Model, State
from segflow.pipeline import Step, ahead, follow, warm_up
from segflow.runs import results, start
from segflow.runs.clip import Clip, Sweep, checksum
from segflow.runs.folder import FORMAT, Record, locked
from segflow.runs.job import Job, Observer, Summary
from segflow.runs.journal import Entry


def run_job(job: Job, observer: Observer) -> Summary:
    """Segment a clip into its run folder. An earlier run there is untouched until all checks have passed."""
    clip = Clip(job)
    if "video" in job.settings.write:
        require_encoder(clip.frames.size)
    start.protect_inputs(clip)
    if not clip.folder.private.exists() and clip.folder.read_record() is None:
        start.refuse_strangers(clip, None)  # before the lock's file is left in somebody's folder
    with locked(job.out):
        previous = clip.folder.read_record()
        resumed = start.plan(clip, previous, observer)
        for line in (f"Frames: {clip.frames.description}", f"Seeds: {clip.seeds.description}"):
            observer.notice(line)
        for line in clip.seeds.notices:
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
    model: Model | None = create_model(options)  # it may refuse, so it comes before anything is cleared
    start.clear(clip, previous)
    record = {
        "format": FORMAT,
        "version": __version__,
        "options": clip.settings.recorded(),
        "inputs": clip.inputs(),
        "finished": False,
    }
    folder.write_record(record)
    for pictures in folder.picture_folders.values():
        pictures.mkdir(exist_ok=True)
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
            if clip.finished_positions():
                results.write_stats(clip)
        raise
    results.write_stats(clip)
    folder.write_record({**record, "finished": True})


def _cut_frames(clip: Clip, sweep: Sweep, model: Model, observer: Observer) -> None:
    """Finish `sweep`. Frames between its last snapshot and where it stopped are cut again but not written."""
    seen, state = sweep.journal.load_snapshot(sweep.done)
    positions, finished, options = sweep.positions[seen:], sweep.done, clip.settings.options

    def cut(frames: Iterator[tuple[int, Frame]]) -> Iterator[tuple[Step, State | None]]:
        # Loading kernels must not count in the first frames' times. Those of `deep` are those of `track`.
        warm_up(replace(options, model="track") if options.model == "deep" else options)
        if state is not None:
            model.restore(state)
        for steps, step in enumerate(follow(model, frames, clip.seeds), start=seen + 1):
            if steps > finished:
                yield step, model.state() if sweep.journal.wants_snapshot(steps) else None

    observer.progress("frames", len(clip.finished_positions()), len(clip.frames))
    clock = perf_counter()
    with (
        ahead(clip.frames.read(positions)) as frames,
        ahead(cut(zip(positions, frames, strict=True))) as cuts,
    ):
        for step, snapshot in cuts:
            objects = results.write_frame(clip, step) if sweep.owns(step.position) else []
            before, clock = clock, perf_counter()
            entry = Entry(
                name=clip.frames.name(step.position),
                fingerprint=clip.frames.fingerprint(step.position),
                checksum=checksum(step.frame),
                seeds=clip.seed_fingerprints.get(step.position),
                seconds=round(clock - before, 5),
                objects=objects,
            )
            sweep.journal.append(entry)
            sweep.done += 1
            if snapshot is not None:
                sweep.journal.save_snapshot(sweep.done, snapshot, clip.folder.scratch)
            observer.progress("frames", len(clip.finished_positions()), len(clip.frames))
