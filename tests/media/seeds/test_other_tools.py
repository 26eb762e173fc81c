"""Masks and annotations as other programs write and name them."""

import json
import zipfile
from fractions import Fraction

import cv2
import numpy as np
import pytest
import roifile
import tifffile
from PIL import Image
from pycocotools import mask as coco_masks

from segflow.errors import SegflowError
from segflow.media.frames import open_frames
from segflow.media.frames.parts import Part
from segflow.media.seeds import documents, open_seeds
from segflow.paint.folders import folder_for
from tests.media.helpers import HEIGHT, WIDTH, save, scene, write_video
from tests.media.seeds.helpers import BOX, DISC, LEFT, RIGHT, labelme_shape, labels_of, painted, write_labelme

TWO = labels_of((DISC, 1), (BOX, 2), rest=0)
WHITE = np.uint8(DISC) * 255
SQUARE = [10, 20, 40, 20, 40, 50, 10, 50]


def square(label=1):
    return labels_of((np.s_[20:50, 10:40], label), rest=0)


def filmed(tmp_path):
    """Frames that show the disc and the box."""
    frame = scene() // 2
    frame[TWO > 0] += 120
    return open_frames(save(tmp_path / "film/0.png", frame).parent)


def write_coco(path, *annotations, names=("00002.jpg",)):
    images = [{"id": i, "file_name": name, "width": WIDTH, "height": HEIGHT} for i, name in enumerate(names)]
    annotations = [{"id": 1, "image_id": 0, "category_id": 5, **one} for one in annotations]
    path.write_text(
        json.dumps({"images": images, "categories": [{"id": 5, "name": "ox"}], "annotations": annotations})
    )
    return path


def write_rois(path, *rois):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, roi in enumerate(rois):
            archive.writestr(f"{number}.roi", roi.tobytes())
    return path


def polygon_roi(**fields):
    roi = roifile.ImagejRoi.frompoints(np.reshape(SQUARE, (4, 2)), name="0035-0025")
    for name, value in fields.items():
        setattr(roi, name, value)
    return roi


@pytest.mark.parametrize("name", ["frame_000005", "img5", "frames_0005_out", "t5", "00005_jpg.rf.3fa912"])
def test_a_name_of_another_tool_tells_its_frame(read, name):
    assert list(read(WHITE, f"{name}.png")) == [5]


@pytest.mark.parametrize("name", ["seeds2", "frame_000077", "shot_2024"])
def test_a_number_that_is_no_frames_is_not_passed_over_in_silence(read, name):
    seeds = read(WHITE, f"{name}.png")
    assert list(seeds) == [0] and "--seed-frame" in seeds.notices[0]


def test_a_folder_that_counts_from_one(tmp_path, frames):
    for number in 1, 6:
        save(tmp_path / f"seeds/frame_{number}.png", WHITE)
    seeds = open_seeds(tmp_path / "seeds", frames)
    assert list(seeds) == [0, 5] and "from 1" in seeds.notices[0]


@pytest.mark.parametrize("name", ["snapshot.png", "00004.jpg"])
def test_strokes_go_to_the_frame_that_lies_under_them(tmp_path, name):
    pictures = [scene() for _ in range(6)]
    for number, picture in enumerate(pictures):
        picture[70:90, 20 * number : 20 * number + 18] = 230, 220, 180
        save(tmp_path / f"clip/{number:05d}.png", picture)
    path = save(tmp_path / name, painted(pictures[3], (LEFT, (255, 0, 0)), (RIGHT, (0, 0, 255))), quality=95)
    seeds = open_seeds(path, open_frames(tmp_path / "clip"))
    assert list(seeds) == [3] and set(np.unique(seeds[3])) == {0, 1, 255}


def test_a_snapshot_may_have_a_players_colours(read):
    graded = np.uint8(255 * (scene() / 255) ** 0.5)
    found = read(painted(graded, (LEFT, (255, 0, 0)), (RIGHT, (0, 0, 255))))[0]
    assert np.array_equal(found, labels_of((LEFT, 1), (RIGHT, 0)))


