"""The kind of a seed file, and the frames that it has seeds for."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from segflow.errors import SegflowError
from segflow.media.frames import Frames
from segflow.media.pictures import Picture, open_pages, read_picture
from segflow.media.seeds.coco import Coco, is_coco
from segflow.media.seeds.documents import read_json, read_text
from segflow.media.seeds.label_arrays import load_pages, read_labels
from segflow.media.seeds.labelme import read_labelme
from segflow.media.seeds.marks import Marks
from segflow.media.seeds.naming import frames_named
from segflow.media.seeds.rois import load_rois, read_rois
from segflow.media.seeds.yolo import read_yolo

_ONE_PICTURE = "save each frame's seeds as a file of its own, named like the frame"


class Sheet(NamedTuple):
    """What one file has for one frame. A picture's meaning is decided later, beside its frame."""

    path: Path
    read: Callable[[], Marks | Picture]
    number: int | None = None  # of the frame, where the file's content tells it
    part: str | None = None  # the name of its one object, where a frame has a file for each


def single_sheet(path: Path, frames: Frames, seed_format: str) -> Sheet | None:
    """A file in a folder, whose name tells its frame. None if it is empty, as YOLO's is for no object."""
    suffix = path.suffix.lower()
    if suffix == ".json":
        return Sheet(path, partial(read_labelme, path, frames.size, seed_format))
    if suffix == ".txt":
        return (
            Sheet(path, partial(read_yolo, path, frames.size, seed_format))
            if read_text(path).strip()
            else None
        )
    if suffix in (".roi", ".zip"):
        rois = [roi for group in load_rois(path).values() for roi in group]
        return Sheet(path, partial(read_rois, rois, frames.size, seed_format))
    if suffix == ".npy":
        if len(pages := load_pages(path)) > 1:
            raise SegflowError(f"{path}: holds {len(pages)} pictures, not one; {_ONE_PICTURE}")
        return Sheet(path, lambda: read_labels(load_pages(path)[0], seed_format)) if pages.any() else None
    return Sheet(path, partial(read_picture, path, _ONE_PICTURE))


def sheets_of(path: Path, frames: Frames, seed_format: str, notices: list[str]) -> list[Sheet]:
    """A file on its own, which may have seeds for many frames."""
    suffix = path.suffix.lower()
    if suffix == ".json" and is_coco(document := read_json(path)):
        sheets = _of_coco(path, document, frames, seed_format, notices)
    elif suffix in (".roi", ".zip"):
        groups = load_rois(
            path, has_slices=frames.part.slice is not None, planes_per_frame=frames.source.planes_per_frame
        )
        sheets = [Sheet(path, partial(read_rois, groups[n], frames.size, seed_format), n) for n in groups]
    elif suffix == ".npy" and len(pages := load_pages(path)) > 1:
        numbers = _page_numbers(path, len(pages), frames)
        sheets = [
            Sheet(path, partial(read_labels, page, seed_format), number)
            for number, page in zip(numbers, pages, strict=True)
            if page.any()
        ]
    else:
        stack = None if suffix in (".json", ".txt", ".npy") else _of_stack(path, frames, seed_format)
        sheets = list(filter(None, [single_sheet(path, frames, seed_format)])) if stack is None else stack
    if not sheets:
        raise SegflowError(f"{path}: no object is marked in it")
    return sheets


def _of_stack(path: Path, frames: Frames, seed_format: str) -> list[Sheet] | None:
    with open_pages(path) as pages:
        if pages.count == 1 or pages.format != "TIFF":
            return None
        numbers = _page_numbers(path, pages.count, frames)
        filled = [page for page in range(pages.count) if pages.read(page).values.any()]

    def read(page: int) -> Marks | Picture:
        with open_pages(path) as pages:
            picture = pages.read(page)
        return read_labels(picture.values, seed_format) if picture.values.ndim == 2 else picture

    return [Sheet(path, partial(read, page), numbers[page]) for page in filled]


def _page_numbers(path: Path, count: int, frames: Frames) -> range:
    if count == frames.source.count:
        return range(count)
    if count == len(frames):
        return frames.numbers
    raise SegflowError(
        f"{path}: holds {count} pictures, not one, and the clip has {frames.source.count}; {_ONE_PICTURE}"
    )


def _of_coco(path: Path, document: Any, frames: Frames, seed_format: str, notices: list[str]) -> list[Sheet]:
    coco = Coco(path, document)
    # A data set's file has the same frame names for each of its clips.
    own = {*frames.source.file(0).absolute().parts[-3:], frames.source.path.stem}
    likeness = {image: len(own.intersection(name.parts[:-1])) for image, name in coco.images.items()}
    closest = max(likeness.values(), default=0)
    stems = {image: name.stem for image, name in coco.images.items() if likeness[image] == closest}
    numbers, shift = frames_named(list(stems.values()), frames)
    if not numbers and len(stems) > 1:
        raise SegflowError(
            f"{path}: none of its images, such as {min(stems.values())}, is named like a frame"
        )
    sheets = [
        Sheet(path, partial(coco.read, image, frames.size, seed_format), numbers.get(stem))
        for image, stem in stems.items()
        if stem in numbers or not numbers
    ]
    if unused := len(coco.images) - len(sheets):
        notices.append(f"{path}: {unused} of its images are no frames of this clip, and go unused")
    notices.extend(f"{path}: {text}" for text in shift)
    return sheets
