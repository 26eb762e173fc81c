"""Small clips of flat shapes, and what other programs read from their results."""

import json

import av
import cv2
import numpy as np
import yaml

from tests.media.helpers import save
from tests.runs.helpers import succeed

SIZE = 96, 64
BOXES = [(8, 8, 28, 28), (60, 8, 84, 28), (32, 38, 56, 58)]  # left, top, right, bottom
COLORS = [(220, 60, 40), (40, 200, 90), (230, 210, 60)]


def shapes(count=3, number=0):
    frame, labels = np.full((*SIZE[::-1], 3), 40 + number, np.uint8), np.zeros(SIZE[::-1], np.uint8)
    for label, ((left, top, right, bottom), color) in enumerate(zip(BOXES[:count], COLORS, strict=False), 1):
        frame[top:bottom, left:right], labels[top:bottom, left:right] = color, label
    return frame, labels


def write_frames(folder, objects=3, length=3):
    for number in range(length):
        save(folder / "frames" / f"{number:05}.png", shapes(objects, number)[0])
    return folder / "frames"


def corners(box):
    left, top, right, bottom = box
    return [[left, top], [right, top], [right, bottom], [left, bottom]]


def yolo_seeds(folder, classes, names=None):
    """Gives the folder of labels."""
    (folder / "seeds").mkdir(parents=True)
    polygons = (np.ravel(np.divide(corners(box), SIZE)) for box in BOXES)
    lines = [
        f"{kind} {' '.join(map(str, polygon))}\n" for kind, polygon in zip(classes, polygons, strict=False)
    ]
    (folder / "seeds/00000.txt").write_text("".join(lines))
    if names:
        (folder / "seeds/classes.txt").write_text("\n".join(names) + "\n")
    return folder / "seeds"


def coco_seeds(folder, classes, categories):
    document = {
        "images": [{"id": 1, "file_name": "00000.png", "width": SIZE[0], "height": SIZE[1]}],
        "categories": [{"id": number, "name": name} for number, name in categories.items()],
        "annotations": [
            {"id": i, "image_id": 1, "category_id": kind, "segmentation": [np.ravel(corners(box)).tolist()]}
            for i, (kind, box) in enumerate(zip(classes, BOXES, strict=False))
        ],
    }
    (folder / "seeds.json").write_text(json.dumps(document))
    return folder / "seeds.json"


def labelme_seeds(folder, names):
    found = [{"label": name, "points": corners(box)} for name, box in zip(names, BOXES, strict=False)]
    (folder / "seeds.json").write_text(json.dumps({"shapes": found}))
    return folder / "seeds.json"


def cut(frames, seeds, out, *options):
    """The quickest model serves, since these shapes stay put."""
    return succeed("run", frames, "--seeds", seeds, "--out", out, "--model", "boundary", *options)


def yolo_classes(path):
    return [int(line.split()[0]) for line in path.read_text().splitlines()]


def yolo_names(folder):
    return list(yaml.safe_load((folder / "data.yaml").read_text(encoding="utf-8"))["names"].values())


def coco_classes(path):
    """The categories, and that of each track."""
    document = json.loads(path.read_text())
    tracks = {one["track_id"]: one["category_id"] for one in document["annotations"]}
    return {one["id"]: one["name"] for one in document["categories"]}, tracks


def read_png(path):
    """At its own depth, which Pillow would not keep."""
    values = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)
    return values if values.ndim == 2 else values[..., [2, 1, 0, 3][: values.shape[2]]]


def first_frame(path):
    with av.open(str(path)) as container:
        return next(container.decode(video=0))
