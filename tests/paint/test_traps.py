"""What a newcomer does in the browser must cost no work, and give no wrong result."""

import json

import numpy as np
from PIL import Image

from segflow.arrays import UNKNOWN
from segflow.media.output import png
from tests.paint.helpers import LAPTOP, along_the_fish, every_mask, export, painting, rename, truth
from tests.runs.helpers import SHORT, pixels, record, succeed, table


def box_the_fish(painter, clip):
    rows, columns = np.nonzero(truth(clip, 0))
    painter.press("r")
    painter.stroke((columns.min() - 3, rows.min() - 3), (columns.max() + 3, rows.max() + 3))


def test_after_a_box_a_stroke_corrects_it_and_changes_nothing_far_away(browser, fish):
    with painting(browser, fish, "frames") as painter:
        box_the_fish(painter, fish)
        before, boxes, (x, y) = painter.mask(), painter.boxes(), along_the_fish(fish, 0)[0]
        painter.stroke((x - 2, y), (x + 2, y), button="right")
        painter.stroke((140, 10), (150, 18))
        after = painter.mask()
        assert painter.boxes() == boxes and after[14, 145] == 1 and after[int(y), x] == 0
        middle = np.s_[:, along_the_fish(fish, 0)[1][0] + 5 : 125]
        assert before[middle].any() and np.array_equal(after[middle][:, :30], before[middle][:, :30])
        painter.press("b")
        painter.click("Brush")
        painter.stroke((5, 80))
        assert painter.seeds()[80, 5] == 1


def test_a_double_click_in_the_dialog_paints_nothing(browser, fish):
    with painting(browser, fish, "frames", "--model", "boundary") as painter:
        painter.stroke(*along_the_fish(fish, 0))
        seeds = painter.seeds()
        for name in "Cancel", "Write":
            painter.press("x")
            box = painter.page.get_by_role("button", name=name).bounding_box()
            painter.page.mouse.dblclick(box["x"] + 9, box["y"] + 9, delay=30)
            painter.settle()
            assert np.array_equal(pixels(fish / "seeds/00000.png"), seeds)
        assert painter.text("hint").startswith("Exported")


def test_every_edit_is_in_one_history(browser, fish):
    with painting(browser, fish, "frames") as painter:
        painter.stroke(*along_the_fish(fish, 0))
        painter.press("t")
        shown = every_mask(painter)
        painter.page.get_by_label("Name of the object").press_sequentially("cod")
        painter.page.get_by_label("Colour of the object").fill("#00ffff")
        painter.click("New object")
        rename(painter, "eel")
        painter.click("Delete")
        assert "eel" not in painter.text("objects")
        painter.press("Control+z")
        assert "eel" in painter.text("objects")
        painter.press("Control+z", "Control+z")
        assert "cod" in painter.text("objects") and "eel" not in painter.text("objects")
        assert painter.page.get_attribute("#outline path", "stroke") == "rgb(255,0,0)"
        painter.press("Control+z", "Home")
        assert "cod" not in painter.text("objects") and painter.seeds().min() == 1
        painter.click("Clear")
        painter.press("Control+z")
        assert np.array_equal(every_mask(painter), shown) and painter.page.is_disabled("#track")


def test_names_outlast_a_restart_and_a_deleted_one_does_not_return(browser, fish):
    with painting(browser, fish, "frames", "--model", "boundary") as painter:
        painter.stroke(*along_the_fish(fish, 0))
        rename(painter, "cod")
        painter.click("Delete")
        painter.stroke((10, 10))
        painter.press("n")
        painter.page.get_by_label("Name of the object").press_sequentially("eel")  # with no Enter
        painter.settle()
    with painting(browser, fish, "frames", "--model", "boundary") as painter:
        assert painter.page.locator("#objects span").all_text_contents() == ["Object 1", "eel"]


def test_a_stroke_made_while_the_server_was_down_reaches_the_next_start(browser, fish):
    context = browser.new_context(viewport=LAPTOP)
    with painting(context, fish, "frames", "--model", "boundary") as painter:
        painter.stroke((10, 10), (20, 10))
        painter.process.kill()
        painter.process.wait()
        painter.stroke((10, 30), (20, 30))
        rename(painter, "cod")
        assert painter.text("saved") == "Not saved" and pixels(fish / "seeds/00000.png")[30, 15] == UNKNOWN
    with painting(context, fish, "frames", "--model", "boundary") as painter:
        assert pixels(fish / "seeds/00000.png")[[10, 30], 15].tolist() == [1, 1]
        assert painter.mask()[30, 15] == 1 and "cod" in painter.text("objects")
    context.close()


def test_it_reopens_as_it_was_left_with_an_untracked_correction(browser, fish):
    with painting(browser, fish, "frames") as painter:
        painter.stroke(*along_the_fish(fish, 0))
        painter.press("t", "Home", "ArrowRight", "i")
        painter.page.get_by_label("over").first.fill("#ffffff")
        painter.scrub(5)
        painter.stroke((140, 10), (150, 14))
        corrected = painter.mask()
        painter.page.wait_for_timeout(600)
    with painting(browser, fish, "frames") as painter:
        assert painter.page.input_value("#number") == "5" and painter.text("span").startswith("1 to 7")
        assert np.array_equal(painter.mask(), corrected) and corrected[12, 145] == 1
        painter.press("x")
        painter.page.get_by_role("checkbox", name="Over the background").check()
        assert "frames 1 to 7" in painter.text("plan") and "#ffffff" in painter.text("plan")


