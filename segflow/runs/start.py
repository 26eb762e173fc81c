"""How a run starts: what it can keep of the one before it, and which folders it refuses."""

from collections.abc import Iterator

from segflow.engine.pipeline import next_frames
from segflow.engine.store import STEP, checksum
from segflow.errors import SegflowError
from segflow.exports.kinds import in_order
from segflow.runs.clip import Clip, changed_pixels, keep_intensity_range, spans
from segflow.runs.folder import Record, RunFolder
from segflow.runs.job import Observer
from segflow.runs.ledger import REPLACED, digest


class _OtherRun(Exception):
    """The folder holds a run that this one does not continue. The message says why."""


def plan(clip: Clip, previous: Record | None, observer: Observer) -> bool:
    """Open the results and forget what cannot be kept, or refuse the folder. True if it is resumed."""
    clip.open_results(previous)
    if previous and clip.settings.resume:
        try:
            _resume(clip, previous)
            return True
        except _OtherRun as reason:
            if not clip.settings.overwrite:
                raise SegflowError(
                    f"{clip.job.out}: cannot resume, since {reason}; --overwrite starts again"
                ) from None
            clip.write_kinds(clip.job.settings.write)
            clip.frames.keep_range_of(None)
            observer.notice(f"Starting again, since {reason}.")
    else:
        refuse_strangers(clip, previous)
    clip.journal.forget()
    clip.store.forget(lambda kind, place: True)
    return False


def _resume(clip: Clip, previous: Record) -> None:
    # Mending a bad frame may change the others: their number, their names or their intensity range.
    mended = "error" in previous and _same_path(clip, previous)
    _compare_options(clip, previous)
    clip.write_kinds(in_order([*previous["options"]["write"], *clip.settings.write]))
    if not mended:
        _compare_frames(clip, previous)
        keep_intensity_range(clip.frames, clip.journal)
    _forget_after(clip, list(_changed(clip, mended)))
    _forget_lost(clip, RunFolder(clip.job.out, previous["options"]["write"]))


def refuse_strangers(clip: Clip, previous: Record | None) -> None:
    """Without --overwrite, the folder must be empty or hold just a run on the same frames."""
    if clip.settings.overwrite:
        return
    if previous is None:
        stranger = RunFolder(clip.job.out, ()).first_stranger(None)
    elif _same_path(clip, previous):
        stranger = RunFolder(clip.job.out, previous["options"]["write"]).first_stranger(clip.previous_names())
    else:
        raise SegflowError(
            f"{clip.job.out}: holds a run on other frames ({previous['inputs']['frames']['path']}); "
            "choose another --out, or replace it with --overwrite"
        )
    if stranger:
        raise SegflowError(
            f"{clip.job.out}: holds {stranger.relative_to(clip.job.out)}, which is no part of a run on these "
            f"frames; choose another --out, or add --overwrite, which moves what is in the way to {REPLACED}/"
        )


def _same_path(clip: Clip, previous: Record) -> bool:
    return bool(previous["inputs"]["frames"]["path"] == clip.frames.identity["path"])


def _compare_options(clip: Clip, previous: Record) -> None:
    for key, value in clip.settings.recorded().items():
        before = previous["options"].get(key, None if key in ("find", "count") else value)
        # Where seeds lie is no option of the result: corrections move them from a file to a folder.
        if before != value and key not in ("seed_frame", "write"):
            option = "--" + key.replace("_", "-")
            raise _OtherRun(f"{option} was {_spell(before)} and is now {_spell(value)}")


def _compare_frames(clip: Clip, previous: Record) -> None:
    frames, count = previous["inputs"]["frames"], len(clip.frames)
    if frames["count"] != count:
        raise _OtherRun(
            f"it was a run on {frames['count']} frames of {frames['path']}, and these are {count}"
        )
    if clip.previous_names() != set(clip.names()):
        raise _OtherRun(f"it was a run on frames of other names, from {frames['path']}")


def _spell(value: object) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return "not given" if value is None else str(value)


def _forget_lost(clip: Clip, earlier: RunFolder) -> None:
    """Forget each frame that has lost its mask, to write it again. Any other file can be drawn from that."""
    folder = clip.folder
    needs_masks = "masks" in folder.kinds or folder.late_kinds

    def is_lost(name: str) -> bool:
        if earlier.has_picture("masks", name):
            path = earlier.picture("masks", name)
            return not (clip.heeds_edits or folder.ledger.is_ours(path, digest(path)))
        return bool(needs_masks) or not all(folder.has_picture(kind, name) for kind in folder.kinds)

    clip.journal.forget([entry.position for entry in clip.journal.entries() if is_lost(entry.name)])


def _changed(clip: Clip, mended: bool) -> Iterator[int]:
    """The frames that were cut from other pixels than they would be now."""
    frames, journal, finished, route = clip.frames, clip.journal, clip.finished(), clip.route()
    journal.forget(entry.position for entry in journal.entries() if entry.position >= len(frames))
    yield from (entry.position for entry in journal.entries() if entry.name != frames.name(entry.position))
    for position in changed_pixels(frames, journal):
        if finished[position] and not mended:
            raise _OtherRun(f"frame {frames.name(position)} is not the one that the run was made from")
        yield position
    for span in spans(sorted(position for position in route.tracks if journal.key(position) is None)):
        for position, frame in zip(span, frames.read(span), strict=True):  # cut, but not yet written
            record = clip.store.record((route.tracks[position].key, position))
            if record and record.checksum not in (None, checksum(frame)):
                yield position
    for position in route.tracks.keys() & clip.seeds:  # their masks also depend on the frames after them
        record = clip.store.record((route.tracks[position].key, position))
        following = record and record.next_checksums
        if following is not None and following != list(map(checksum, next_frames(frames, position))):
            yield position


def _forget_after(clip: Clip, changed: list[int]) -> None:
    """Forget the steps that the model reached by way of `changed` frames."""
    store, root = clip.store, clip.plan.root
    if changed:
        low = max((position for position in changed if position < root), default=-1)
        high = min((position for position in changed if position >= root), default=len(clip.frames))
        store.forget(lambda kind, place: not low < place[1] < high)
        met = clip.route().keys
        store.forget(lambda kind, place: place[0] not in met)
    entries = clip.journal.entries()
    clip.journal.forget([one.position for one in entries if not store.has(STEP, (one.key, one.position))])
