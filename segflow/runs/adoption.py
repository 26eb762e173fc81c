"""Telling whether results that are not in the ledger, as in a folder of format 1, are unchanged.

Times of modification prove nothing, since copying a folder changes them. A file is adopted only if its
very bytes can be made again from what the journal says of it:

    a mask                   has segflow's encoding, and the journal's areas, centroids and boxes
    an overlay or a cutout   is what the frame and the mask beside it give
    stats.csv                is what the journal gives
    run.json                 has segflow's layout and keys

Any other file stays out of the ledger, and so is kept when a new result takes its place.
"""

import csv
import json
from collections.abc import Iterator
from contextlib import suppress

from segflow.arrays import Frame, Labels
from segflow.errors import SegflowError
from segflow.media.output import png
from segflow.media.output.draw import find_regions
from segflow.media.output.files import temporary_in, write_table
from segflow.runs.clip import Clip, spans
from segflow.runs.folder import RECORD, STATS, Record, RunFolder
from segflow.runs.job import Look, Observer
from segflow.runs.journal import Entry
from segflow.runs.ledger import digest
from segflow.runs.migration import released_cutout
from segflow.runs.products import encode_picture
from segflow.runs.results import LEADING_COLUMNS, TRAILING_COLUMNS

_RECORD_KEYS = {"format", "version", "options", "inputs", "finished", "error", "objects", "looks"}
_LATER_COLUMNS = ("confidence", "object_name", "seed_label")  # than 0.1.0


def adopt_record(folder: RunFolder, previous: Record) -> None:
    path, ledger = folder.path / RECORD, folder.ledger
    if not ledger.knows(path) and previous.keys() <= _RECORD_KEYS:
        with suppress(UnicodeError):
            if path.read_text(encoding="ascii") == json.dumps(previous, indent=2) + "\n":
                ledger.claim(path)


def adopt_stats(clip: Clip, previous: Record) -> None:
    path, ledger = clip.folder.path / STATS, clip.folder.ledger
    if ledger.knows(path) or not path.is_file():
        return
    # Whatever cannot be read, or does not fit, leaves the file in doubt.
    with suppress(OSError, ValueError, KeyError, TypeError, csv.Error):
        with path.open(newline="", encoding="utf-8") as file:
            header = next(csv.reader(file), [])
        phases = [name for name in header if name.endswith("_ms")][2:]
        trailing = [name for name in TRAILING_COLUMNS if name not in _LATER_COLUMNS or name in header]
        selection = range(*previous["inputs"]["frames"]["numbers"])
        numbers = dict(zip(clip.folder.read_names(), selection, strict=True))
        rows = (
            {"frame": numbers[entry.name], "name": entry.name, **dict.fromkeys(phases, 0.0), **columns}
            for entry in clip.journal.entries(forgotten=True)
            for columns in entry.objects
        )
        again = temporary_in(clip.folder.scratch)
        write_table(again, [*LEADING_COLUMNS, *phases, *trailing], rows)
        if digest(again) == digest(path):
            ledger.claim(path)


def adopt_pictures(clip: Clip, earlier: RunFolder, observer: Observer) -> None:
    """Check the pictures of the frames that may be cut again. The others wait until they are."""
    ledger, kept = clip.folder.ledger, clip.finished()
    if "masks" not in earlier.picture_folders:
        return

    def in_doubt(kind: str, name: str) -> bool:
        path = earlier.picture(kind, name)
        return not ledger.knows(path) and path.is_file()

    positions = {
        name: position
        for position, name in enumerate(clip.names())
        if not kept[position] and any(in_doubt(kind, name) for kind in earlier.picture_folders)
    }
    if not positions:
        return
    for entry in clip.journal.entries(forgotten=True):
        if entry.name in positions and in_doubt("masks", entry.name) and _is_mask_of(entry, earlier):
            ledger.claim(earlier.picture("masks", entry.name))
    drawn = [kind for kind in earlier.picture_folders if kind != "masks"]
    checked = 0
    for span in spans(positions.values()) if drawn else ():
        with suppress(SegflowError):  # the run reports a bad frame when it gets there
            for position, frame in zip(span, clip.frames.read(span), strict=True):
                name, checked = clip.frames.name(position), checked + 1
                observer.progress("earlier results", checked, len(positions))
                labels = earlier.read_mask(name)
                if labels is None or labels.shape != frame.shape[:2]:
                    continue
                for kind in drawn:
                    path = earlier.picture(kind, name)
                    if in_doubt(kind, name) and path.read_bytes() in _encodings(kind, frame, labels):
                        ledger.claim(path)


def _encodings(kind: str, frame: Frame, labels: Labels) -> Iterator[bytes]:
    if kind == "cutouts":
        yield png.encode(released_cutout(frame, labels))
    yield encode_picture(kind, frame, labels, find_regions(labels), Look(), {})


def _is_mask_of(entry: Entry, folder: RunFolder) -> bool:
    labels = folder.read_mask(entry.name)
    if labels is None or png.encode(labels) != folder.picture("masks", entry.name).read_bytes():
        return False
    found = {region.object: region.measures() for region in find_regions(labels)}
    noted = {columns["object"]: columns for columns in entry.objects if columns["object_pixels"]}
    return found.keys() == noted.keys() and all(found[i].items() <= noted[i].items() for i in found)
