"""One run, from files to files."""

from contextlib import suppress

from segflow import __version__
from segflow.errors import SegflowError
from segflow.exports.kinds import looks_in, place_of, recorded_looks
from segflow.exports.material import recorded_objects
from segflow.exports.naming import carried_over
from segflow.exports.videos import check_encoders
from segflow.runs import clearing, migration, results, start
from segflow.runs.clip import Clip
from segflow.runs.cutting import cut_frames
from segflow.runs.folder import FORMAT, LOCK_SECONDS, STATS, Record, is_cut
from segflow.runs.job import Job, Observer, Summary
from segflow.runs.products import Products, with_outdated
from segflow.runs.summary import lineage_of, summarize
from segflow.trackers import create_model
from segflow.trackers.deep.loading import revisions

_OF_THE_CUT = ("format", "version", "earlier_versions", "revisions", "inputs", "finished", "cut")


def run_job(job: Job, observer: Observer, patience: float = LOCK_SECONDS) -> Summary:
    """Segment a clip into its run folder, waiting `patience` seconds for another run to let go of it.

    An earlier run there is untouched until all checks have passed.
    """
    return run_clip(Clip(job), observer, patience)


def run_clip(clip: Clip, observer: Observer, patience: float = LOCK_SECONDS) -> Summary:
    check_encoders(clip.settings.write, clip.frames.size)
    clearing.protect_inputs(clip.folder, clip.frames, clip.seed_inputs.files)
    if not clip.folder.private.exists() and clip.folder.read_record() is None:
        start.refuse_strangers(clip, None)  # before the lock's file is left in somebody's folder
    with clip.folder.locked(observer.warn, patience):
        return _run(clip, observer)


def _run(clip: Clip, observer: Observer) -> Summary:
    previous = clip.folder.read_record()
    resumed = previous if start.plan(clip, previous, observer) else None
    observer.notice(f"Frames: {clip.frames.description}")
    for line in *clip.frames.source.notices, *clip.seed_inputs.notices():
        observer.notice(line)
    record, left = _new_record(clip, resumed), int((~clip.finished()).sum())
    if resumed and is_cut(resumed) and not left:
        _update(clip, resumed, record, observer)
        return summarize(clip, 0)
    if resumed:
        is_bound = len(clip.seeds) > 1  # a corrected track may come back to the old one
        observer.notice(
            f"Resuming: {'at most ' * is_bound}{left} of {len(clip.frames)} frames are left to do."
        )
    return summarize(clip, _complete(clip, previous, record, observer))


def _new_record(clip: Clip, resumed: Record | None) -> Record:
    classes = clip.seeds.classes()
    record = {
        "format": FORMAT,
        "version": __version__,
        "options": clip.settings.recorded(),
        "inputs": clip.inputs(),
        "finished": False,
        "objects": recorded_objects(clip.seeds.info()),
        "classes": classes.names and classes.recorded(),
        "looks": recorded_looks(resumed or {}, clip.job.looks),
    }
    record = {key: value for key, value in record.items() if value or key == "finished"}
    record = carried_over(resumed, record) if resumed else record
    record = clip.settings.naming.applied(record, clip.seeds.objects, clip.job.frames)
    record = clip.settings.units.applied(record)
    return with_outdated(resumed, record) if resumed else record


def _update(clip: Clip, previous: Record, record: Record, observer: Observer) -> None:
    """With no frame left to cut, write only what is missing or no longer true."""
    record = {**record, **{key: previous.get(key) for key in _OF_THE_CUT}, "parents": _parents(clip)}
    record["options"] = {**previous["options"], "write": record["options"]["write"]}
    if record.get("outdated"):
        record["inputs"] = clip.inputs()  # the frames may have moved
    _prepare_folders(clip, previous)
    products = Products(clip.folder, clip.frames, clip.journal, record, observer)
    if written := products.update(previous, restore=True):
        observer.notice(f"Drawn from the masks: {', '.join(map(place_of, written))}")


def _parents(clip: Clip) -> dict[str, int]:
    return {str(label): parent for label, parent in lineage_of(clip).parents().items()}


def _prepare_folders(clip: Clip, previous: Record) -> None:
    clearing.create_folders(clip.folder)
    clearing.publish_masks(clip.folder.writing(previous["options"]["write"]), clip.folder, clip.frames)


def _complete(clip: Clip, previous: Record | None, record: Record, observer: Observer) -> int:
    """Give the number of frames that were written."""
    folder = clip.folder
    create_model(clip.settings.options)  # it may refuse, so this comes before anything is moved
    if clip.settings.options.model == "deep":
        record["revisions"] = revisions(clip.settings.options)
    Products(folder, clip.frames, clip.journal, record, observer).check(folder.kinds, clip.seeds.objects)
    kept = [entry.position for entry in clip.journal.entries()]  # those past a correction may well stand
    if previous and kept:
        _prepare_folders(clip, previous)
    clearing.make_room(clip, previous)
    folder.write_record(_with_versions(clip, previous, record))
    migration.remove_journals(folder)
    if previous and previous["version"] != __version__ and (done := int(clip.finished().sum())):
        observer.warn(
            f"{folder.path}: keeping {done} of the frames that segflow {previous['version']} cut; "
            f"{__version__} goes on from there"
        )
    products = Products(folder, clip.frames, clip.journal, _with_versions(clip, previous, record), observer)
    products.update_pictures(kept)
    record, clip.looks = products.record, looks_in(record)
    try:
        written = cut_frames(clip, observer)
    except SegflowError as error:
        with suppress(OSError):  # the bad input is the news
            folder.write_record({**record, "error": str(error)})
            results.write_partial_stats(clip, record, observer)
        raise
    results.notice_vanishing(clip, observer)
    clip.route().prune()
    clip.commit_results()
    record_now = with_outdated(
        record, {**_with_versions(clip, previous, record), "parents": _parents(clip)}, [STATS]
    )
    Products(folder, clip.frames, clip.journal, record_now, observer).update(record, restore=False)
    return written


def _with_versions(clip: Clip, previous: Record | None, record: Record) -> Record:
    """`record`, with the other versions whose frames it still holds."""
    record = {key: value for key, value in record.items() if key != "earlier_versions"}
    if previous and any(entry.inherited for entry in clip.journal.entries()):
        versions = dict.fromkeys([*previous.get("earlier_versions", []), previous["version"]])
        record["earlier_versions"] = [version for version in versions if version != __version__]
    return record
