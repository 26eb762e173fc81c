"""`ctc/`: the Cell Tracking Challenge's result format.

There a track has no gaps. So an object that comes back gets a new label, with its old one as the parent.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from segflow.arrays import MAX_WIDE_OBJECTS, Labels
from segflow.errors import SegflowError
from segflow.exports.kinds import Look
from segflow.exports.material import File, Material, Tell, as_file
from segflow.lineage import Lineage
from segflow.vision.regions import object_ids

TRACKS = "res_track.txt"


def mask_names(count: int) -> list[str]:
    return [f"mask{position:0{max(3, len(str(count - 1)))}d}.tif" for position in range(count)]


def ctc_files(material: Material, look: Look, tell: Tell) -> Iterator[File]:
    return result_files(material.masks(look, tell), len(material.frames), material.lineage)


def result_files(masks: Iterable[Labels], count: int, lineage: Lineage) -> Iterator[File]:
    """`lineage` has every object of these `count` masks."""
    labels = np.arange(max(lineage.spans, default=0) + 1, dtype=np.uint16)  # by id
    free = (
        label
        for label in range(1, MAX_WIDE_OBJECTS + 1)
        if label > len(labels) - 1 or label not in lineage.spans
    )
    tracks: dict[int, list[int]] = {}  # the first frame, the last, and the parent
    for position, (name, mask) in enumerate(zip(mask_names(count), masks, strict=True)):
        for one in object_ids(mask):
            label = int(labels[one])
            if label not in tracks:
                parent = int(labels[lineage.parent(one)])
                tracks[label] = [position, position, parent if parent in tracks else 0]
            elif tracks[label][1] == position - 1:
                tracks[label][1] = position
            elif following := next(free, None):
                labels[one], tracks[following] = following, [position, position, label]
            else:
                raise SegflowError(
                    f"ctc/{name}: the tracks and their gaps need over {MAX_WIDE_OBJECTS:,} labels"
                )
        yield f"ctc/{name}", partial(_write_mask, labels.take(mask))
    lines = (f"{label} {first} {last} {parent}\n" for label, (first, last, parent) in sorted(tracks.items()))
    yield as_file(f"ctc/{TRACKS}", "".join(lines).encode())


def _write_mask(labels: Labels, path: Path) -> None:
    import tifffile

    tifffile.imwrite(path, labels, compression="zlib", photometric="minisblack")
