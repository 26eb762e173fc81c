import json

import numpy as np
import pytest
from PIL import Image

from segflow.media.palette import PALETTE
from tests.runs.helpers import refusal, succeed


def labels(*squares):
    """A mask from (id, left) pairs of 10×10 squares."""
    mask = np.zeros((60, 80), np.uint8)
    for label, left in squares:
        mask[10:20, left : left + 10] = label
    return mask


def save(folder, masks, convert=lambda image: image):
    folder.mkdir(parents=True)
    for number, mask in enumerate(masks):
        image = Image.fromarray(mask)
        image.putpalette(PALETTE)
        convert(image).save(folder / f"{number}.png")
    return folder


def scores(*arguments):
    return json.loads(succeed("eval", *arguments, "--json").stdout)


def test_objects_are_averaged_over_frames_and_then_over_objects(tmp_path):
    truth = save(tmp_path / "truth", [labels((1, 10)), labels((1, 10), (2, 50)), labels((1, 10), (2, 50))])
    save(tmp_path / "run" / "masks", [labels((1, 10)), labels((1, 15), (2, 50)), labels((1, 10))])
    result = scores(tmp_path / "run", truth)
    assert result["frames"] == 3
    assert result["objects"]["1"] == pytest.approx({"J": 7 / 9, "F": 0.8, "J&F": (7 / 9 + 0.8) / 2})
    assert result["objects"]["2"]["J"] == pytest.approx(2 / 3)
    assert result["overall"]["J"] == pytest.approx(13 / 18)
    assert scores(tmp_path / "run", truth, "--skip-ends")["overall"]["J"] == pytest.approx(2 / 3)
    last_line = succeed("eval", tmp_path / "run", truth).stdout.splitlines()[-1]
    assert last_line.split() == ["overall", "0.722", "0.733", "0.728", "3"]


@pytest.mark.parametrize(
    "convert",
    [
        lambda image: image.convert("RGB"),
        lambda image: Image.fromarray(np.array(image)),
        lambda image: Image.fromarray(np.array(image) > 0),
        lambda image: Image.fromarray(np.array(image) * 255).convert("RGB"),
        lambda image: Image.fromarray(np.array(image) * 255).convert("P"),
        lambda image: Image.fromarray(np.array(image).astype(np.uint16)),
    ],
)
def test_a_mask_scores_the_same_however_it_is_stored(tmp_path, convert):
    masks, truth = save(tmp_path / "a", [labels((1, 15))]), save(tmp_path / "b", [labels((1, 10))], convert)
    assert scores(masks, truth)["objects"]["1"]["J"] == pytest.approx(1 / 3)


def test_void_pixels_count_for_nothing(tmp_path):
    masks, truth = (
        save(tmp_path / "a", [labels((1, 10), (1, 20))]),
        save(tmp_path / "b", [labels((1, 10), (255, 20))]),
    )
    assert scores(masks, truth)["overall"]["J"] == 1
    assert scores(masks, truth, "--void-as-background")["overall"]["J"] == 0.5


@pytest.mark.parametrize("flags", [[], ["--skip-ends"]])
def test_255_means_the_same_in_every_file_of_a_folder(tmp_path, flags):
    def grey(image):
        return Image.fromarray(np.array(image))

    masks = save(tmp_path / "masks", [labels((1, 10)), labels(), labels((1, 10)), labels()])
    void = [labels((1, 10), (255, 30)), labels((255, 30)), labels((1, 10)), labels()]
    assert scores(masks, save(tmp_path / "ids", void, grey), *flags)["overall"]["J"] == 1
    white = [labels((255, 10)), labels(), labels((255, 10)), labels()]
    assert scores(masks, save(tmp_path / "white", white, grey), *flags)["overall"]["J"] == 1
    assert scores(tmp_path / "ids", tmp_path / "white", *flags)["overall"]["J"] == 1


def test_objects_that_the_truth_lacks_are_named_or_merged(tmp_path):
    masks, truth = (
        save(tmp_path / "a", [labels((1, 10), (2, 20))]),
        save(tmp_path / "b", [labels((1, 10), (1, 20))]),
    )
    assert "objects 2" in succeed("eval", masks, truth).stderr
    assert [scores(masks, truth, *flag)["overall"]["J"] for flag in ([], ["--merge"])] == [0.5, 1]


def test_bad_input_is_named(tmp_path):
    one, two = save(tmp_path / "one", [labels((1, 10))]), save(tmp_path / "two", [labels((1, 10))] * 2)
    assert "nowhere" in refusal("eval", tmp_path / "nowhere", one)
    assert f"has no mask for {two / '1.png'}" in refusal("eval", one, two)
    assert "is 80×30 and" in refusal("eval", save(tmp_path / "small", [labels()[:30]]), one)
    assert "no true mask holds an object" in refusal("eval", one, save(tmp_path / "empty", [labels()]))
    assert "leaves no frame" in refusal("eval", two, two, "--skip-ends")
    (one / "0.png").write_bytes(b"not a picture")
    assert "0.png" in refusal("eval", two, one)