def test_seeds_may_have_the_shape_that_a_player_shows(tmp_path):
    def widen(stream):
        stream.codec_context.sample_aspect_ratio = Fraction(2)

    frames = open_frames(write_video(tmp_path / "a.mp4", [scene()] * 2, prepare=widen))
    assert np.array_equal(open_seeds(save(tmp_path / "s.png", WHITE.repeat(2, axis=1)), frames)[0], DISC)


@pytest.mark.parametrize(
    "colors", [[(0, 0, 0), (0, 0, 255), (255, 0, 0)], [(68, 1, 84), (33, 145, 140), (253, 231, 37)]]
)
def test_a_mask_in_any_colours_is_whole(tmp_path, colors):
    assert np.array_equal(
        open_seeds(save(tmp_path / "m.png", np.uint8(colors)[TWO]), filmed(tmp_path))[0], TWO
    )


def test_dabs_that_follow_no_edge_stay_strokes_unless_told(read):
    picture = np.uint8([(0, 0, 0), (255, 0, 0), (0, 0, 255)])[TWO]
    seeds = read(picture)
    assert (
        np.array_equal(seeds[0], labels_of((DISC, 1), (BOX, 0)))
        and "--seed-format labels" in seeds.notices[0]
    )
    assert np.array_equal(read(picture, seed_format="labels")[0] > 0, TWO > 0)


def test_what_is_stored_decides_and_not_how_it_is_shown(tmp_path):
    frames, table = filmed(tmp_path), np.zeros((3, 256), np.uint16)
    table[:, 0] = table[2, 1] = table[0, 2] = 65535
    tifffile.imwrite(tmp_path / "table.tif", TWO, colormap=table)
    assert np.array_equal(open_seeds(tmp_path / "table.tif", frames)[0], TWO)
    tifffile.imwrite(tmp_path / "inverted.tif", WHITE, photometric="miniswhite")
    picture = Image.fromarray(WHITE)
    picture.putpalette(np.arange(255, -1, -1, np.uint8).repeat(3).tobytes())
    for path in tmp_path / "inverted.tif", save(tmp_path / "inverted.png", picture):
        assert np.array_equal(open_seeds(path, frames)[0], DISC)


@pytest.mark.parametrize(("dtype", "scale"), [("u2", 1), (">i4", 1), ("u4", 100_000), ("f4", 1)])
@pytest.mark.parametrize("suffix", ["npy", "tif"])
def test_every_value_but_0_is_an_object(tmp_path, frames, dtype, scale, suffix):
    path = tmp_path / f"labels.{suffix}"
    (np.save if suffix == "npy" else tifffile.imwrite)(path, (TWO.astype(int) * scale).astype(dtype))
    assert np.array_equal(open_seeds(path, frames)[0], TWO)


@pytest.mark.parametrize("suffix", ["npy", "tif"])
def test_the_empty_pages_of_a_stack_seed_nothing(tmp_path, frames, suffix):
    path, pages = tmp_path / f"labels.{suffix}", np.zeros((6, HEIGHT, WIDTH), np.uint8)
    pages[1], pages[4] = TWO, BOX * 2
    write = np.save if suffix == "npy" else tifffile.imwrite
    write(path, pages)
    assert {i: labels.tolist() for i, labels in open_seeds(path, frames).items()} == {
        i: pages[i].tolist() for i in (1, 4)
    }
    write(path, pages[:5])
    with pytest.raises(SegflowError, match="holds 5 pictures, not one, and the clip has 6"):
        open_seeds(path, frames)


def test_a_pickle_is_not_loaded(tmp_path, frames):
    np.save(tmp_path / "a_seg.npy", {"masks": TWO})
    with pytest.raises(SegflowError, match="no plain NumPy array"):
        open_seeds(tmp_path / "a_seg.npy", frames)