def test_what_the_dialog_says_is_what_is_written(browser, fish):
    out = fish / "segflow-out"
    with painting(browser, fish, "frames") as painter:
        painter.stroke(*along_the_fish(fish, 0))
        painter.press("n")
        painter.stroke((130, 12), (148, 14))
        export(painter, "Masks")
        shown = every_mask(painter)
        succeed("export", out, "--write", "coco,overlays", "--objects", "1")
        (out / "masks/00003.png").write_bytes(png.encode(0 * shown[3]))
        (out / "notes.txt").write_text("mine")
        painter.press("x")
        assert str(out.resolve()) in painter.text("plan")
        assert painter.page.get_by_role("checkbox", name="COCO").is_checked()
        for label, text in ("Grow", "3"), ("Every", "4"), ("Pixel size", "2mm"):
            painter.page.get_by_label(label).fill(text)
        painter.press("Escape")
        export(painter, "Tracks", "Training set", "Mattes", "Cell Tracking")
        assert "00003.png" in painter.text("warnings")
        rename(painter, "weed")
        assert not painter.text("hint").startswith("Exported")
    assert np.array_equal([pixels(path) for path in sorted(out.glob("masks/*"))], shown)
    assert {one["track_id"] for one in json.loads((out / "coco.json").read_text())["annotations"]} == {1, 2}
    assert (pixels(out / "mattes/00000.png") > 127).sum() > 1.2 * (shown[0] > 0).sum()
    assert len(list(out.glob("dataset/images/*/*"))) == 2 and table(out / "tracks.csv")[0]["unit"] == "mm"
    assert (out / "notes.txt").exists() and record(out)["finished"] and (out / "ctc/mask007.tif").exists()


def test_frames_go_by_the_number_in_their_names(browser, fish):
    for path in sorted(fish.glob("frames/*")):
        path.rename(path.with_name(f"cam2_{100 + 10 * int(path.stem)}_v1.jpg"))
    with painting(browser, fish, "frames", viewport={"width": 1024, "height": 700}) as painter:
        painter.stroke(*along_the_fish(fish, 0))
        painter.press("g", *"140", "Enter", "o")
        assert painter.text("name") == "cam2_140_v1" and painter.text("span").startswith("100 to 140")
        assert painter.text("place") == "100 to 170"
        edges = painter.page.eval_on_selector_all(
            "header :is(b, span, .fields)",
            """all => all.map((one) => one.getBoundingClientRect())
                .filter((box) => box.width).flatMap((box) => [box.left, box.right])""",
        )
        assert edges == sorted(edges) and edges[-1] <= 1024


def test_one_key_says_not_in_this_frame_and_d_keeps_to_what_matters(browser, fish):
    for number in range(5, SHORT):
        Image.new("RGB", Image.open(fish / "frames/00000.jpg").size, (30 * number, 0, 200)).save(
            fish / f"frames/{number:05}.jpg"
        )
    with painting(browser, fish, "frames") as painter:
        painter.stroke(*along_the_fish(fish, 0))
        painter.press("t")
        assert 5 in painter.page.request.get(f"{painter.page.url}status").json()["cuts"]
        painter.scrub(5)
        painter.press("a", "t")
        assert not painter.mask().any() and not pixels(fish / "seeds/00005.png").any()
        painter.scrub(2)
        painter.press("i")
        visited = set()
        for _ in range(5):
            painter.press("d")
            visited.add(int(painter.text("name")))
        assert visited <= {2, 3, 4}


def test_a_long_clip_has_a_timeline_that_zooms_and_a_range_does_not_stop_tracking(
    browser, long_fish, tmp_path
):
    with painting(browser, tmp_path, long_fish / "frames") as painter:
        painter.stroke(*along_the_fish(long_fish, 0))
        painter.page.keyboard.press("t")
        painter.page.wait_for_selector("#hint:has-text('s left')")
        painter.page.keyboard.press("i")
        painter.page.wait_for_selector("#span:has-text('to')")
        painter.settle()
        assert painter.page.is_disabled("#track")
        painter.press("Home", ".", ".")
        box = painter.page.locator("#timeline").bounding_box()
        painter.page.mouse.click(box["x"] + box["width"] - 2, box["y"] + 20)
        painter.settle()
        assert painter.text("name") == "00024"


def test_every_wait_says_how_long_it_will_be(browser, fish):
    with painting(browser, fish, "frames") as painter:
        page, held = painter.page, []
        page.route("**/focus/*", lambda route: held.append(route))
        page.keyboard.press("End")
        page.wait_for_selector("#hint:text-matches('^Getting ready for strokes.*(left|so far)$')")
        page.evaluate("const now = performance.now.bind(performance); performance.now = () => now() + 6e5; 0")
        page.wait_for_selector("#hint:has-text('longer than expected, 10 min so far')")
        held.pop().continue_()
        painter.settle()
        page.keyboard.press("Home")
        page.wait_for_selector("#hint:has-text('about 10 min left')")  # it has learnt from the last wait
        held.pop().continue_()
        painter.settle()


def test_the_model_changes_on_the_page_and_the_marks_stay(browser, fish):
    with painting(browser, fish, "frames") as painter:
        painter.stroke(*along_the_fish(fish, 0))
        seeds = painter.seeds()
        painter.page.get_by_label("Model").select_option("boundary")
        painter.settle()
        assert (
            "boundary" in painter.arguments()
            and np.array_equal(painter.seeds(), seeds)
            and painter.mask().any()
        )
    with painting(browser, fish, "frames") as painter:
        assert painter.page.input_value("#model") == "boundary"
