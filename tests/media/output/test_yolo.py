import cv2
import numpy as np
import pytest

from segflow.media.output import yolo
from segflow.media.output.draw import find_regions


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


def test_names_stay_one_line_of_text_and_equal_ones_share_a_class():
    classes, numbers = yolo.number_classes({1: "no", 4: 'a: "b"\n# é', 9: "no"})
    assert numbers == {1: 0, 4: 1, 9: 0}
    assert yolo.class_files(classes) == {
        "classes.txt": 'no\na: "b" # é\n',
        "data.yaml": 'names:\n  0: "no"\n  1: "a: \\"b\\" # é"\n',
    }
