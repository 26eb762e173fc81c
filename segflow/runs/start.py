"""How a run starts: what it can keep of the one before it, and which folders it refuses."""

from collections.abc import Iterator

from segflow.arrays import Frame
from segflow.errors import SegflowError
from segflow.pipeline import next_frames
from segflow.runs.clip import Clip, Sweep, checksum
from segflow.runs.folder import Record, RunFolder
from segflow.runs.job import Observer
from segflow.runs.ledger import REPLACED


class _OtherRun(Exception):
    """The folder holds a run that this one does not continue. The message says why."""


def plan(clip: Clip, previous: Record | None, observer: Observer) -> bool:
    """Set how much of each sweep is done, or refuse the folder. True if `previous` is being resumed."""
    if previous and clip.settings.resume:
        # Mending a bad frame may change the others: their number, their names or their intensity range.
        mended = "error" in previous and _same_path(clip, previous)
        try:
            _compare_options(clip, previous)
            if not mended:
                _compare_frames(clip, previous)
            done = [_count_done(clip, sweep, mended) for sweep in clip.sweeps]
        except _OtherRun as reason:
            if not clip.settings.overwrite:
                raise SegflowError(
                    f"{clip.job.out}: cannot resume, since {reason}; --overwrite starts again"
                ) from None
            observer.notice(f"Starting again, since {reason}.")
            return False
        for sweep, count in zip(clip.sweeps, done, strict=True):
            sweep.done = count
        return True
    refuse_strangers(clip, previous)
    return False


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
        before = previous["options"].get(key, value)
        # Where seeds lie is no option of the result: corrections move them from a file to a folder.
        if before != value and key != "seed_frame":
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
    if isinstance(value, list):
        return ",".join(value)
    return "not given" if value is None else str(value)


def _count_done(clip: Clip, sweep: Sweep, mended: bool) -> int:
    """How many frames of `sweep` were cut from these very frames and seeds, and still have their files."""
    frames, done = clip.frames, 0
    decoded: Iterator[Frame] | None = None
    looked_ahead: dict[int, list[int]] = {}  # by step
    for position, entry in zip(sweep.positions, sweep.journal.entries(), strict=False):
        if entry.name != frames.name(position):
            break
        # From the first file that was touched, compare pixels: a copy, or a mended video, has the same.
        if decoded is None and entry.fingerprint != frames.fingerprint(position):
            decoded = frames.read(sweep.positions[done:])
        if decoded and checksum(next(decoded)) != entry.checksum:
            if mended:
                break
            raise _OtherRun(f"frame {entry.name} is not the one that the run was made from")
        if entry.seeds != clip.seed_fingerprints.get(position):
            break
        if sweep.owns(position) and not clip.folder.has_frame(entry.name):
            break
        if entry.next_frames is not None:
            looked_ahead[done] = entry.next_frames
        done += 1
    for step, checksums in looked_ahead.items():  # a seeded frame's mask also depends on the frames after it
        if checksums != list(map(checksum, next_frames(frames, sweep.positions[step]))):
            return step
    return done
