import numpy as np
import pytest

from segflow.exports import report
from tests.media.helpers import save
from tests.runs.helpers import SHORT, SIZE, run_of, succeed
from tests.trackers.crowds import dividing


@pytest.fixture
def page(browser):
    """A page that fails the test if a script does, or if it asks for anything but local files."""
    page, troubles = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: troubles.append(error))
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or troubles.append(request))
    yield page
    page.close()
    assert not troubles


def wait_for_picture(page, source):
    page.wait_for_function(
        "(s) => picture.complete && picture.naturalWidth && picture.src.includes(s)", arg=source
    )


def test_names_stay_text_and_doubtful_frames_can_be_jumped_to(page, tmp_path):
    names = ["</script><b>x</b>", "<!--<script>", "<img src=x onerror=alert(1)>", "=1+1"]
    rows = [
        [{"object": 2, "object_pixels": 1000 * i, "solve_ms": 1.5, "doubtful": i in (1, 2)}] for i in range(4)
    ]
    run = {"title": "<b>t</b>", "size": (8, 6), "fps": 24, "model": "track", "version": "1", "spacing": 1}
    pictures = [np.full((6, 8, 3), 60 * i, np.uint8) for i in range(4)]
    report.write_page(
        tmp_path / "r.html", run, {2: "object 2"}, zip(range(4), names, rows, strict=True), pictures
    )
    page.goto((tmp_path / "r.html").as_uri())
    assert page.inner_text("h1") == "<b>t</b>" and page.inner_text("#caption") == f"Frame 0 · {names[0]}"
    assert page.locator("b").count() == 0 and page.locator("img").count() == 1
    assert page.inner_text("#doubts") == f"{names[1]} to {names[2]}"
    page.click("#doubts button")
    assert page.inner_text("#caption") == f"Frame 1 · {names[1]} · doubtful"
    assert page.inner_text("#legend") == "Object 2: 1,000"


def test_the_page_scrubs_and_plays_with_no_other_file(page, fish):
    succeed(*run_of(fish, "--write", "report"))
    page.goto((fish / "out/report.html").rename(fish / "alone.html").as_uri())
    wait_for_picture(page, "data:")
    first = page.get_attribute("#picture", "src")
    page.keyboard.press("ArrowRight")
    assert (
        page.inner_text("#caption").startswith("Frame 1 ") and page.get_attribute("#picture", "src") != first
    )
    page.fill("#scrub", "4")
    assert page.inner_text("#caption").startswith("Frame 4 ")
    page.click("#area", position={"x": page.locator("#area").bounding_box()["width"] - 3, "y": 40})
    assert page.inner_text("#caption").startswith(f"Frame {SHORT - 1} ")
    page.click("#play")
    page.wait_for_function("scrub.value == 2")


def test_a_long_clip_takes_overlays_from_beside_the_page_while_they_are_there(page, fish, monkeypatch):
    monkeypatch.setattr(report, "MAX_PREVIEWS", 3)
    (fish / "frames/00001.jpg").rename(fish / "frames/00001 #?%.jpg")
    succeed(*run_of(fish, "--write", "overlays,report"))
    page.goto((fish / "out/report.html").as_uri())
    page.fill("#scrub", "1")
    wait_for_picture(page, "overlays/00001")
    (fish / "out/overlays/00004.png").unlink()
    page.fill("#scrub", "4")
    wait_for_picture(page, "data:")
    assert "that of frame 3" in page.inner_text("#caption")


def test_the_video_plays_in_a_browser(page, fish):
    succeed(*run_of(fish, "--write", "video", "--fps", 4))
    (fish / "out/page.html").write_text('<video id="film" src="overlay.mp4" muted autoplay></video>')
    page.goto((fish / "out/page.html").as_uri())
    page.wait_for_function("film.currentTime > 0")
    assert page.evaluate("[film.videoWidth, film.videoHeight, film.duration]") == [*SIZE, SHORT / 4]


def test_a_culture_has_its_paths_its_count_and_its_lineage(page, tmp_path):
    for time, frame in enumerate(dividing()[0]):
        save(tmp_path / f"frames/{time}.png", frame)
    succeed("run", tmp_path / "frames", "--find", "cells", "--write", "report", "--out", tmp_path / "out")
    page.goto((tmp_path / "out/report.html").as_uri())
    wait_for_picture(page, "data:")
    assert page.inner_text("#count-now") == "4 objects" and page.inner_text("#divisions") == "1 division"
    branches = page.evaluate("plots[1].branches.map(({id, row, span}) => [id, row, span])")
    assert branches == [[5, 0, [5, 9]], [6, 1, [5, 9]], [4, 0.5, [0, 4]]]
    page.fill("#scrub", "9")
    assert page.inner_text("#count-now") == "5 objects"
    ink = """() => {  // on the way from the mother to a daughter
        const zoom = Math.min(paths.width / 160, paths.height / 100);
        const [x, y] = [paths.width / 2 - 16 * zoom, paths.height / 2 + 20.5 * zoom];
        return paths.getContext("2d").getImageData(x - 4, y - 4, 8, 8).data.some(Boolean);
    }"""
    assert page.evaluate(ink)
    page.uncheck("#show-paths")
    assert not page.evaluate(ink)