def test_a_file_for_each_object_which_the_painter_leaves_alone(tmp_path, frames):
    for name, region in {"00001-ant": DISC, "00001-bee": BOX, "00003-bee": DISC}.items():
        save(tmp_path / f"seeds/{name}.png", np.uint8(region) * 255)
    seeds = open_seeds(tmp_path / "seeds", frames)
    assert np.array_equal(seeds[1], TWO) and np.array_equal(seeds[3], 2 * DISC)
    assert [one.name for one in seeds.info().values()] == ["ant", "bee"]
    assert folder_for(tmp_path / "seeds", frames) != tmp_path / "seeds"


def test_an_object_all_round_the_edge_gets_a_notice(tmp_path, frames):
    np.save(tmp_path / "a.npy", ~DISC)
    assert "all of its edge" in open_seeds(tmp_path / "a.npy", frames).notices[0]


def test_labelmes_turned_rectangles_and_repeated_labels(tmp_path, frames):
    corners = np.reshape(SQUARE, (4, 2)).tolist()
    turned, oriented = (
        open_seeds(write_labelme(tmp_path / "a.json", labelme_shape("ox", kind, *corners)), frames)[0]
        for kind in ("rotation", "oriented_rectangle")
    )
    assert np.array_equal(turned, oriented)
    twice = write_labelme(tmp_path / "a.json", *[labelme_shape("ox", "polygon", *corners)] * 2)
    assert "group id" in open_seeds(twice, frames).notices[0]


def test_cocos_polygons_and_run_lengths_are_what_pycocotools_takes_them_for(tmp_path, frames):
    ring = [12.3, 9.1, 140.2, 30.7, 90.5, 88.8, 70, 40]
    runs = coco_masks.frPyObjects([ring], HEIGHT, WIDTH)[0]
    flat = coco_masks.decode(runs).ravel("F")
    listed = np.diff([0, *(np.flatnonzero(np.diff(flat)) + 1), flat.size]).tolist()
    for outline, slack in (
        ([ring], 40),
        ({**runs, "counts": runs["counts"].decode()}, 0),
        ({**runs, "counts": listed}, 0),
    ):
        seeds = open_seeds(write_coco(tmp_path / "a.json", {"segmentation": outline}), frames)
        assert list(seeds) == [2] and seeds.info()[1].name == "ox"
        assert np.count_nonzero(seeds[2].ravel("F") != flat) <= slack


def test_cocos_tracks_boxes_and_other_clips(tmp_path, frames):
    path = write_coco(
        tmp_path / "a.json",
        {"bbox": [10, 20, 30, 40], "segmentation": [], "attributes": {"track_id": 0}},
        {"bbox": [90, 20, 30, 40], "attributes": {"track_id": 1}},
        {"image_id": 1, "segmentation": [SQUARE], "attributes": {"track_id": 1}},
        {"image_id": 2, "segmentation": [SQUARE]},
        names=["frames/00001.jpg", "frames\\00004.jpg", "other/00001.jpg"],
    )
    seeds = open_seeds(path, frames)
    assert seeds.read(1).boxes == {1: (10, 20, 40, 60), 2: (90, 20, 120, 60)}
    assert np.array_equal(seeds[4], square(2)) and "1 of its images" in seeds.notices[0]


@pytest.mark.parametrize(
    "names", [("classes.txt", "cat\r\nno\r\n"), ("data.yaml", "nc: 2\nnames: [cat, no]")]
)
def test_a_folder_of_yolo_labels_with_its_names(tmp_path, frames, names):
    folder = tmp_path / "labels/train"
    folder.mkdir(parents=True)
    (tmp_path / names[0]).write_text(names[1])
    (folder / "00000.txt").write_text("")
    (folder / "00003.txt").write_text("1 0.25 0.5 0.25 0.5\n\n1 0.75 0.5 0.25 0.5\n", encoding="utf-8-sig")
    seeds = open_seeds(folder, frames)
    assert list(seeds) == [3] and seeds.read(3).boxes == {1: (20, 24, 60, 72), 2: (100, 24, 140, 72)}
    assert [one.name for one in seeds.info().values()] == ["no", "no"]


