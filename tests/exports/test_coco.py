import numpy as np
import pytest
from pycocotools import mask as coco_mask
from pycocotools.coco import COCO

from segflow.classes import ClassList
from segflow.exports.coco import annotations, image, write_document
from segflow.exports.naming import Classes


@pytest.mark.filterwarnings("ignore:__array__ implementation:DeprecationWarning")  # from pycocotools
@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (23, 31), (300, 400)])
def test_annotations_are_what_pycocotools_makes_of_the_masks(tmp_path, shape):
    rng = np.random.default_rng(0)
    masks = [(rng.random(shape) < share).astype(np.uint8) for share in (0, 0.0002, 0.02, 0.5, 0.999, 1)]
    classes = Classes(ClassList({0: "ox"}), {1: 0})
    found = [one for i, mask in enumerate(masks) for one in annotations(i, mask, classes)]
    write_document(
        tmp_path / "coco.json", classes.listed, [image(i, f"{i}.png", shape[::-1]) for i in range(6)], found
    )
    coco = COCO(tmp_path / "coco.json")
    assert len(coco.imgs) == 6 and 0 not in coco.anns
    assert [a["image_id"] for a in coco.anns.values()] == [i for i, mask in enumerate(masks) if mask.any()]
    for annotation in coco.anns.values():
        mask = masks[annotation["image_id"]]
        theirs = coco_mask.encode(np.asfortranarray(mask))
        assert np.array_equal(coco.annToMask(annotation), mask)
        assert annotation["segmentation"]["counts"] == theirs["counts"].decode()
        assert annotation["area"] == coco_mask.area(theirs)
        assert annotation["bbox"] == coco_mask.toBbox(theirs).tolist()
