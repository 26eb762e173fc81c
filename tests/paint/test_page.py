"""The page, end to end, in headless Chromium."""

import re
import shutil

import numpy as np
import pytest

from segflow.arrays import UNKNOWN
from segflow.scoring.metrics import jaccard
from tests.media.helpers import cut_short
from tests.paint.helpers import along_the_fish, every_mask, painting
from tests.runs.helpers import LONG, pixels, succeed


def masks_of_run(painter, clip, monkeypatch):
    monkeypatch.chdir(clip)
    succeed(*painter.arguments())
    return [pixels(path) for path in sorted(clip.glob("segflow-out/masks/*"))]


def test_paint_undo_track_correct_reload_and_run(browser, fish, monkeypatch):
    with painting(browser, fish, "frames") as painter:
        assert painter.page.is_disabled("#track")
        painter.stroke(*along_the_fish(fish, 0))
        first = painter.mask()
        assert jaccard(first > 0, pixels(fish / "truth/00000.png")) > 0.5
        assert painter.page.locator("#outline path").count() == 1
        assert np.array_equal(pixels(fish / "seeds/00000.png"), painter.seeds())

        painter.stroke((140, 10), (150, 20))
        assert painter.mask()[15, 145] == 1
        assert re.match(r"Stroke to outline \d+ ms.*warm cut", painter.text("timing"))
        painter.press("Control+z")
        assert np.array_equal(painter.mask(), first)
        painter.click("Redo")
        assert painter.mask()[15, 145] == 1
        painter.click("Undo")

        painter.click("Track")
        assert painter.text("hint").startswith("All frames are tracked")
        places = []
        for _ in range(2):
            painter.press("d")
            places.append(int(painter.text("name")))
        assert places == painter.page.request.get(f"{painter.page.url}doubts").json()["places"][:2]

        painter.scrub(5)
        painter.stroke(along_the_fish(fish, 5)[0], button="right")
        painter.press("n")
        painter.stroke((130, 12), (148, 14))
        correction = painter.seeds()
        assert set(np.unique(correction)) == {0, 2, UNKNOWN}
        assert painter.mask()[13, 139] == 2 and painter.text("hint").startswith("A draft")
        painter.press("t")
        shown = every_mask(painter)
        assert set(np.unique(shown[4])) == set(np.unique(shown[6])) == {0, 1, 2}

        painter.reload()
        painter.press("s", "s")
        assert painter.text("name") == "00005" and np.array_equal(painter.seeds(), correction)
        assert np.array_equal(every_mask(painter), shown)
        assert np.array_equal(masks_of_run(painter, fish, monkeypatch), shown)

    with painting(browser, fish, "frames") as painter:
        assert painter.mask().any()
        painter.scrub(5)
        assert np.array_equal(painter.seeds(), correction)


def test_options_reach_the_command_and_names_stay_text(browser, fish, monkeypatch):
    folder = (fish / "frames").rename(fish / "<i>it's $(here)")
    (folder / "00007.jpg").rename(folder / "<img src=x onerror=alert(1)>.jpg")
    with painting(
        browser, fish, folder.name, "--model", "boundary", "--sigma", "25", "--forward-only"
    ) as painter:
        painter.scrub(3)
        painter.stroke(*along_the_fish(fish, 3))
        painter.click("Track")
        shown = every_mask(painter)
        assert painter.text("name") == "<img src=x onerror=alert(1)>"
        assert painter.text("title") == folder.name and "--forward-only" in painter.arguments()
        assert painter.page.locator("img, header i").count() == 0
        assert shown[0].any() and np.array_equal(masks_of_run(painter, fish, monkeypatch), shown)