@pytest.mark.parametrize("line", ["0 10 20 30 40", "0 0,5 0,5 0,2 0,2", "0 .5 .5 .2 .2 .9", "0 nan .5 .2 .2"])
def test_a_line_that_is_no_yolo_label_is_named(tmp_path, frames, line):
    (tmp_path / "a.txt").write_text(f"0 .5 .5 .2 .2\n{line}")
    with pytest.raises(SegflowError, match=r"a\.txt: line 2 is no YOLO label"):
        open_seeds(tmp_path / "a.txt", frames)


def test_fijis_rois_go_to_their_slices_which_count_from_one(tmp_path, frames):
    oval = roifile.ImagejRoi(
        roitype=roifile.ROI_TYPE.OVAL, left=60, top=10, right=120, bottom=50, name="egg", position=2
    )
    path = write_rois(
        tmp_path / "RoiSet.zip", polygon_roi(position=2), oval, polygon_roi(t_position=5, z_position=1)
    )
    seeds = open_seeds(path, frames)
    assert list(seeds) == [1, 4] and np.array_equal(seeds[4], square())
    assert cv2.boundingRect(np.uint8(seeds[1] == 2)) == (60, 10, 60, 40) and seeds.info()[2].name == "egg"
    assert (seeds[1] == 2).sum() == pytest.approx(np.pi * 30 * 20, rel=0.01)


@pytest.mark.parametrize(("axes", "part", "frame"), [("ZC", Part(0), 2), ("TZ", Part(slice=2), 0)])
def test_a_rois_slice_is_its_time_unless_the_clip_has_both(tmp_path, axes, part, frame):
    planes = np.broadcast_to(scene(0)[..., 1], (4, 4, HEIGHT, WIDTH))
    tifffile.imwrite(tmp_path / "cells.tif", planes, imagej=True, metadata={"axes": f"{axes}YX"})
    path = write_rois(tmp_path / "RoiSet.zip", polygon_roi(c_position=1, z_position=3, t_position=1))
    assert list(open_seeds(path, open_frames(tmp_path / "cells.tif", part=part))) == [frame]


def test_round_corners_and_splines_fill_what_imagej_fills(tmp_path, frames):
    """The areas are those that ImageJ 1.53t gives these two."""
    rounded = roifile.ImagejRoi(
        roitype=roifile.ROI_TYPE.RECT, left=10, top=12, right=70, bottom=62, rounded_rect_arc_size=30
    )
    spline = roifile.ImagejRoi.frompoints([[20, 20], [90, 20], [70, 70], [30, 60]])
    spline.roitype, spline.options = roifile.ROI_TYPE.POLYGON, roifile.ROI_OPTIONS.SPLINE_FIT
    for roi, area in (rounded, 2816), (spline, 3852):
        assert open_seeds(write_rois(tmp_path / "a.zip", roi), frames)[0].sum() == pytest.approx(area, abs=4)


@pytest.mark.parametrize("step", [np.inf, np.nan, 9])
def test_a_composite_roi_with_a_bad_step_is_refused(tmp_path, frames, step):
    path = np.float32([0, 10, 20, step, 40, 20, 1, 40, 50, 4])  # move, line, line, close
    roi = roifile.ImagejRoi(roitype=roifile.ROI_TYPE.RECT, shape_roi_size=len(path), multi_coordinates=path)
    roi.left, roi.top, roi.right, roi.bottom = 10, 20, 40, 50
    with pytest.raises(SegflowError, match=r"a\.zip: a ROI cannot be read: (?!a point)"):
        open_seeds(write_rois(tmp_path / "a.zip", roi), frames)


def test_yolos_key_points_are_not_taken_for_a_polygon(tmp_path, frames):
    (tmp_path / "data.yaml").write_text("names: [mouse]\nkpt_shape: [2, 2]\n")
    (tmp_path / "a.txt").write_text("0 0.25 0.5 0.25 0.5 0.2 0.4 0.3 0.6\n")
    assert open_seeds(tmp_path / "a.txt", frames).read(0).boxes == {1: (20, 24, 60, 72)}


