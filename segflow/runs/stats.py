"""`stats.csv`.

It is made from the journal, in frame order, so it comes out the same however often the run was stopped, and
whichever way it went through the frames.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from segflow.exports.naming import given_names, root_of
from segflow.media.frames import Frames
from segflow.runs.folder import STATS, Record, RunFolder
from segflow.runs.job import Observer
from segflow.runs.journal import Entry
from segflow.runs.scenes import with_cuts
from segflow.runs.tables import save_table

LEADING_COLUMNS = (
    *("frame", "name", "object", "start", "cut_value", "object_pixels"),
    *("build_ms", "solve_ms", "pushes", "relabels"),
)
TRAILING_COLUMNS = (
    *("centroid_x", "centroid_y", "box_x", "box_y", "box_width", "box_height"),
    *("doubtful", "confidence", "object_name", "seed_label", "scene_cut", "parent", "root"),
)


def write_stats(
    folder: RunFolder,
    frames: Frames,
    record: Record,
    entries: Callable[[], Iterable[Entry]],
    observer: Observer,
) -> None:
    from segflow.flow.grid import PHASES  # loads numba, which a run with nothing to do need not wait for

    phases, said = dict.fromkeys((f"{phase}_ms" for phase in PHASES), 0.0), record.get("objects", {})

    def rows() -> Iterator[dict[str, Any]]:
        for entry, is_cut in with_cuts(entries()):
            names = given_names(record, (columns["object"] for columns in entry.objects))
            for columns in entry.objects:
                label = columns["object"]
                named = {
                    "object_name": names.get(label),
                    "seed_label": said.get(str(label), {}).get("seed_label"),
                }
                yield {
                    "frame": frames.number(entry.position),
                    "name": entry.name,
                    "scene_cut": int(is_cut),
                    **named,
                    **phases,
                    **columns,
                    "parent": record.get("parents", {}).get(str(label), 0),
                    "root": root_of(record, label),
                }

    header = [*LEADING_COLUMNS, *phases, *TRAILING_COLUMNS]
    if trouble := save_table(folder.ledger, folder.path / STATS, header, rows):
        observer.warn(trouble)
