"""Which frame a name stands for, as people and other tools spell it."""

import re
import unicodedata

from segflow.media.frames import Frames

# What people and tools put after a frame's name: `0040.jpg.png`, `0040_mask.png`.
_ENDING = re.compile(r"(\.[a-z]{3,4})?([ _.-](seeds?|masks?|labels?|strokes?|scribbles?|trimap|gt))?$")
_HASH = re.compile(r"_(jpe?g|png)\.rf\.[0-9a-z]+$")  # Roboflow's
# A short number with no such word is more likely a count of attempts, as in `seeds2.png`.
_FRAME_NUMBER = re.compile(r"(?<![a-z])(?:frame|image|img|slice|t|f)[ _.-]?([0-9]{1,9})(?![0-9])")
_PADDED = re.compile(r"(?<![0-9])[0-9]{3,9}(?![0-9])")


def find_names(stems: list[str], frames: Frames, *, loosely: bool) -> dict[str, int]:
    """The frame number, in the whole sequence, for each of `stems` that names one. Exact names go first."""
    found: dict[str, int] = {}
    for spell in (str, _folded, _bare) if loosely else (str, _folded):
        wanted: dict[str, list[str]] = {}
        for stem in set(stems) - found.keys():
            wanted.setdefault(spell(stem), []).append(stem)
        for number in range(frames.source.count):
            if not wanted:
                break
            found |= dict.fromkeys(wanted.pop(spell(frames.source.name(number)), ()), number)
    return found


def _folded(stem: str) -> str:
    return unicodedata.normalize("NFC", stem).casefold()  # macOS stores accents apart from their letters


def _bare(stem: str) -> str:
    return re.sub(r"(?<![0-9])0+(?=[0-9])", "", _ENDING.sub("", _folded(stem), count=1))


def frames_named(stems: list[str], frames: Frames) -> tuple[dict[str, int], list[str]]:
    """The frame of each of `stems` that names one, by name or else by number, and what to tell of that."""
    found = find_names(stems, frames, loosely=True)
    counted = {stem: count for stem in stems if (count := _count_in(stem, frames)) is not None}
    if len(found) < len(stems) and counted:
        by_count = _frames_by_count(frames)
        past_the_end = max(counted.values()) - 1 == max(by_count, default=None)
        if past_the_end and len(counted) == len(stems) > 1 and min(counted.values()) > min(by_count):
            found = {stem: by_count[count - 1] for stem, count in counted.items() if count - 1 in by_count}
            return found, ["its names count the frames from 1, so each goes to the frame before"]
        rest = [stem for stem in stems if stem not in found]
        found |= {stem: by_count[counted[stem]] for stem in rest if counted.get(stem) in by_count}
    return found, []


def split_parts(stems: list[str], frames: Frames) -> dict[str, tuple[int, str]]:
    """For each stem that is a frame's name and then more, as `t000-cell-1` is: the frame and the rest."""
    cuts = {stem: [match.start() for match in re.finditer("[ _.-]+(?=.)", stem)] for stem in stems}
    heads = find_names([stem[:cut] for stem in stems for cut in cuts[stem]], frames, loosely=True)
    return {
        stem: (heads[stem[:cut]], stem[cut:].lstrip(" _.-"))
        for stem in stems
        for cut in reversed(cuts[stem])
        if stem[:cut] in heads
    }


def _count_in(stem: str, frames: Frames) -> int | None:
    stem, clip = _HASH.sub("", _folded(stem)), _folded(frames.source.path.stem)
    if re.match(re.escape(clip) + "[ _.-]", stem):
        stem = stem[len(clip) :]
    found = _FRAME_NUMBER.findall(stem) or _PADDED.findall(stem)
    return int(found[-1]) if found else None


def _frames_by_count(frames: Frames) -> dict[int, int]:
    """Each frame's number by the number in its name. None, where those do not tell the frames apart."""
    names = map(frames.source.name, range(frames.source.count))
    counts = [int(re.findall("[0-9]{1,9}", f"0 {name}")[-1]) for name in names]
    return {count: number for number, count in enumerate(counts)} if len(set(counts)) == len(counts) else {}