@pytest.mark.parametrize("name", ["yolo.txt", "coco.json", "labelme.json"])
def test_too_many_objects_are_refused_before_any_is_drawn(tmp_path, frames, name):
    count, path = 70_000, tmp_path / name
    if name == "yolo.txt":
        path.write_text("0 0 0 1 0 1 1\n" * count)
    elif name == "coco.json":
        write_coco(path, *[{"segmentation": [SQUARE]}] * count)
    else:
        path.write_text(json.dumps({"shapes": [{"label": f"cell {n}"} for n in range(count)]}))
    with pytest.raises(SegflowError, match=f"{name}: 70,000 objects are past the limit of 65,534"):
        open_seeds(path, frames)


def test_an_array_is_refused_from_its_header(tmp_path, frames):
    with (tmp_path / "a.npy").open("wb") as file:
        header = {"descr": "|u1", "fortran_order": False, "shape": (50_000, 60_000)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(SegflowError, match="60000×50000 is past the limit"):
        open_seeds(tmp_path / "a.npy", frames)


def test_a_long_document_is_not_called_invalid(tmp_path, frames, monkeypatch):
    monkeypatch.setattr(documents, "MAX_DOCUMENT_BYTES", 10)
    with pytest.raises(SegflowError, match=r"^[^(]*a\.json: is past the limit"):
        open_seeds(write_coco(tmp_path / "a.json", {"segmentation": [SQUARE]}), frames)


def test_a_category_whose_name_is_null_goes_by_its_number(tmp_path, frames):
    path = write_coco(tmp_path / "a.json", {"segmentation": [SQUARE]})
    path.write_text(path.read_text().replace('"ox"', "null"))
    assert open_seeds(path, frames).info()[1].name == "category 5"


def test_a_zip_is_limited_by_what_it_unpacks_to(tmp_path, frames, monkeypatch):
    path = write_rois(tmp_path / "RoiSet.zip", polygon_roi(name="a" * 5000))
    monkeypatch.setattr(documents, "MAX_DOCUMENT_BYTES", 2 * path.stat().st_size)
    with pytest.raises(SegflowError, match="past the limit"):
        open_seeds(path, frames)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["a.json", "a.txt", "a.roi", "a.zip", "a.npy"])
def test_a_damaged_file_is_read_or_refused_by_its_name(tmp_path, frames, name):
    runs = {
        "size": [HEIGHT, WIDTH],
        "counts": coco_masks.encode(np.asfortranarray(square()))["counts"].decode(),
    }
    write_coco(
        tmp_path / "a.json", {"segmentation": [SQUARE]}, {"segmentation": runs}, {"bbox": [1, 2, 30, 40]}
    )
    (tmp_path / "a.txt").write_text("0 0.5 0.5 0.2 0.2\n1 0.1 0.1 0.4 0.1 0.4 0.6\n")
    (tmp_path / "a.roi").write_bytes(polygon_roi().tobytes())
    write_rois(tmp_path / "a.zip", polygon_roi(position=2))
    np.save(tmp_path / "a.npy", TWO[::8, ::8])
    path, rng, refused = tmp_path / name, np.random.default_rng(0), 0
    sound = path.read_bytes()
    for _ in range(200):
        data = bytearray(sound)
        for place in rng.integers(len(data), size=rng.integers(1, 4)):
            data[place] = rng.choice([rng.integers(256), rng.choice(list(b"0159-e. "))])
        path.write_bytes(data)
        try:
            assert open_seeds(path, frames)
        except SegflowError as error:
            assert name in str(error)
            refused += 1
    assert refused


@pytest.mark.parametrize("dtype", [np.uint16, np.int32])
@pytest.mark.parametrize("value", [140, 128, 3])
def test_255_is_an_object_among_deep_labels(tmp_path, frames, dtype, value):
    tifffile.imwrite(tmp_path / "a.tif", np.array([0, value, 255], dtype)[TWO])
    seeds = open_seeds(tmp_path / "a.tif", frames)
    assert np.array_equal(seeds[0], np.array([0, value, 1])[TWO]) and seeds.info()[1].seed_label == 255


