import cv2
import numpy as np
import pytest
import yaml

from segflow.classes import ClassList
from segflow.exports import yolo
from segflow.media.output.draw import find_regions
from segflow.vision.polygons import single_polygon


def filled(labels):
    """As Ultralytics turns a line into a mask."""
    (line,) = yolo.polygon_lines(find_regions(labels), labels.shape[::-1], {1: 7}).splitlines()
    kind, *numbers = line.split()
    corners = np.array(numbers, np.float32).reshape(-1, 2)
    assert kind == "7" and len(corners) >= 3 and corners.min() >= 0 and corners.max() <= 1
    return cv2.fillPoly(np.zeros_like(labels), [(corners * labels.shape[::-1]).astype(np.int32)], 1)


@pytest.mark.parametrize("radius", [0, 1, 12, 40])
def test_a_polygon_fills_exactly_its_object_with_its_hole(radius):
    labels = cv2.circle(np.zeros((48, 64), np.uint8), (20, 30), radius, 1, -1)
    labels[27:32, 18:23] *= radius < 5
    assert np.array_equal(filled(labels), labels)


def test_parts_are_joined_by_the_shortest_line():
    labels = np.zeros((30, 40), np.uint8)
    labels[5:15, 2:12] = labels[5:15, 20:30] = 1
    found = filled(labels)
    assert found[labels > 0].all() and found.sum() == labels.sum() + 8


@pytest.mark.parametrize("share", [0.02, 0.3, 0.6, 0.95])
def test_any_number_of_parts_and_holes_are_all_in_the_polygon(share):
    labels = np.uint8(np.random.default_rng(0).random((40, 50)) < share).repeat(4, 0).repeat(4, 1)
    found, rings = filled(labels), cv2.findContours(labels, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]
    assert found[labels > 0].all() and found.sum() - labels.sum() <= 20 * len(rings)
    assert len(single_polygon(labels)) == sum(map(len, rings)) + 2 * (len(rings) - 1)


def test_names_stay_one_line_of_text_and_every_number_has_one():
    classes = ClassList({0: "no", 2: 'a: "b"\n# é'})
    assert yolo.class_lines(classes) == ["no", "class 1", 'a: "b" # é']
    assert yaml.safe_load(yolo.names_yaml(classes)) == {"names": dict(enumerate(yolo.class_lines(classes)))}
