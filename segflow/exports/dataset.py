"""`dataset/`: the plain frames of one or more clips with their labels, split for training.

Neighbouring frames are near copies, so the validation set is whole clips, or the end of the only one.
"""

import hashlib
import re
import shutil
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from PIL import ExifTags, Image

from segflow.exports import coco, yolo
from segflow.exports.kinds import DATASET, Look
from segflow.exports.material import File, Material, Tell, as_file
from segflow.media.frames.plate import SourceFrame
from segflow.media.output import png
from segflow.media.output.draw import find_regions
from segflow.media.pictures.intensity import over_white

SPLITS = ("train", "val")
FOLDERS = [f"{DATASET}/{part}/{split}" for part in ("images", "labels") for split in SPLITS]
FOLDERS.append(f"{DATASET}/annotations")
CACHES = [f"{DATASET}/labels/{split}.cache" for split in SPLITS]
"""Ultralytics keeps the labels there, and trusts them for as long as no file changes its size."""

_YAML = f"{DATASET}/data.yaml"
_SUFFIXES = {"JPEG": ".jpg", "PNG": ".png"}  # of the files that every trainer reads
_TITLE_LENGTH = 60  # characters; a file's name also has to hold the frame's


class _Sample(NamedTuple):
    clip: str
    position: int
    split: str
    stem: str
    copied_as: str | None  # the suffix, if the frame's own file serves

    @property
    def file_name(self) -> str:
        return self.stem + (self.copied_as or ".png")

    @property
    def image(self) -> str:
        return f"{DATASET}/images/{self.split}/{self.file_name}"

    @property
    def labels(self) -> str:
        return f"{DATASET}/labels/{self.split}/{self.stem}.txt"