def test_brush_eraser_zoom_pan_touch_and_pen(browser, fish):
    with painting(browser, fish, "frames", "--model", "boundary", has_touch=True) as painter:
        page = painter.page
        painter.stroke((20, 20))
        small = (painter.seeds() == 1).sum()
        painter.press("]", "]", "]")
        painter.stroke((20, 20))
        assert (painter.seeds() == 1).sum() > 2 * small
        painter.press("e", "]")
        painter.stroke((20, 20))
        assert not (fish / "seeds/00000.png").exists() and not painter.mask().any()

        fitted = painter.on_screen(80, 45)
        page.mouse.move(*painter.on_screen(70, 40))
        page.mouse.wheel(0, -300)
        page.keyboard.down("Shift")
        painter.stroke((70, 40), (75, 42))
        page.keyboard.up("Shift")
        assert painter.on_screen(80, 45)[0] > fitted[0] + 50
        painter.press("1", *"[[[[[[[")
        painter.stroke((80, 45))
        assert np.argwhere(painter.seeds() == 1).tolist() == [[45, 80]]
        painter.press("0")
        assert painter.on_screen(80, 45) == pytest.approx(fitted)

        device = page.context.new_cdp_session(page)

        def touch(kind, *points):
            fingers = [{"x": x, "y": y, "id": index} for index, (x, y) in enumerate(points)]
            device.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": fingers})

        touch("Start", painter.on_screen(30, 70))
        touch("Move", painter.on_screen(50, 70))
        touch("End")
        painter.settle()
        for kind, x in [("Pressed", 100), ("Moved", 120), ("Released", 120)]:
            point = dict(zip("xy", painter.on_screen(x, 20), strict=True))
            device.send(
                "Input.dispatchMouseEvent",
                {"type": f"mouse{kind}", "button": "left", "pointerType": "pen", **point},
            )
        painter.settle()
        seeds = painter.seeds()
        assert seeds[70, 40] == seeds[20, 110] == 1

        width = page.locator("#sheet").bounding_box()["width"]
        touch("Start", (700, 300), (800, 300))
        touch("Move", (650, 300), (850, 300))
        touch("End")
        painter.settle()
        assert page.locator("#sheet").bounding_box()["width"] == pytest.approx(2 * width, rel=0.05)
        assert np.array_equal(painter.seeds(), seeds)


def test_boxes_and_clicks(browser, fish, monkeypatch):
    with painting(browser, fish, "frames", "--model", "boundary") as painter:
        painter.press("r")
        painter.stroke((70, 60), (30, 40), (10, 20))
        first = {1: (10, 20, 71, 61)}
        assert painter.boxes() == first and (painter.seeds() == UNKNOWN).all()
        assert painter.mask()[40, 40] == 1 and not painter.mask()[:, 71:].any()

        assert painter.page.get_attribute("#brush", "aria-pressed") == "true"
        painter.press("r")
        painter.stroke((20, 30), (60, 70))
        painter.press("n", "r")
        painter.stroke((120, 50), (161, 91))
        both = {1: (20, 30, 61, 71), 2: (120, 50, 160, 90)}
        assert painter.boxes() == both
        painter.press("Control+z", "Control+z")
        assert painter.boxes() == first
        painter.press("Control+y", "Control+y", "e")
        painter.stroke((140, 70))
        assert painter.boxes() == both
        painter.stroke((110, 70), (130, 70))
        assert painter.boxes() == {1: both[1]} and painter.mask().max() == 1
        painter.click("Clear")
        assert not painter.boxes() and not (fish / "seeds/00000.png").exists()
        painter.press("Control+z", "Control+z", "3")

        painter.stroke((100, 10))
        painter.click("Box")
        painter.stroke((110, 10))
        painter.stroke((22, 32), button="right")
        seeds = painter.seeds()
        assert (seeds[10, 100], seeds[10, 110], seeds[32, 22], painter.mask()[10, 100]) == (3, 3, 0, 3)

        painter.reload()
        assert painter.boxes() == both
        painter.click("Track")
        shown = every_mask(painter)
        assert not painter.boxes() and set(np.unique(shown[-1])) == {0, 1, 2, 3}
        assert np.array_equal(masks_of_run(painter, fish, monkeypatch), shown)


def test_stop_and_play(browser, long_fish, tmp_path):
    shutil.copytree(long_fish / "seeds", tmp_path / "seeds")
    with painting(browser, tmp_path, long_fish / "frames") as painter:
        assert painter.text("name") == "00030"
        painter.page.click("#track")
        painter.click("Stop")
        assert painter.text("track") == "Track" and painter.page.is_enabled("#track")
        painter.scrub(LONG - 5)
        assert painter.text("hint").startswith("This frame has no outline yet")
        painter.page.click("#play")
        painter.page.wait_for_function(f"() => number.value == {LONG - 1}")
        painter.page.wait_for_selector("#play:text-is('Play')")


def test_failures_are_shown_and_cost_no_stroke(browser, fish):
    cut_short(fish / "frames/00004.jpg")
    with painting(browser, fish, "frames", "--model", "boundary") as painter:
        (fish / "seeds").write_text("in the way")
        painter.stroke(*along_the_fish(fish, 0))
        assert "cannot write" in painter.text("error") and painter.text("saved") == "Not saved"
        (fish / "seeds").unlink()
        painter.click("Save again")
        assert painter.page.is_hidden("#error") and (fish / "seeds/00000.png").exists()
        painter.click("Track")
        assert "00004.jpg: is truncated" in painter.text("error")
