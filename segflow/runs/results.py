"""What a run writes as it goes, and what it has to tell at its end."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

from segflow.engine.walker import Step
from segflow.exports.kinds import Look
from segflow.exports.pictures import encode_picture
from segflow.media.frames.plate import SourceFrame
from segflow.media.output.draw import find_regions
from segflow.runs.clip import Clip
from segflow.runs.folder import STATS, Record
from segflow.runs.job import Observer
from segflow.runs.stats import write_stats
from segflow.runs.summary import lineage_of
from segflow.trackers.base import ObjectStats


def write_frame(clip: Clip, step: Step, source: SourceFrame) -> list[dict[str, Any]]:
    """Write the pictures of `step`, and return its objects' columns for `stats.csv`."""
    labels, objects = step.segmentation.labels, step.segmentation.objects
    regions = find_regions(labels, (stats.object for stats in objects))
    for kind in clip.folder.picture_folders:
        with clip.folder.ledger.writing(clip.folder.picture(kind, clip.frames.name(step.position))) as path:
            look = clip.looks.get(kind, Look())
            kin = (stats.object for stats in objects if {stats.parent, stats.root} & {*look.objects})
            look = replace(look, objects=(*look.objects, *kin))
            path.write_bytes(encode_picture(kind, source, labels, regions, look, clip.colors))
    measures = {region.object: region.measures() for region in regions}
    return [_columns(stats) | measures.get(stats.object, {"object_pixels": 0}) for stats in objects]


def _columns(stats: ObjectStats) -> dict[str, Any]:
    times = {"build": stats.build_ms, "solve": stats.solve_ms, **stats.phase_ms}
    return {
        "object": int(stats.object),
        "start": stats.start,
        "cut_value": int(stats.cut_value),
        "pushes": int(stats.pushes),
        "relabels": int(stats.relabels),
        "doubtful": int(stats.doubtful),
        **({"parent": int(stats.parent)} if stats.parent else {}),
        **({"daughters": list(stats.daughters)} if stats.daughters else {}),
        **({} if math.isnan(stats.confidence) else {"confidence": round(float(stats.confidence), 3)}),
        **{f"{name}_ms": round(float(time), 3) for name, time in times.items()},
    }


def write_partial_stats(clip: Clip, record: Record, observer: Observer) -> None:
    """Write the rows of the finished frames, unless an earlier run's table has more."""
    earlier = 0
    with suppress(FileNotFoundError), (clip.folder.path / STATS).open("rb") as file:
        earlier = sum(1 for _ in file) - 1
    if sum(len(entry.objects) for entry in clip.entries()) >= max(earlier, 1):
        write_stats(clip.folder, clip.frames, record, clip.entries, observer)


def notice_vanishing(clip: Clip, observer: Observer) -> None:
    """Tell of the first object that is gone on the frame after its seeds."""
    mothers = set(lineage_of(clip).parents().values())
    for position in clip.seeds:
        if position + 1 < len(clip.frames) and position + 1 not in clip.seeds:
            seeded, following = (
                {columns["object"] for columns in entry.objects if columns["object_pixels"]}
                for entry in clip.journal.entries([position, position + 1])
            )
            if gone := (seeded - following - mothers).intersection(clip.seeds.objects):
                observer.warn(
                    f"Object {min(gone)} vanishes right after frame {clip.frames.name(position)}; "
                    "check that the seeds are of that frame, and mark the object and not its background"
                )
                return
