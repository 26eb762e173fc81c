"""From marks to files in the browser: names, views, ranges, several tabs and export."""

import csv
import json

import av
import numpy as np

from segflow.arrays import UNKNOWN
from segflow.scoring.metrics import jaccard
from tests.media.helpers import write_video
from tests.paint.helpers import along_the_fish, every_mask, export, painting, rename
from tests.runs.helpers import SHORT, pixels

NAME = '<img src=x onerror="throw 1"> nemo'


def test_from_a_video_to_the_files(browser, fish):
    write_video(fish / "clip.mp4", [pixels(path) for path in sorted(fish.glob("frames/*"))])
    rows, columns = np.nonzero(pixels(fish / "truth/00000.png"))
    with painting(browser, fish, "clip.mp4") as painter:
        assert painter.page.is_disabled("#export")
        painter.press("r")
        painter.stroke((columns.min() - 3, rows.min() - 3), (columns.max() + 3, rows.max() + 3))
        painter.press("t")
        assert painter.text("hint").startswith(("All frames are tracked", "The track is doubtful"))
        painter.scrub(5)
        painter.stroke((140, 10), (150, 14))
        painter.press("t")
        shown = every_mask(painter)
        painter.scrub(5)  # where the stroke makes sure of an outline
        rename(painter, NAME)
        assert NAME in painter.text("objects")
        painter.page.get_by_label("Colour of the object").fill("#00ffff")
        painter.settle()
        assert painter.page.get_attribute("#outline path", "stroke") == "rgb(0,255,255)"
        export(painter, "Cut-out video", "COCO", "YOLO", "Report")
        out = fish / "segflow-out"
        assert str(out.resolve()) in painter.text("hint") and "cutout.mov" in painter.text("hint")

    masks = [pixels(path) for path in sorted(out.glob("masks/*"))]
    assert np.array_equal(masks, shown) and masks[5][12, 145] == 1
    assert jaccard(masks[1] > 0, pixels(fish / "truth/00001.png")) > 0.6
    with av.open(out / "cutout.mov") as video:
        alphas = [frame.to_ndarray(format="rgba")[..., 3] for frame in video.decode(video=0)]
    assert len(alphas) == SHORT and jaccard(alphas[5] > 127, masks[5] > 0) > 0.8
    assert [one["name"] for one in json.loads((out / "coco.json").read_text())["categories"]] == [NAME]
    assert (out / "yolo/classes.txt").read_text().splitlines() == [NAME]
    with (out / "stats.csv").open(encoding="utf-8-sig") as file:
        assert {row["object_name"] for row in csv.DictReader(file)} == {NAME}
    assert (pixels(min(out.glob("overlays/*"))) == (0, 255, 255)).all(axis=2).any()
    assert "<img src=x" not in (out / "report.html").read_text()


def test_views_show_what_will_come_out(browser, fish):
    with painting(browser, fish, "frames") as painter:
        painter.stroke(*along_the_fish(fish, 0))
        inside, frame = painter.mask() > 0, painter.picture()
        painter.press("v")
        assert np.allclose(np.median(painter.picture()[~inside], axis=0), (0, 255, 0), atol=4)
        assert np.median(abs(painter.picture() - frame)[inside]) < 6
        painter.press("v")
        assert jaccard(painter.picture()[..., 0] > 127, inside) > 0.9
        painter.stroke((136, 10), (152, 14), (136, 16))
        assert painter.picture()[13, 145, 0] > 127
        painter.press("v")
        assert np.array_equal(painter.picture(), frame)


def test_a_range_is_tracked_and_exported_alone(browser, fish):
    with painting(browser, fish, "frames") as painter:
        painter.stroke(*along_the_fish(fish, 0))
        painter.scrub(2)
        painter.press("i", "ArrowRight", "ArrowRight", "o")
        assert painter.text("span").startswith("2 to 4")
        export(painter, "Mattes")
        painter.press("End")
        assert not painter.mask().any()
        shown = every_mask(painter)
    for kind in "masks", "mattes":
        assert sorted(path.stem for path in fish.glob(f"segflow-out/{kind}/*")) == ["00002", "00003", "00004"]
    assert np.array_equal([pixels(path) for path in sorted(fish.glob("segflow-out/masks/*"))], shown[2:5])


def test_deleting_an_object_is_one_edit_that_outlasts_a_reload(browser, fish):
    with painting(browser, fish, "frames") as painter:
        painter.stroke(*along_the_fish(fish, 0))
        painter.press("n")
        painter.stroke((130, 12), (148, 14))
        rename(painter, "weed")
        painter.scrub(4)
        painter.stroke((130, 12), (148, 14))
        painter.press("t")
        before = {path.name: pixels(path) for path in fish.glob("seeds/*.png")}
        painter.scrub(2)
        assert 2 in painter.mask()
        painter.click("Delete")
        assert set(np.unique(painter.mask())) == {0, 1} and "weed" not in painter.text("objects")
        assert [set(np.unique(pixels(path))) for path in fish.glob("seeds/*.png")] == [{1, UNKNOWN}]

        painter.reload()
        assert painter.text("name") == "00002"
        painter.click("Undo")
        assert len(before) == 2 and "weed" in painter.text("objects")
        assert all(np.array_equal(pixels(fish / "seeds" / name), labels) for name, labels in before.items())


def test_two_tabs_do_not_overwrite_each_other(browser, fish):
    with painting(browser, fish, "frames", "--model", "boundary") as first:
        first.stroke((10, 10), (20, 10))
        second = first.another_tab()
        second.stroke((10, 30), (20, 30))
        both = pixels(fish / "seeds/00000.png")
        first.stroke((10, 50), (20, 50))
        assert "Another tab" in first.text("error") and np.array_equal(first.seeds(), both)
        assert np.array_equal(pixels(fish / "seeds/00000.png"), both) and first.page.is_disabled("#undo")

        first.stroke((10, 50), (20, 50))
        second.press("ArrowRight", "Control+z")
        assert "changed elsewhere" in second.text("error")
        assert (pixels(fish / "seeds/00000.png")[[10, 30, 50], 15] == 1).all()

        first.page.get_by_label("Name of the object").focus()
        rename(second, "cod")
        rename(first, "eel")
        assert "Another tab" in first.text("error") and "cod" in first.text("objects")
        second.page.close()