@pytest.mark.parametrize(("band", "inner", "label"), [(255, 3, 3), (65535, 3, 3), (128, 255, 1)])
def test_a_band_round_an_object_is_unknown_at_any_depth(tmp_path, frames, band, inner, label):
    wide = cv2.dilate(np.uint8(DISC), np.ones((7, 7))) > 0
    tifffile.imwrite(tmp_path / "a.tif", np.uint16(np.select([DISC, wide], [inner, band])))
    assert np.array_equal(
        open_seeds(tmp_path / "a.tif", frames)[0], labels_of((wide, 255), (DISC, label), rest=0)
    )


def test_two_separate_greys_of_8_bits_are_not_taken_for_a_trimap(read):
    with pytest.raises(SegflowError, match="ambiguous"):
        read(np.uint8([0, 140, 255])[TWO])


BOX_LINE, POLYGON_LINE = "0 .2 .25 .2 .3", "0 .1 .1 .2 .1 .3 .1 .3 .25 .3 .4 .1 .4"


@pytest.mark.parametrize("line", [BOX_LINE, POLYGON_LINE])
@pytest.mark.parametrize("ending", [".91", "1", "7", ".91 1", ".91 12"])
def test_yolos_confidences_and_track_ids_are_no_corners(tmp_path, frames, line, ending):
    (tmp_path / "plain.txt").write_text(line)
    (tmp_path / "tracked.txt").write_text(f"{line} {ending}")
    plain, tracked = (open_seeds(tmp_path / f"{name}.txt", frames) for name in ("plain", "tracked"))
    assert (
        tracked.read(0).fingerprint() == plain.read(0).fingerprint()
        and "taken to end in" in tracked.notices[0]
    )


@pytest.mark.parametrize("line", ["0 .1 .9 .5 .5 .9 1", "0 .2 .25 .2 .3 .91 1.0", "0 .1 1 .1 .5 .4 .5 .4 1"])
def test_a_yolo_polygon_may_end_on_the_lower_edge(tmp_path, frames, line):
    (tmp_path / "a.txt").write_text(line)
    seeds = open_seeds(tmp_path / "a.txt", frames)
    assert seeds[0][-1].any() and not seeds.read(0).boxes and not seeds.notices


def test_yolos_track_ids_tell_the_objects_apart(tmp_path, frames):
    (tmp_path / "labels").mkdir()
    (tmp_path / "labels/00000.txt").write_text("0 .2 .2 .1 .1 .9 1\n0 .7 .7 .1 .1 .8 2\n")
    (tmp_path / "labels/00003.txt").write_text("0 .7 .7 .1 .1 .8 2\n0 .2 .2 .1 .1 .9 1\n")
    seeds = open_seeds(tmp_path / "labels", frames)
    assert seeds.read(0).boxes == seeds.read(3).boxes and len(seeds.read(0).boxes) == 2


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("fraction", [0, 0.25])
def test_fijis_multi_points_keep_their_frames_and_counters(tmp_path, channels, fraction):
    stack = np.zeros((5, channels, HEIGHT, WIDTH), np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, metadata={"axes": "TCYX"})
    frames = open_frames(tmp_path / "a.tif", part=Part(channel=0))
    points = np.array([[20, 20], [30, 40], [90, 50], [95, 60]])
    roi = roifile.ImagejRoi.frompoints(points + fraction, name="0001-0020-0020")
    roi.roitype, roi.counters = roifile.ROI_TYPE.POINT, np.uint8([0, 0, 1, 1])
    roi.counter_positions = np.uint32([1, 1, 1, 4]) * channels
    seeds = open_seeds(write_rois(tmp_path / "RoiSet.zip", roi), frames)
    found = {position: seeds[position][points[:, 1], points[:, 0]].tolist() for position in seeds}
    assert found == {0: [1, 1, 2, 255], 3: [255, 255, 255, 2]}
