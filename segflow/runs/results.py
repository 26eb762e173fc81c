"""A run's results: each frame's pictures as it is cut, and the files about the whole clip at the end.

The latter are made from the journal and the stored masks, in frame order, so they come out the same
however often the run was stopped, and whichever way it went through the frames.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from segflow import __version__
from segflow.arrays import Frame, Labels
from segflow.errors import SegflowError
from segflow.media.frames import Frames
from segflow.media.output import png
from segflow.media.output.coco import write_coco
from segflow.media.output.draw import Region, draw_cutout, draw_overlay, find_regions
from segflow.media.output.report import preview_spacing, write_report
from segflow.media.output.video import write_video
from segflow.models.base import ObjectStats
from segflow.pipeline import ahead
from segflow.runs.clip import Clip
from segflow.runs.folder import STATS
from segflow.runs.job import CLIP_KINDS, DEFAULT_FPS, Observer, Summary
from segflow.runs.journal import Entry
from segflow.runs.tables import save_table
from segflow.timeline.walker import Step

LEADING_COLUMNS = (
    *("frame", "name", "object", "start", "cut_value", "object_pixels"),
    *("build_ms", "solve_ms", "pushes", "relabels"),
)
TRAILING_COLUMNS = (
    *("centroid_x", "centroid_y", "box_x", "box_y", "box_width", "box_height"),
    *("doubtful", "confidence"),
)


def write_frame(clip: Clip, step: Step) -> list[dict[str, Any]]:
    """Write the pictures of `step`, and return its objects' columns for `stats.csv`."""
    labels, objects = step.segmentation.labels, step.segmentation.objects
    regions = find_regions(labels, (stats.object for stats in objects))
    for kind in clip.folder.picture_folders:
        with clip.folder.ledger.writing(clip.folder.picture(kind, clip.frames.name(step.position))) as path:
            path.write_bytes(encode_picture(kind, step.frame, labels, regions))
    measures = {region.object: region.measures() for region in regions}
    return [_columns(stats) | measures.get(stats.object, {"object_pixels": 0}) for stats in objects]


def encode_picture(kind: str, frame: Frame, labels: Labels, regions: list[Region]) -> bytes:
    if kind == "overlays":
        return png.encode_compactly(draw_overlay(frame, regions))
    return png.encode(labels if kind == "masks" else draw_cutout(frame, labels))


def _columns(stats: ObjectStats) -> dict[str, Any]:
    times = {"build": stats.build_ms, "solve": stats.solve_ms, **stats.phase_ms}
    return {
        "object": int(stats.object),
        "start": stats.start,
        "cut_value": int(stats.cut_value),
        "pushes": int(stats.pushes),
        "relabels": int(stats.relabels),
        "doubtful": int(stats.doubtful),
        "confidence": round(float(stats.confidence), 3),
        **{f"{name}_ms": round(float(time), 3) for name, time in times.items()},
    }


def write_stats(clip: Clip, observer: Observer) -> None:
    from segflow.flow.grid import PHASES  # loads numba, which a run with nothing to do need not wait for

    phases = dict.fromkeys((f"{phase}_ms" for phase in PHASES), 0.0)

    def rows() -> Iterator[dict[str, Any]]:
        for position, entry in clip.entries():
            for columns in entry.objects:
                yield {"frame": clip.frames.number(position), "name": entry.name, **phases, **columns}

    header = [*LEADING_COLUMNS, *phases, *TRAILING_COLUMNS]
    if trouble := save_table(clip.folder.ledger, clip.folder.path / STATS, header, rows):
        observer.warn(trouble)


def write_partial_stats(clip: Clip, observer: Observer) -> None:
    """Write the rows of the finished frames, unless an earlier run's table has more."""
    earlier = 0
    with suppress(FileNotFoundError), (clip.folder.path / STATS).open("rb") as file:
        earlier = sum(1 for _ in file) - 1
    if sum(len(entry.objects) for _, entry in clip.entries()) >= max(earlier, 1):
        write_stats(clip, observer)


