"""One run, from files to files."""

from contextlib import closing, suppress
from dataclasses import asdict
from itertools import chain

from segflow import __version__
from segflow.errors import SegflowError
from segflow.media.output.draw import find_regions
from segflow.runs import adoption, clearing, migration, products, results, start
from segflow.runs.clip import Clip, spans
from segflow.runs.cutting import cut_frames, take_tracking
from segflow.runs.export import publish_masks
from segflow.runs.folder import FORMAT, LOCK_SECONDS, Record, RunFolder
from segflow.runs.job import FRAME_KINDS, Job, Look, Observer, Summary, in_order
from segflow.runs.material import Material, recorded_objects


def run_job(job: Job, observer: Observer, patience: float = LOCK_SECONDS) -> Summary:
    """Segment a clip into its run folder, waiting `patience` seconds for another run to let go of it.

    An earlier run there is untouched until all checks have passed.
    """
    with closing(Clip(job)) as clip:
        return run_clip(clip, observer, patience)


def run_clip(clip: Clip, observer: Observer, patience: float = LOCK_SECONDS) -> Summary:
    products.check_encoders(clip.settings.write, clip.frames.size)
    clearing.protect_inputs(clip.folder, clip.frames, clip.seed_inputs.files)
    if not clip.folder.private.exists() and clip.folder.read_record() is None:
        start.refuse_strangers(clip, None)  # before the lock's file is left in somebody's folder
    with clip.folder.locked(observer.warn, patience):
        return _run(clip, observer)


def _run(clip: Clip, observer: Observer) -> Summary:
    previous = clip.folder.read_record()
    resumed = start.plan(clip, previous, observer)
    observer.notice(f"Frames: {clip.frames.description}")
    for line in *clip.frames.source.notices, *clip.seed_inputs.notices():
        observer.notice(line)
    left = int((~clip.finished()).sum())
    if resumed and previous:
        products.check_encoders(clip.settings.write, clip.frames.size)
        previous = _add_pictures(clip, previous, observer)
        if not left and _is_complete(clip, previous):
            return results.summarize(clip, 0)
        # Past a changed leg, the model may come back to the state that it had before.
        is_bound = any(stretch.is_leg for stretch in clip.plan.forwards)
        observer.notice(
            f"Resuming: {'at most ' * is_bound}{left} of {len(clip.frames)} frames are left to do."
        )
    return results.summarize(clip, _complete(clip, previous, observer))


def _add_pictures(clip: Clip, previous: Record, observer: Observer) -> Record:
    """Draw the kinds that are new or recoloured, for the frames that are kept. Gives the new record."""
    folder, before = clip.folder, previous["options"]["write"]
    earlier = RunFolder(folder.path, before)
    added = [kind for kind in FRAME_KINDS if kind in clip.settings.write and kind not in before]
    if "overlays" in before and Material(clip.frames, folder, clip.journal, previous).colors != clip.colors:
        added.append("overlays")
    if not added or "masks" not in earlier.picture_folders:
        return previous
    adoption.adopt_record(folder, previous)
    clearing.create_folders(folder)
    publish_masks(earlier, folder, clip.frames)
    material = Material(clip.frames, folder, clip.journal, previous)
    kept = [position for position, _ in clip.entries()] if added != ["masks"] else []
    frames = chain.from_iterable(map(clip.frames.read, spans(kept)))
    for done, (position, frame) in enumerate(zip(kept, frames, strict=True), 1):
        for kind in set(added) - {"masks"}:
            look = clip.looks.get(kind, Look())
            labels = material.mask(position, look)
            with folder.ledger.writing(folder.picture(kind, clip.frames.name(position))) as path:
                path.write_bytes(
                    products.encode_picture(kind, frame, labels, find_regions(labels), look, clip.colors)
                )
        observer.progress("pictures", done, len(kept))
    record = {**previous, "options": {**previous["options"], "write": list(in_order([*before, *added]))}}
    folder.write_record(record)
    return record


def _is_complete(clip: Clip, previous: Record) -> bool:
    """Whether every file of a run with no frame left to cut is there, and up to date."""
    return (
        bool(previous.get("finished"))
        and not clip.job.looks
        and set(previous["options"]["write"]) == set(clip.settings.write)
        and (previous["format"] == 1 or previous.get("objects", {}) == recorded_objects(clip.seeds.info()))
        and clip.folder.has_stats()
        and all(clip.folder.has_kind(kind, clip.names()) for kind in clip.folder.late_kinds)
    )


def _complete(clip: Clip, previous: Record | None, observer: Observer) -> int:
    """Give the number of frames that were written."""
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
        written = take_tracking(clip, observer)
        if not clip.finished().all():
            written += cut_frames(clip, observer)
        products.write_kinds(Material(clip.frames, folder, clip.journal, record), folder.late_kinds, observer)
    except SegflowError as error:
        with suppress(OSError):  # the bad input is the news
            folder.write_record({**record, "error": str(error)})
            results.write_partial_stats(clip, observer)
        raise
    results.write_stats(clip, observer)
    results.notice_vanishing(clip, observer)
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
    if objects := recorded_objects(clip.seeds.info()):
        record["objects"] = objects
    if clip.looks:
        record["looks"] = {kind: asdict(look) for kind, look in clip.looks.items()}
    if previous and any(entry.inherited for entry in clip.journal.entries()):
        versions = dict.fromkeys([*previous.get("earlier_versions", []), previous["version"]])
        record["earlier_versions"] = [version for version in versions if version != __version__]
    return record
