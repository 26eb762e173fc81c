"""Strokes from any paint program give the same objects."""

import cv2
import numpy as np
import pytest
from PIL import Image

from segflow.errors import SegflowError
from segflow.media.frames import open_frames
from segflow.media.seeds import open_seeds
from tests.media.helpers import HEIGHT, WIDTH, save, scene
from tests.media.seeds.helpers import (
    BLUE,
    GREEN,
    LEFT,
    RED,
    RIGHT,
    RING,
    YELLOW,
    assert_close,
    labels_of,
    layer,
    painted,
    shape,
)

TWO_OBJECTS = labels_of((RING, 0), (LEFT, 1), (RIGHT, 2))
ONE_OBJECT = labels_of((RING, 0), (LEFT, 1))
COLORS = {
    "pure": (BLUE, RED, YELLOW),
    "Paint": ((63, 72, 204), (237, 28, 36), (34, 177, 76)),
    "phone": ((0, 122, 255), (255, 59, 48), (255, 204, 0)),
}
PAPERS = {"black": 0, "white": 255, "frame": scene()}


def strokes_in(colors):
    return list(zip((RING, LEFT, RIGHT), COLORS[colors], strict=True))


@pytest.mark.parametrize("colors", COLORS)
@pytest.mark.parametrize("paper", ["clear", *PAPERS])
def test_hard_strokes_are_read_exactly(read, paper, colors):
    strokes = strokes_in(colors)
    seeds = read(layer(*strokes) if paper == "clear" else painted(PAPERS[paper], *strokes))
    assert np.array_equal(seeds[0], TWO_OBJECTS)
    assert paper in seeds.description and "red is object 1" in seeds.description
    assert seeds.notices == []


@pytest.mark.parametrize("colors", COLORS)
@pytest.mark.parametrize("paper", PAPERS)
@pytest.mark.parametrize("damage", ["soft", "jpeg", "webp", "palette"])
def test_blended_pixels_make_no_phantom_object(read, damage, paper, colors):
    picture = Image.fromarray(
        painted(PAPERS[paper], *strokes_in(colors), blur=1.5 if damage == "soft" else 0.7)
    )
    if damage == "palette":
        picture = picture.quantize(256 if paper == "frame" else 32)
    name = {"jpeg": "seeds.jpg", "webp": "seeds.webp"}.get(damage, "seeds.png")
    assert_close(read(picture, name, {"quality": 75})[0], TWO_OBJECTS)


@pytest.mark.parametrize("opacity", [1, 0.3])
def test_a_soft_brush_on_a_clear_layer(read, opacity):
    picture = Image.new("RGBA", (WIDTH, HEIGHT))
    for region, color in strokes_in("Paint"):
        stroke = Image.new("RGBA", picture.size, color)
        stroke.putalpha(Image.fromarray(cv2.GaussianBlur(np.uint8(255 * opacity * region), (0, 0), 1.5)))
        picture.alpha_composite(stroke)
    assert_close(read(picture)[0], TWO_OBJECTS)


@pytest.mark.parametrize("paper", PAPERS)
@pytest.mark.parametrize("name", ["seeds.png", "seeds.jpg"])
def test_crossing_soft_strokes_make_no_purple_object(read, paper, name):
    across = shape(cv2.line, (20, 70), (90, 30))
    picture = painted(PAPERS[paper], (across, BLUE), (LEFT, RED), blur=1.5)
    labels = read(picture, name)[0]
    assert set(np.unique(labels)) == {0, 1, 255}
    assert (labels[66, 27], labels[40, 37]) == (0, 1)


def test_a_palette_with_a_clear_index(read):
    picture = Image.fromarray(layer(*strokes_in("pure"))).quantize(4)
    assert np.array_equal(read(picture, "seeds.gif")[0], TWO_OBJECTS)
    assert np.array_equal(read(picture)[0], TWO_OBJECTS)


@pytest.mark.parametrize("name", ["seeds.png", "seeds.jpg"])
def test_red_and_blue_things_in_the_scene_are_no_strokes(tmp_path, name):
    picture = scene()
    picture[20:32, 80:140], picture[70:80, 80:140] = RED, BLUE
    frames = open_frames(save(tmp_path / "frames/0.jpg", picture))
    copy = painted(next(frames.read(range(1))), (RING, BLUE), (LEFT, RED))
    assert_close(open_seeds(save(tmp_path / name, copy), frames)[0], ONE_OBJECT)


