"""Cells in the browser."""

import numpy as np
import pytest

from examples.cells import CULTURES, render_film
from segflow.seeding import FrameSeeds
from tests.media.helpers import save
from tests.paint.helpers import export, open_session, painting
from tests.runs.helpers import pixels, table
from tests.trackers.crowds import clip, discs, dividing, dots


def write_frames(folder, frames):
    for number, frame in enumerate(frames):
        save(folder / f"frames/{number:05d}.png", frame)


def find(painter, kind):
    painter.page.get_by_label("Find").select_option(kind)
    painter.settle()


def chosen(painter):
    return int(painter.page.get_attribute("#objects [aria-pressed=true]", "value"))


def link(painter, other, action):
    painter.page.evaluate("links.open = true")
    painter.page.get_by_label("Other id").fill(str(other))
    painter.click(action)


def test_ids_are_swapped_and_joined_from_a_frame_on_and_parents_are_set(browser, tmp_path):
    write_frames(tmp_path, dividing()[0])
    with painting(browser, tmp_path, "frames") as painter:
        find(painter, "cells")
        assert sorted(painter.page.locator("#ids span").all_text_contents()) == list("1234")
        painter.press("t")
        first, second = painter.mask()[20, [25, 60]]
        painter.scrub(7)
        painter.stroke((25, 11))  # on its outline
        assert chosen(painter) == first and not list(tmp_path.glob("seeds/*.png"))
        assert "from 4" in painter.text("objects")
        link(painter, second, "Swap")
        painter.stroke((55, 70))
        daughter = chosen(painter)
        link(painter, 300, "Join to it")
        link(painter, first, "Set as parent")
        assert "still there" in painter.text("error")
        link(painter, daughter, "Set as parent")
        painter.stroke((85, 70))
        sister = chosen(painter)
        painter.click("No parent")
        export(painter, "Tracks")
    masks = [pixels(path) for path in sorted(tmp_path.glob("segflow-out/masks/*"))]
    assert [mask[20, 25] for mask in masks] == [first] * 7 + [second] * 3
    assert [mask[70, 55] for mask in masks[5:]] == [daughter] * 2 + [300] * 3
    parents = {int(row["object"]): int(row["parent"]) for row in table(tmp_path / "segflow-out/tracks.csv")}
    assert [parents[label] for label in (daughter, 300, sister)] == [4, daughter, 0]


def test_all_like_these_are_found_and_one_is_deleted(browser, tmp_path):
    write_frames(tmp_path, clip(*([(40 + time, 70, 4)] for time in range(3)))[0])
    with painting(browser, tmp_path, "frames") as painter:
        painter.stroke((25, 20))
        find(painter, "similar")
        assert len(set(painter.mask()[[20, 20, 20, 70], [25, 60, 95, 40]]) - {0}) == 4
        painter.stroke((60, 20))
        painter.click("Delete")
        painter.press("t", "End")
        assert (painter.mask()[[20, 20, 20, 70], [25, 60, 95, 42]] > 0).tolist() == [True, False, True, True]


def test_hundreds_of_dim_cells_can_be_seen_told_apart_and_chosen(browser, tmp_path):
    frames, truths, _ = render_film(CULTURES["fluorescence"]._replace(radius=7, cover=0.3), (440, 400), 2)
    write_frames(tmp_path, [frame // 4 for frame in frames])
    with painting(browser, tmp_path, "frames", "--find", "cells") as painter:
        script = """all => all.map((one) => {
            const { x, y, width, height } = one.getBBox();
            return [one.dataset.object, one.getAttribute("stroke"), [x + width / 2, y + height / 2]];
        })"""
        ids, strokes, places = zip(*painter.page.eval_on_selector_all("#outline path", script), strict=True)
        colors, places = np.array([text[4:-1].split(",") for text in strokes], int), np.array(places)
        near = np.linalg.norm(places[:, None] - places, axis=2) + 99 * np.eye(len(ids)) < 15
        assert len(ids) > 270 and abs(colors[:, None] - colors).sum(axis=2)[near].min() > 60
        last = np.argmax(np.array(ids, int))
        painter.stroke(places[last])
        row, list_ = (
            painter.page.locator(one).bounding_box() for one in ("#objects [aria-pressed=true]", "#objects")
        )
        assert chosen(painter) == int(ids[last]) and 0 <= row["y"] - list_["y"] < list_["height"]
        dim = np.median(painter.picture()[truths[0] > 0])
        painter.page.get_by_label("Contrast").fill("0.6")
        painter.page.get_by_label("Brightness").fill("0.4")
        painter.settle()
        assert np.median(painter.picture()[truths[0] > 0]) > 4 * dim


def test_a_click_on_one_cell_leaves_the_others_as_they_are(tmp_path):
    places = [(20 + 19 * (number % 6), 25 + 40 * (number // 6), number + 1) for number in range(9)]
    frame, truth = discs(*places)
    write_frames(tmp_path, [frame] * 2)
    session, before = open_session(tmp_path), np.zeros_like(truth)
    for count in range(1, 10):
        session.edit(0, FrameSeeds(dots(truth.shape, *places[:count])))
        mask = session.results.mask(0)
        right = (before == truth) & (truth > 0)
        assert (mask == before)[right].sum() >= 0.97 * right.sum() and mask[places[count - 1][1::-1]] == count
        before = mask
    assert (before == truth)[truth > 0].mean() > 0.85


@pytest.mark.parametrize("outer", ["box", "stroke"])
def test_a_box_within_another_object_takes_all_that_it_selects(tmp_path, outer):
    frame = np.random.default_rng(0).integers(20, 40, (120, 160, 3), np.uint8)
    frame[20:100, 30:130] += np.uint8([150, 60, 20])
    frame[45:75, 65:95] += np.uint8([40, 60, 30])
    write_frames(tmp_path, [frame] * 2)
    session, boxes = open_session(tmp_path), {1: (24, 14, 136, 106)} if outer == "box" else {}
    strokes = dots(frame.shape[:2], *((x, y, 1) for x in range(40, 120, 3) for y in (30, 90) if not boxes))
    session.edit(0, FrameSeeds(strokes, boxes))
    assert (session.results.mask(0)[45:75, 65:95] == 1).mean() > 0.9
    session.edit(0, FrameSeeds(strokes, {**boxes, 2: (61, 41, 99, 79)}))
    mask = session.results.mask(0)
    assert (mask[45:75, 65:95] == 2).mean() > 0.95 and (mask[22:38, 32:128] == 1).mean() > 0.95
