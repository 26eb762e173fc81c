"""Any seeds that people have, as one array of labels and any boxes for each seeded frame."""

import os
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from segflow.arrays import MAX_WIDE_OBJECTS, Labels, unknown_in
from segflow.classes import ClassList
from segflow.errors import SegflowError
from segflow.media.frames import Frames
from segflow.media.seed_formats import SEED_FORMATS
from segflow.media.seeds.colors import Color, color_name, parse_color
from segflow.media.seeds.drawing import Drawing
from segflow.media.seeds.ids import Ids, TooManyForBytes
from segflow.media.seeds.marks import Marks, MarksError, Number, fit_to, joined
from segflow.media.seeds.objects import read_class_list, read_objects
from segflow.media.seeds.owner import other_clip
from segflow.media.seeds.painted import is_painted_file, is_painters, read_painted
from segflow.media.seeds.palette_masks import in_mask_order
from segflow.media.seeds.placing import describe_selection, place_file, place_folder
from segflow.media.seeds.readers import read_drawing
from segflow.media.seeds.rectangles import with_boxes
from segflow.media.seeds.sheets import Sheet
from segflow.seeding import ClipSeeds, FrameSeeds, ObjectInfo, scale_box

_LISTED = 8  # meanings in the description


class Seeds(ClipSeeds):
    """Seeds at the frames' size, by position, read on demand.

    Ids follow from the files in the order of their frames, whatever the order in which they are asked for.
    """

    def __init__(
        self,
        path: Path,
        sheets: dict[int, list[Sheet]],
        frames: Frames,
        seed_format: str,
        object_color: Color | None,
    ) -> None:
        self.files = {position: own[0].path for position, own in sheets.items()}
        self.all_files = list(dict.fromkeys(sheet.path for own in sheets.values() for sheet in own))
        self._sheets = sheets
        self.notices: list[str] = []
        self.left_out: list[int] = []  # the numbers of seeded frames outside the selection
        self.by_name: set[int] = set()  # files read so far whose ids depend on the files before them
        self._path, self._frames = path, frames
        self._format, self._object_color = seed_format, object_color
        self._ids = self._new_ids(wide=False)
        self._names: dict[int, str] = {}
        self._class_numbers: dict[int, int] = {}
        self._classes = ClassList()
        self._unread = sorted(sheets, reverse=True)
        self._kinds: dict[str, None] = {}  # as an ordered set
        self._noticed: set[str] = set()
        self._lock = threading.Lock()

    def read(self, position: int) -> FrameSeeds:
        if position not in self.files:
            raise KeyError(position)
        with self._lock:
            self._survey()
            return self._load(position)

    @property
    def is_wide(self) -> bool:
        with self._lock:
            self._survey()
        return self._ids.is_wide

    def info(self) -> Mapping[int, ObjectInfo]:
        with self._lock:
            self._survey()
        numbers = self._class_numbers
        found = {
            label: ObjectInfo(name, class_number=numbers.get(label)) for label, name in self._names.items()
        }
        for key, label in self._ids.meanings.items():
            if isinstance(key, Number) and key.value != label:
                found[label] = found.get(label, ObjectInfo())._replace(seed_label=key.value)
        for label, own in read_objects(self._path).items():
            said = found.get(label, ObjectInfo())
            found[label] = said._replace(name=own.name or said.name, color=own.color, parent=own.parent)
        return found

    def classes(self) -> ClassList:
        with self._lock:
            self._survey()
        return self._classes if self._classes.names else read_class_list(self._path) or self._classes

    def __contains__(self, position: object) -> bool:
        return position in self.files

    def __iter__(self) -> Iterator[int]:
        return iter(sorted(self.files))

    def __len__(self) -> int:
        return len(self.files)

    @property
    def description(self) -> str:
        """One line that says how the seeds were read."""
        names = [self._frames.name(position) for position in (min(self.files), max(self.files))]
        where = f"frame {names[0]}" if len(self) == 1 else f"{len(self)} frames from {names[0]} to {names[1]}"
        meanings = {}
        for key, label in sorted(
            self._ids.meanings.items(), key=lambda item: item[1] or MAX_WIDE_OBJECTS + 1
        ):
            if self._ids.is_own(key):
                continue
            name = (
                color_name(key)
                if isinstance(key, tuple)
                else repr(key)
                if isinstance(key, str)
                else f"label {key}"
            )
            meanings[f"{name} is {f'object {label}' if label else 'background'}"] = label
        unnamed = sorted(self._ids.objects - set(meanings.values()))
        facts = [*meanings, *(f"object {label}" for label in unnamed)]
        if len(facts) > _LISTED:
            facts = [f"{len(self._ids.objects)} objects"]
        return f"{self._path}: {' and '.join(self._kinds)}, for {where}; {', '.join(facts)}"

    def check(self, *, needs_object: bool) -> None:
        """Read the files, so that their faults show before any work."""
        with self._lock:
            self._survey()
        if needs_object and not self._ids.objects and not any(self.read(one).boxes for one in self):
            colors = sorted({color_name(key) for key in self._ids.meanings if isinstance(key, tuple)})
            found = f"only background ({', '.join(colors)})" if colors else "only background"
            advice = "--object-color names none of these" if self._object_color else "paint the object red"
            raise SegflowError(f"{self._path}: no object is marked, {found}; {advice}")

    def _new_ids(self, *, wide: bool) -> Ids:
        literal = self._format in ("strokes", "boxes")
        return Ids(
            self._object_color, literal=literal, expect_red=self._path not in self.files.values(), wide=wide
        )

    def _survey(self) -> None:
        """Read every file once. Only all of them tell whether there are too many objects for uint8."""
        while self._unread:
            try:
                self._load(self._unread[-1])
            except TooManyForBytes:
                self._ids, self._unread = self._new_ids(wide=True), sorted(self.files, reverse=True)
                self._names.clear()
                self._class_numbers.clear()
                self.by_name.clear()

    def _load(self, position: int) -> FrameSeeds:
        try:
            marks = self._read(position)
            labels = np.array(self._ids.assign(marks), np.uint16 if self._ids.is_wide else np.uint8)[
                marks.regions
            ]
        except MarksError as error:
            raise SegflowError(f"{self.files[position]}: {error}") from error
        sizes = (labels.shape[1], labels.shape[0]), self._frames.size
        boxes = {self._ids.label(key): scale_box(box, *sizes) for key, box in marks.boxes.items()}
        drawn_on = None if marks.drawn_on is None else fit_to(marks.drawn_on, self._frames.size)
        seeds = FrameSeeds(fit_to(labels, self._frames.size), boxes, drawn_on)
        if marks.wide and sizes[0] != sizes[1]:
            raise SegflowError(f"{self.files[position]}: has ids past 254, and so must have the frames' size")
        seeds = marks.wide or seeds
        if self._unread and self._unread[-1] == position:
            self._unread.pop()
            self._kinds[marks.kind] = None
            self._names |= {self._ids.label(key): name for key, name in marks.names.items()}
            self._class_numbers |= {self._ids.label(key): one for key, one in marks.class_numbers.items()}
            if not self._classes.names and marks.class_numbers:
                self._classes = marks.classes
            if not all(map(self._ids.is_own, marks.keys)):
                self.by_name.add(position)
            for notice in (*marks.notices, *self._ids.notices, *self._doubts(marks, labels)):
                self._notice(position, notice)
        return seeds

    def _doubts(self, marks: Marks, labels: Labels) -> Iterator[str]:
        if marks.by_order and len(self) > 1:
            yield "objects of one name are matched from frame to frame by their order; give each its own name"
        label = labels[0, 0]
        is_rim = (labels[[0, -1]] == label).all() and (labels[:, [0, -1]] == label).all()
        is_said = any("round the edge" in notice for notice in marks.notices)
        if is_rim and label not in (0, unknown_in(labels)) and (labels == label).mean() > 0.5 and not is_said:
            yield f"object {label} is most of the frame and all of its edge; is the mask inverted?"

    def _read(self, position: int) -> Marks:
        sheets = self._sheets[position]
        if sheets[0].part is None:
            return self._read_sheet(position, sheets[0])
        return joined({str(sheet.part): self._read_sheet(position, sheet) for sheet in sheets})

    def _read_sheet(self, position: int, sheet: Sheet) -> Marks:
        path, picture, frames = sheet.path, sheet.read(), self._frames
        if isinstance(picture, Marks):
            self._check_size(position, picture.regions.shape[1], picture.regions.shape[0])
            return picture
        self._check_size(position, *picture.size)
        if is_painters(picture):
            return read_painted(path, picture)
        drawing = Drawing(
            in_mask_order(picture) if picture.alpha is None else picture,
            lambda: next(frames.read(range(position, position + 1))),
            self._object_color,
        )
        marks = read_drawing(drawing, self._format)
        return with_boxes(marks, self._ids.assign(marks)) if self._format == "boxes" else marks

    def _check_size(self, position: int, width: int, height: int) -> None:
        frame_width, frame_height = self._frames.size
        sizes = f"is {width}×{height} and the frames are {frame_width}×{frame_height}"
        # Scaling rounds the sides of the smaller picture by up to a pixel.
        widths = frame_width, float(frame_width * self._frames.source.pixel_aspect)  # as stored, and as shown
        if all(
            abs(width * frame_height - height * one) > max(width, height, one, frame_height) for one in widths
        ):
            turned = " (is it turned?)" if (height, width) == self._frames.size else ""
            raise MarksError(f"{sizes}: the aspect ratios differ{turned}")
        if (width, height) != self._frames.size:
            self._notice(position, f"{sizes}, so it is scaled")

    def _notice(self, position: int, text: str) -> None:
        """Say each thing once, of the first file that it is true of."""
        if text not in self._noticed:
            self._noticed.add(text)
            self.notices.append(f"{self.files[position]}: {text}")