def write_clip_files(clip: Clip, observer: Observer) -> None:
    writers = {"video": _write_video, "coco": _write_coco, "report": _write_report}
    for kind, destination in clip.folder.clip_files.items():
        with clip.folder.ledger.writing(destination) as path:
            writers[kind](path, clip, _counted_entries(clip, CLIP_KINDS[kind], observer))


def summarize(clip: Clip, new_frames: int) -> Summary:
    seconds, doubtful_frames, last_doubtful = 0.0, 0, None
    ranges: list[tuple[str, str]] = []
    for position, entry in clip.entries():
        seconds += entry.seconds
        if any(columns["doubtful"] for columns in entry.objects):
            first = ranges.pop()[0] if last_doubtful == position - 1 else entry.name
            ranges.append((first, entry.name))
            doubtful_frames, last_doubtful = doubtful_frames + 1, position
    return Summary(
        frames=len(clip.frames),
        new_frames=new_frames,
        objects=len(_objects(clip)),
        seconds=seconds,
        doubtful_frames=doubtful_frames,
        doubtful_ranges=ranges,
    )


def _write_video(path: Path, clip: Clip, entries: Iterator[tuple[int, Entry]]) -> None:
    write_video(path, _overlays(clip, entries), clip.frames.size, _fps(clip))


def _write_coco(path: Path, clip: Clip, entries: Iterator[tuple[int, Entry]]) -> None:
    frames = clip.frames
    images = ((frames.number(position), _file_name(frames, position)) for position in range(len(frames)))
    regions = ((frames.number(i), region) for i, entry in entries for region in _regions(clip, entry))
    write_coco(path, frames.size, images, regions, _objects(clip))


def _file_name(frames: Frames, position: int) -> str:
    """A frame's own file, or for one of a video or stack, the name that its pictures have."""
    name, file = frames.name(position), frames.source.file(frames.number(position))
    return file.name if file.stem == name else f"{name}.png"


def _write_report(path: Path, clip: Clip, entries: Iterator[tuple[int, Entry]]) -> None:
    spacing = preview_spacing(len(clip.frames))
    source = clip.job.frames.resolve()
    run = {
        "title": f"{source.parent.name}/{source.name}" if source.name == "frames" else source.name,
        "size": clip.frames.size,
        "fps": _fps(clip),
        "model": clip.settings.options.model,
        "version": __version__,
        "spacing": spacing,
        "overlays": "overlays" in clip.settings.write,
    }
    rows = ((clip.frames.number(position), entry.name, entry.objects) for position, entry in clip.entries())
    write_report(path, run, _objects(clip), rows, _overlays(clip, entries, spacing))


def _counted_entries(clip: Clip, stage: str, observer: Observer) -> Iterator[tuple[int, Entry]]:
    observer.progress(stage, 0, len(clip.frames))
    for position, entry in clip.entries():
        observer.progress(stage, position + 1, len(clip.frames))
        yield position, entry


def _overlays(clip: Clip, entries: Iterator[tuple[int, Entry]], spacing: int = 1) -> Iterator[Frame]:
    with ahead(clip.frames.read(range(len(clip.frames)))) as frames:
        for frame, (_, entry) in islice(zip(frames, entries, strict=True), 0, None, spacing):
            yield draw_overlay(frame, _regions(clip, entry))


def _regions(clip: Clip, entry: Entry) -> list[Region]:
    labels = clip.folder.read_mask(entry.name)
    if labels is None or labels.shape[::-1] != clip.frames.size:
        path = clip.folder.picture("masks", entry.name)
        raise SegflowError(f"{path}: is no longer a mask of this clip; move it away, and --resume")
    return find_regions(labels, (columns["object"] for columns in entry.objects))


def _objects(clip: Clip) -> list[int]:
    return sorted({columns["object"] for _, entry in clip.entries() for columns in entry.objects})


def _fps(clip: Clip) -> float:
    return clip.settings.fps or clip.frames.fps or DEFAULT_FPS
