"""Writes each kind of result from a run's `Material`, in frame order."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from segflow import __version__
from segflow.arrays import Frame, Labels
from segflow.media.frames import Frames
from segflow.media.output import png, yolo
from segflow.media.output.coco import write_coco
from segflow.media.output.draw import Region, draw_overlay, find_regions
from segflow.media.output.matte import Matte, Matter, blurred_background
from segflow.media.output.report import preview_spacing, write_report
from segflow.media.output.video import H264, PRORES, require_encoder, write_video
from segflow.media.palette import Colors
from segflow.runs.job import CLIP_KINDS, Look, Observer, looks_in, place_of
from segflow.runs.material import Material

VIDEO_FORMATS = {"video": H264, "cutout-video": PRORES, "composite": H264}


def check_encoders(kinds: Iterable[str], size: tuple[int, int]) -> None:
    for kind in filter(VIDEO_FORMATS.__contains__, kinds):
        require_encoder(size, kind, VIDEO_FORMATS[kind])


def encode_picture(
    kind: str, frame: Frame, labels: Labels, regions: list[Region], look: Look, colors: Colors
) -> bytes:
    """A PNG of one of the kinds that are written while frames are cut."""
    if kind == "masks":
        return png.encode(labels)
    if kind == "overlays":
        return png.encode_compactly(draw_overlay(frame, regions, colors))
    matte = Matter(look.feather, look.grow)(frame, labels > 0)
    return png.encode((matte if look.feather or look.grow else matte.keeping(labels > 0)).rgba())


def write_kinds(material: Material, kinds: Iterable[str], observer: Observer) -> None:
    for kind in kinds:
        _Product(material, kind, observer).write()


class _Product:
    def __init__(self, material: Material, kind: str, observer: Observer) -> None:
        self._material, self._kind, self._observer = material, kind, observer
        self._frames, self._folder = material.frames, material.folder
        self._look = looks_in(material.record).get(kind, Look())

    def write(self) -> None:
        self._tell(0)
        if self._kind in CLIP_KINDS:
            writers: dict[str, Callable[[Path], None]] = {
                "coco": self._write_coco,
                "report": self._write_report,
                "labels": self._write_labels,
            }
            with self._folder.ledger.writing(self._folder.clip_files[self._kind]) as path:
                writers.get(self._kind, self._write_video)(path)
            return
        names = map(self._frames.name, range(len(self._frames)))
        for destination, content in zip(self._folder.files(self._kind, names), self._contents(), strict=True):
            with self._folder.ledger.writing(destination) as path:
                path.write_bytes(content)

    def _tell(self, done: int) -> None:
        self._observer.progress(place_of(self._kind), done, len(self._frames))

    def _contents(self) -> Iterator[bytes]:
        """In the order of `RunFolder.files`."""
        material, look = self._material, self._look
        if self._kind == "mattes":
            yield from (png.encode(matte.alpha, grey=True) for _, matte in self._mattes())
        elif self._kind == "yolo":
            classes, numbers = yolo.number_classes(material.names(look))
            for labels in material.masks(look, self._tell):
                yield yolo.polygon_lines(find_regions(labels), self._frames.size, numbers).encode()
            yield from (text.encode() for text in yolo.class_files(classes).values())
        else:
            for frame, labels in material.pairs(look, self._tell):
                yield encode_picture(self._kind, frame, labels, find_regions(labels), look, material.colors)

    def _mattes(self) -> Iterator[tuple[Frame, Matte]]:
        matter = Matter(self._look.feather, self._look.grow)
        for frame, labels in self._material.pairs(self._look, self._tell):
            yield frame, matter(frame, labels > 0)

    def _overlays(self, spacing: int = 1) -> Iterator[Frame]:
        for frame, labels in self._material.pairs(self._look, self._tell, spacing):
            yield draw_overlay(frame, find_regions(labels), self._material.colors)

    def _composites(self) -> Iterator[Frame]:
        color = self._look.background
        plain = None if isinstance(color, str) else np.full((*self._frames.size[::-1], 3), color, np.uint8)
        for frame, matte in self._mattes():
            yield matte.over(blurred_background(frame, matte.alpha) if plain is None else plain)

    def _write_video(self, path: Path) -> None:
        pictures = {
            "video": self._overlays(),
            "composite": self._composites(),
            "cutout-video": (matte.rgba() for _, matte in self._mattes()),
        }[self._kind]
        playback, form = self._material.playback, VIDEO_FORMATS[self._kind]
        write_video(path, pictures, self._frames.size, playback, self._observer.warn, form)

    def _write_labels(self, path: Path) -> None:
        import tifffile

        dtype = np.uint16 if max(self._material.objects, default=0) >= 255 else np.uint8
        with tifffile.TiffWriter(path, imagej=True) as file:
            file.write(
                (labels.astype(dtype) for labels in self._material.masks(self._look, self._tell)),
                shape=(len(self._frames), *self._frames.size[::-1]),
                dtype=dtype,
                photometric="minisblack",
                compression="zlib",
                metadata={"axes": "TYX", "fps": self._material.fps},
            )

    def _write_coco(self, path: Path) -> None:
        frames, masks = self._frames, self._material.masks(self._look, self._tell)
        images = ((frames.number(position), _file_name(frames, position)) for position in range(len(frames)))
        regions = ((frames.number(i), one) for i, labels in enumerate(masks) for one in find_regions(labels))
        write_coco(path, frames.size, images, regions, self._material.names(self._look))

    def _write_report(self, path: Path) -> None:
        material, spacing = self._material, preview_spacing(len(self._frames))
        source, options = Path(material.record["inputs"]["frames"]["path"]), material.record["options"]
        run = {
            "title": f"{source.parent.name}/{source.name}" if source.name == "frames" else source.name,
            "size": self._frames.size,
            "fps": material.fps,
            "model": options["model"],
            "version": __version__,
            "spacing": spacing,
            "overlays": "overlays" in options["write"],
        }
        names, rows = material.names(self._look), self._report_rows()
        write_report(path, run, names, rows, self._overlays(spacing), material.colors)

    def _report_rows(self) -> Iterator[tuple[int, str, list[dict[str, Any]]]]:
        """The journal's rows, with the areas that the masks now have."""
        for position in range(len(self._frames)):
            areas = np.bincount(self._material.mask(position, self._look).ravel())
            entries = self._material.journal.entries([position])
            noted = {columns["object"]: columns for entry in entries for columns in entry.objects}
            rows = [
                noted.get(i, {"object": i, "solve_ms": 0.0, "doubtful": 0})
                | {"object_pixels": int(areas[i : i + 1].sum())}
                for i in sorted({*noted, *np.flatnonzero(areas).tolist()} - {0})
                if not self._look.objects or i in self._look.objects
            ]
            yield self._frames.number(position), self._frames.name(position), rows


def _file_name(frames: Frames, position: int) -> str:
    """A frame's own file, or for one of a video or stack, the name that its pictures have."""
    name, file = frames.name(position), frames.source.file(frames.number(position))
    return file.name if file.stem == name else f"{name}.png"