class Dataset:
    """Of `clips`, by name, which all have the same list of classes."""

    def __init__(self, clips: Mapping[str, Material], look: Look) -> None:
        self._clips, self._look = clips, look
        self._classes = next(iter(clips.values())).classes.listed
        self._positions = {name: range(0, len(one.frames), look.every) for name, one in clips.items()}
        held_out = self._validation_clips() if len(clips) > 1 and look.val else set()
        self._samples = {name: list(self._samples_of(name, held_out)) for name in clips}
        self.count = sum(map(len, self._samples.values()))

    def paths(self) -> Iterator[str]:
        for sample in self._all():
            yield from (sample.image, sample.labels)
        for split in SPLITS:
            yield from _annotation_paths(split)
        yield _YAML

    def files(self, tell: Tell) -> Iterator[File]:
        names, done = yolo.names_yaml(self._classes), 0
        for name, material in self._clips.items():
            frames, pairs = material.frames, material.pairs(self._look, lambda _: None, self._positions[name])
            for sample, (source, labels) in zip(self._samples[name], pairs, strict=True):
                if sample.copied_as:
                    yield (
                        sample.image,
                        partial(shutil.copyfile, frames.source.file(frames.number(sample.position))),
                    )
                else:
                    yield as_file(sample.image, _encode(source))
                lines = yolo.polygon_lines(find_regions(labels), frames.size, material.classes.numbers)
                yield as_file(sample.labels, lines.encode())
                tell(done := done + 1)
        for split in SPLITS:
            yield from ((path, partial(self._write_annotations, split)) for path in _annotation_paths(split))
        # Ultralytics needs pictures to validate on. With no `path`, it looks beside this file.
        val = "val" if any(sample.split == "val" for sample in self._all()) else "train"
        yield as_file(_YAML, f"train: images/train\nval: images/{val}\n{names}".encode())

    def _all(self) -> Iterator[_Sample]:
        return (sample for samples in self._samples.values() for sample in samples)

    def _validation_clips(self) -> set[str]:
        """As near the share as whole clips come, and if possible so that every class is also trained on.

        They are tried in the order of their names' digests, since sorted names tend to group alike clips.
        """
        sizes = {name: len(positions) for name, positions in self._positions.items()}
        classes = {name: set(one.classes.numbers.values()) for name, one in self._clips.items()}
        training = Counter(number for own in classes.values() for number in own)
        missing, chosen = self._look.val * sum(sizes.values()), set[str]()

        def is_spare(name: str) -> bool:
            return all(training[number] > 1 for number in classes[name])

        order = sorted(sizes, key=_digest)
        for name in order:
            if sizes[name] < 2 * missing and is_spare(name) and len(chosen) + 1 < len(sizes):
                chosen.add(name)
                training.subtract(classes[name])
                missing -= sizes[name]
        return chosen or {min(order, key=lambda name: (not is_spare(name), abs(sizes[name] - missing)))}

    def _samples_of(self, name: str, held_out: set[str]) -> Iterator[_Sample]:
        material, positions = self._clips[name], self._positions[name]
        trained = 0 if name in held_out else len(positions)
        if len(self._clips) == 1 and self._look.val:
            trained = max(1, trained - max(1, round(self._look.val * trained)))
        # Many clips are called `clip.mp4` or `frames`, so the first frame's pixels help to tell them apart.
        (first,) = material.frames.read(range(1))
        title = re.sub(r"[^\w-]+", "_", name)[:_TITLE_LENGTH].strip("_-")
        prefix = f"{title}_{_digest(name, first.tobytes())[:6]}"
        for index, position in enumerate(positions):
            stem = f"{prefix}_{material.frames.name(position)}"
            yield _Sample(name, position, SPLITS[index >= trained], stem, _own_suffix(material, position))

    def _write_annotations(self, split: str, path: Path) -> None:
        samples = [sample for sample in self._all() if sample.split == split]
        videos = {name: number for number, name in enumerate(self._clips, 1)}

        def image(number: int, sample: _Sample) -> dict[str, Any]:
            frames = self._clips[sample.clip].frames
            where = {"video_id": videos[sample.clip], "frame_id": frames.number(sample.position)}
            return coco.image(number, sample.file_name, frames.size) | where

        def annotations(number: int, sample: _Sample) -> Iterator[dict[str, Any]]:
            material = self._clips[sample.clip]
            return coco.annotations(number, material.mask(sample.position, self._look), material.classes)

        coco.write_document(
            path,
            self._classes,
            (image(*one) for one in enumerate(samples, 1)),
            (found for one in enumerate(samples, 1) for found in annotations(*one)),
            videos=[{"id": number, "name": name} for name, number in videos.items()],
        )


def clip_name(material: Material) -> str:
    """Of a run that is in no batch."""
    return material.title.removesuffix("/frames").rsplit(".", 1)[0]


def _annotation_paths(split: str) -> list[str]:
    """Datumaro and CVAT find only the second, which is COCO's own name for it."""
    return [f"{DATASET}/annotations/{prefix}{split}.json" for prefix in ("", "instances_")]


def _digest(name: str, content: bytes = b"") -> str:
    return hashlib.sha256(name.encode(errors="replace") + content).hexdigest()


def _own_suffix(material: Material, position: int) -> str | None:
    """None unless every trainer reads the frame's file as the picture that was cut."""
    frames = material.frames
    file = frames.source.file(frames.number(position))
    if frames.is_deep or frames.part.given() or frames.source.kind not in ("picture files", "one picture"):
        return None
    with suppress(OSError), Image.open(file, formats=list(_SUFFIXES)) as image:
        is_upright = Image.Image.getexif(image).get(ExifTags.Base.Orientation, 1) == 1  # PNG's own decodes
        if image.mode in ("RGB", "L") and is_upright and not image.has_transparency_data:
            return _SUFFIXES.get(str(image.format))
    return None


def _encode(source: SourceFrame) -> bytes:
    """Trainers take 8 bits. Deep grey is a measurement, and keeps the contrast that it was cut in."""
    if source.picture.is_deep and source.picture.values.ndim == 2:
        return png.encode_compactly(source.frame)
    plate = source.plate(to_watch=True).standard().in_bytes()
    return png.encode_compactly(over_white(plate.colors.astype("uint8", copy=False), plate.alpha))