def test_strokes_on_a_microscopes_picture_at_another_contrast(tmp_path):
    grey = scene()[..., 1]
    frames = open_frames(save(tmp_path / "frames/0.tif", 300 + 6 * grey.astype(np.uint16)))
    copy = painted(grey[..., None] // 2, (RING, BLUE), (LEFT, RED))
    assert np.array_equal(open_seeds(save(tmp_path / "seeds.png", copy), frames)[0], ONE_OBJECT)


def test_a_picture_that_is_not_the_frame_is_refused(read):
    with pytest.raises(SegflowError, match=r"not its frame.*--seed-frame"):
        read(painted(scene()[::-1], (RING, BLUE), (LEFT, RED)))


@pytest.mark.parametrize(("inner", "outer"), [("red", "green"), ("green", "red")])
def test_of_red_and_green_the_outer_is_background(read, inner, outer):
    colors = {"red": RED, "green": (34, 177, 76)}
    picture = layer((RING, colors[outer]), (LEFT, colors[inner]))
    seeds = read(picture)
    assert np.array_equal(seeds[0], ONE_OBJECT)
    assert f"{outer} is background" in seeds.notices[0]
    assert np.array_equal(read(picture, object_color=outer)[0], labels_of((RING, 1), (LEFT, 0)))


def test_red_beside_green_is_ambiguous(read):
    picture = layer((LEFT, RED), (RIGHT, GREEN))
    with pytest.raises(SegflowError, match=r"--object-color.*--seed-format strokes"):
        read(picture)
    assert np.array_equal(read(picture, seed_format="strokes")[0], labels_of((LEFT, 1), (RIGHT, 2)))


@pytest.mark.parametrize("text", ["blue", "#3f48cc", "3f48cc", "63, 72, 204"])
def test_the_object_color_may_be_blue(read, text):
    assert np.array_equal(read(layer((RING, RED), (LEFT, BLUE)), object_color=text)[0], ONE_OBJECT)


@pytest.mark.parametrize(
    ("text", "message"), [("reddish", "expected a colour"), ("green", r"no object.*blue, red")]
)
def test_an_object_color_that_fits_nothing(read, text, message):
    with pytest.raises(SegflowError, match=message):
        read(layer((RING, BLUE), (LEFT, RED)), object_color=text)


@pytest.mark.parametrize("color", [RED, GREEN, (0, 0, 0), (255, 255, 255)])
def test_object_strokes_alone_are_enough(read, color):
    seeds = read(layer((LEFT | RIGHT, color)))
    assert np.array_equal(seeds[0], labels_of((LEFT | RIGHT, 1)))
    assert seeds.notices == []


@pytest.mark.parametrize("paper", ["clear", *PAPERS])
def test_clicks_of_one_pixel(read, paper):
    inside, outside = (shape(cv2.circle, centre, 0, thickness=1) for centre in ((50, 50), (9, 80)))
    clicks = (inside, RED), (outside, BLUE)
    picture = layer(*clicks) if paper == "clear" else painted(PAPERS[paper], *clicks)
    assert np.array_equal(read(picture)[0], labels_of((inside, 1), (outside, 0)))


def test_shades_of_one_hue_are_objects_but_all_reds_are_one(read):
    assert len(np.unique(read(layer((RING, BLUE), (LEFT, GREEN), (RIGHT, (0, 100, 0))))[0])) == 4
    reds = read(layer((RING, BLUE), (LEFT, RED), (RIGHT, (237, 28, 36))))
    assert np.array_equal(reds[0], labels_of((RING, 0), (LEFT | RIGHT, 1)))


def test_a_picture_painted_all_over(read):
    assert np.array_equal(read(painted(BLUE, (LEFT, RED)))[0], labels_of((LEFT, 1), rest=0))


@pytest.mark.parametrize("step", [1, 4])
def test_too_many_colors(read, step):
    picture = np.zeros((HEIGHT, WIDTH, 4), np.uint8)
    for index, color in enumerate(np.random.default_rng(0).integers(0, 256, (400, 3))):
        y, x = step * (index // 30), step * (index % 30)
        picture[y : y + 2, x : x + 2] = *color, 255
    with pytest.raises(SegflowError, match="limit of 254"):
        read(picture)


@pytest.mark.parametrize(
    ("picture", "message"),
    [
        (layer(), "no pixel is marked"),
        (painted(255), "no pixel is marked"),
        (scene(), "no pixel is marked: it is just a copy of the frame"),
        (painted(0), "no object"),
        (layer((RING, BLUE)), "no object"),
    ],
)
def test_empty_seeds(read, picture, message):
    with pytest.raises(SegflowError, match=rf"seeds\.png: {message}"):
        read(picture)


@pytest.mark.parametrize("size", [(480, 288), (107, 64)])
@pytest.mark.parametrize("paper", PAPERS)
def test_another_size_is_scaled(read, size, paper):
    seeds = read(Image.fromarray(painted(PAPERS[paper], *strokes_in("pure"))).resize(size))
    assert_close(seeds[0], TWO_OBJECTS)
    assert f"{size[0]}×{size[1]} and the frames are 160×96, so it is scaled" in seeds.notices[0]


def test_scaling_down_loses_no_click(read):
    picture = np.zeros((5 * HEIGHT, 5 * WIDTH, 4), np.uint8)
    picture[250, 250], picture[404, 54] = (*RED, 255), (*BLUE, 255)
    labels = read(picture)[0]
    assert (labels[50, 50], labels[80, 10]) == (1, 0)


def test_another_aspect_ratio_is_refused(read):
    with pytest.raises(SegflowError, match=r"96×160 and the frames are 160×96: the aspect ratios differ"):
        read(np.rot90(layer((LEFT, RED))))
