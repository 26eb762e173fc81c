"""Strokes and masks to paint seed files with."""

import json

import cv2
import numpy as np
from PIL import Image

from segflow.arrays import UNKNOWN
from segflow.media.palette import PALETTE
from tests.media.helpers import HEIGHT, WIDTH

RED, GREEN, BLUE, YELLOW = (255, 0, 0), (0, 255, 0), (0, 0, 255), (255, 255, 0)


def shape(draw, *arguments, thickness=5):
    return draw(np.zeros((HEIGHT, WIDTH), np.uint8), *arguments, 1, thickness) > 0


RING = shape(cv2.rectangle, (10, 16), (150, 86))
LEFT = shape(cv2.line, (35, 38), (65, 64))
RIGHT = shape(cv2.line, (95, 64), (125, 38))
DISC = shape(cv2.circle, (50, 50), 22, thickness=-1)
BOX = shape(cv2.rectangle, (95, 30), (130, 70), thickness=-1)


def labels_of(*regions, rest=UNKNOWN):
    """Labels from pairs of a region and its label."""
    labels = np.full((HEIGHT, WIDTH), rest, np.uint8)
    for region, label in regions:
        labels[region] = label
    return labels


def layer(*strokes):
    """Hard strokes on a clear layer, from pairs of a region and its colour."""
    picture = np.zeros((HEIGHT, WIDTH, 4), np.uint8)
    for region, color in strokes:
        picture[region] = *color, 255
    return picture


def painted(paper, *strokes, blur=0.0, opacity=1.0):
    """Strokes blended into a picture, or into one shade."""
    picture = np.broadcast_to(np.asarray(paper, float), (HEIGHT, WIDTH, 3))
    for region, color in strokes:
        cover = cv2.GaussianBlur(region.astype(float), (0, 0), blur) if blur else region
        cover = opacity * cover[..., None]
        picture = (1 - cover) * picture + cover * color
    return picture.round().astype(np.uint8)


def indexed(labels, palette=PALETTE):
    image = Image.fromarray(labels)
    image.putpalette(palette)
    return image


def labelme_shape(label, kind, *points, **more):
    return {"label": label, "points": list(points), "group_id": None, "shape_type": kind, "flags": {}, **more}


def write_labelme(path, *shapes, encoding="utf-8", **more):
    document = {"version": "5.5.0", "flags": {}, "shapes": shapes, "imagePath": "a.png", "imageData": None}
    document |= {"imageHeight": 96, "imageWidth": 160, **more}
    path.write_text(json.dumps(document, ensure_ascii=False), encoding)
    return path


def assert_close(labels, expected):
    """The same labels in the same places, but for the edges of the marks."""
    assert set(np.unique(labels)) == set(np.unique(expected))
    for label in np.unique(expected):
        region = (expected == label).astype(np.uint8)
        assert label == UNKNOWN or cv2.dilate(region, np.ones((5, 5)))[labels == label].all()
        assert (labels[cv2.erode(region, np.ones((3, 3))) > 0] == label).mean() > 0.8