def find_seeds(
    path: Path, frames: Frames, seed_format: str | None, object_color: str | None, seed_frame: int | None
) -> Seeds:
    """Place the seed files on their frames, without reading them. There may be none yet."""
    if seed_format not in (None, *SEED_FORMATS):
        raise SegflowError(f"unknown seed format {seed_format!r}: choose from {', '.join(SEED_FORMATS)}")
    color = None if object_color is None else parse_color(object_color)
    notices: list[str] = []
    place = place_folder if os.path.isdir(path) else place_file
    placed = (
        place(path, frames, seed_frame, seed_format or "auto", notices)
        if os.path.isdir(path) or os.path.isfile(path)
        else {}
    )
    sheets = {
        frames.numbers.index(number): placed[number] for number in sorted(placed) if number in frames.numbers
    }
    seeds = Seeds(path, sheets, frames, seed_format or "auto", color)
    seeds.notices += notices
    seeds.left_out = left_out = sorted(number for number in placed if number not in frames.numbers)
    if left_out:
        what = "files" if os.path.isdir(path) else "pictures"
        seeds.notices.append(
            f"{path}: {len(left_out)} of its {what} belong to frames outside --frames, and go unused"
        )
    return seeds


def open_seeds(
    path: str | Path,
    frames: Frames,
    *,
    seed_format: str | None = None,
    object_color: str | None = None,
    seed_frame: int | None = None,
    needs_object: bool = True,
) -> Seeds:
    """Open one seed file, or a folder of them named like `frames`. They must mark an object, unless told.

    `seed_frame` is a number in the whole sequence. `object_color` is a name or `#rrggbb`.
    """
    seeds = find_seeds(Path(path), frames, seed_format, object_color, seed_frame)
    if not seeds and seeds.left_out:
        raise SegflowError(
            f"{path}: its first seeds belong to frame {seeds.left_out[0]}, but {describe_selection(frames)}"
        )
    if not seeds:
        cause = "holds no seed files" if os.path.isdir(path) else "no such file or folder"
        raise SegflowError(f"{path}: {cause}; `segflow paint` makes seeds")
    seeds.check(needs_object=needs_object)
    first = seeds.files[min(seeds)]
    if (os.path.isdir(path) or is_painted_file(first)) and (other := other_clip(first.parent, frames)):
        seeds.notices.append(f"{path}: was painted on another clip ({other}), and may not fit this one")
    return seeds
