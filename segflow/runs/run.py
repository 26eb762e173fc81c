"""One run, from files to files."""

from contextlib import closing, suppress

from segflow import __version__
from segflow.errors import SegflowError
from segflow.media.output.video import require_encoder
from segflow.runs import clearing, migration, results, start
from segflow.runs.clip import Clip
from segflow.runs.cutting import cut_frames
from segflow.runs.folder import FORMAT, LOCK_SECONDS, Record
from segflow.runs.job import Job, Observer, Summary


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
    left = int((~clip.finished()).sum())
    if not left and resumed and previous and previous.get("finished") and clip.folder.has_clip_files():
        return results.summarize(clip, 0)
    if resumed:
        # Past a changed leg, the model may come back to the state that it had before.
        is_bound = any(stretch.is_leg for stretch in clip.plan.forwards)
        observer.notice(
            f"Resuming: {'at most ' * is_bound}{left} of {len(clip.frames)} frames are left to do."
        )
    return results.summarize(clip, _complete(clip, previous, observer))


def _complete(clip: Clip, previous: Record | None, observer: Observer) -> int:
    """Give the number of frames that were cut."""
    folder, model = clip.folder, clip.model  # the model may refuse, so it comes before anything is moved
    clearing.make_room(clip, previous, observer)
    record = _new_record(clip, previous)
    folder.write_record(record)
    migration.remove_journals(folder)
    kept = int(clip.finished().sum())
    if previous and previous["version"] != __version__ and 0 < kept < len(clip.frames):
        observer.warn(
            f"{folder.path}: keeping {kept} of the frames that segflow {previous['version']} cut; "
            f"{__version__} goes on from there"
        )
    if clip.forward_only != clip.settings.forward_only and len(clip.seeds) > 1 and model.looks_back:
        observer.warn(
            f"{folder.path}: segflow {migration.RELEASE} began this run, so corrections reach only forwards; "
            "to let them mend earlier frames too, run without --resume, or choose another --out"
        )
    try:
        written = cut_frames(clip, observer) if kept < len(clip.frames) else 0
        results.write_clip_files(clip, observer)
    except SegflowError as error:
        with suppress(OSError):  # the bad input is the news
            folder.write_record({**record, "error": str(error)})
            results.write_partial_stats(clip, observer)
        raise
    results.write_stats(clip, observer)
    clip.rewrite_journal()
    clip.snapshots.keep(lambda position, basis: clip.snapshots.is_kept(position))
    folder.write_record({**_new_record(clip, previous), "finished": True})
    folder.ledger.compact()
    return written


def _new_record(clip: Clip, previous: Record | None) -> Record:
    record = {
        "format": FORMAT,
        "version": __version__,
        "options": clip.options(),
        "inputs": clip.inputs(),
        "finished": False,
    }
    if previous and any(entry.inherited for entry in clip.journal.entries()):
        versions = dict.fromkeys([*previous.get("earlier_versions", []), previous["version"]])
        record["earlier_versions"] = [version for version in versions if version != __version__]
    return record
