"""The painter's tracking outlasts it, and becomes a run's results without being cut again."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from segflow.media.seeds.objects import OBJECTS_FILE
from segflow.paint.export import Export
from segflow.paint.results import MaskStatus
from segflow.runs.tracking import TRACKING
from segflow.seeding import FrameSeeds, ObjectInfo
from tests.paint.helpers import dot, export_command_for, open_session, track, truth
from tests.runs.helpers import (
    SHORT,
    after_each_step,
    pixels,
    record,
    refusal,
    run_of,
    succeed,
    table,
    upgrade,
)

MASKS = "--write", "masks"


@pytest.fixture
def session(fish, monkeypatch):
    """Tracked, with frames before the first seeds, a keyframe, and frames after it."""
    monkeypatch.chdir(fish)
    session = open_session(fish)
    session.edit(2, FrameSeeds(truth(fish, 2)))
    session.edit(5, FrameSeeds(dot(140, 10, 2)))
    track(session)
    return session


@pytest.fixture
def steps(session, monkeypatch):
    """Grows with each step of a model from now on."""
    taken = []
    after_each_step(monkeypatch, lambda *_: taken.append(1))
    return taken


def masks(out):
    return [pixels(path) for path in sorted(Path(out).glob("masks/*"))]


def shown(session):
    return [session.results.mask(position) for position in range(SHORT)]


def afresh(fish, *options):
    succeed(*run_of(fish, *MASKS, *options, out=fish / "afresh"))
    return masks("afresh")


def export(session, *kinds, background="blur"):
    job = Export(session, export_command_for(session), {"kinds": list(kinds), "background": background})
    track(session, job.write)
    return Path(job.news["folder"])


def test_the_next_start_has_the_masks_and_corrects_them_exactly(fish, session, steps):
    again = open_session(fish)
    assert (again.results.statuses >= MaskStatus.FINAL).all() and not steps
    assert np.array_equal(shown(again), shown(session))
    assert np.array_equal(again.results.confidences(), session.results.confidences())
    for position in 7, 3:
        again.edit(position, FrameSeeds(dot(20, 70, 1)))
        track(again)
        assert np.array_equal(shown(again), afresh(fish))


def test_resume_takes_the_masks_without_a_cut(fish, session, steps):
    succeed(*run_of(fish, *MASKS, "--resume"))
    assert not steps and np.array_equal(masks("out"), shown(session))
    assert np.array_equal(masks("out"), afresh(fish)) and steps
    for column in "object_pixels", "confidence", "cut_value":
        assert [row[column] for row in table(fish / "out/stats.csv")] == [
            row[column] for row in table(fish / "afresh/stats.csv")
        ]


def test_resume_cuts_what_the_painter_has_left(fish, monkeypatch):
    monkeypatch.chdir(fish)
    session = open_session(fish)
    session.edit(3, FrameSeeds(truth(fish, 3)))
    session.set_span(2, 6)
    track(session)
    assert (session.results.statuses >= MaskStatus.FINAL).tolist() == [2 <= i < 6 for i in range(SHORT)]
    assert "Taking 4 of 8" in succeed(*run_of(fish, *MASKS, "--resume")).stderr
    assert np.array_equal(masks("out"), afresh(fish))


@pytest.mark.parametrize("change", ["seeds", "frame", "model", "direction", "junk", "cut short"])
def test_tracking_that_does_not_hold_is_not_taken(fish, session, change):
    options = {"model": ["--model", "boundary"], "direction": ["--forward-only"]}.get(change, [])
    if change == "seeds":
        (fish / "seeds/00005.png").unlink()
    elif change == "frame":
        frames = sorted(fish.glob("frames/*"))
        shutil.copyfile(frames[7], frames[3])
    elif change in ("junk", "cut short"):
        for file in (fish / "seeds" / TRACKING).glob("*/*/[36].*"):
            file.write_bytes(b"junk" * 500 if change == "junk" else file.read_bytes()[:-9])
    succeed(*run_of(fish, *MASKS, "--resume", *options))
    assert np.array_equal(masks("out"), afresh(fish, *options))
    track(again := open_session(fish))
    assert again.autosave.trouble is None and (open_session(fish).results.statuses >= MaskStatus.FINAL).all()


def test_tracking_goes_on_where_it_cannot_be_kept(fish):
    (fish / "seeds").mkdir()
    (fish / "seeds" / TRACKING).touch()
    session = open_session(fish)
    session.edit(0, FrameSeeds(truth(fish, 0)))
    track(session)
    assert TRACKING in session.autosave.trouble and session.results.is_final(SHORT - 1)


def test_export_cuts_nothing_and_follows_later_changes(fish, session, steps):
    out = export(session, "overlays", "masks", "composite")
    assert not steps and np.array_equal(masks(out), shown(session))
    assert record(out)["looks"]["composite"]["background"] == "blur"
    assert "Already cut" in succeed(*export_command_for(session).words()[-5:]).output and not steps

    session.store.describe(1, ObjectInfo(), ObjectInfo("=cod", color=(1, 2, 3)))
    assert export(session, "masks") == out and not steps
    assert all((pixels(path) == (1, 2, 3)).all(axis=2).any() for path in out.glob("overlays/*"))
    assert {row["object_name"] for row in table(out / "stats.csv")} == {"'=cod", ""}

    session.edit(7, FrameSeeds(dot(20, 70, 1)))
    assert np.array_equal(masks(export(session, "masks")), afresh(fish))


def test_a_range_without_seeds_is_exported_beside_the_whole(fish, session):
    whole = export(session, "masks")
    session.set_span(3, 5)
    part = export(session, "masks", "coco")
    assert part != whole and len(masks(whole)) == SHORT
    assert np.array_equal(masks(part), shown(session)[3:5])
    assert [row["frame"] for row in table(part / "stats.csv")][::2] == ["3", "4"]
    session.edit(4, FrameSeeds(dot(20, 70, 1)))
    assert export(session, "masks") == part and masks(part)[1][71, 21] == 1
    succeed("export", part, "--write", "mattes")
    assert len(list(part.glob("mattes/*"))) == 2


def test_a_stopped_export_is_finished_by_the_next(fish, session):
    job, asked = (
        Export(session, export_command_for(session), {"kinds": ["masks"], "background": "blur"}),
        iter(range(99)),
    )
    job.write(lambda: next(asked) > 3)
    assert job.news["folder"] is None and 0 < len(masks("segflow-out")) < SHORT
    assert np.array_equal(masks(export(session, "masks")), shown(session))


def test_labelme_names_outlast_the_first_stroke(fish):
    width, height = Image.open(min(fish.glob("frames/*"))).size
    shapes = [
        {"label": name, "shape_type": "polygon", "points": [[x, 10], [x + 20, 10], [x + 20, 30]]}
        for name, x in (("cod", 10), ("eel", 60))
    ]
    (fish / "seeds").mkdir()
    (fish / "seeds/00000.json").write_text(
        json.dumps({"shapes": shapes, "imageWidth": width, "imageHeight": height})
    )
    open_session(fish, "boundary").edit(3, FrameSeeds(dot(20, 70, 1)))
    store = open_session(fish, "boundary").store
    assert [one.name for one in store.info().values()] == ["cod", "eel"]
    assert not list(fish.glob("seeds/*0.json"))


@pytest.mark.parametrize("text", ["", "[]", '{"x": {}}', '{"1": 3}', '{"1": {"color": [1, 2, 300]}}'])
def test_a_damaged_list_of_names_is_named(fish, text):
    open_session(fish, "boundary").edit(0, FrameSeeds(truth(fish, 0)))
    (fish / "seeds" / OBJECTS_FILE).write_text(text)
    assert OBJECTS_FILE in refusal(*run_of(fish))


@pytest.mark.parametrize("change", ["copied", "touched", "upgraded", "upgraded and copied"])
def test_tracked_masks_outlast_a_copy_and_an_upgrade(fish, session, steps, monkeypatch, change):
    checked = shown(session)
    if "upgraded" in change:
        upgrade(fish / "seeds")
    if "copied" in change:
        fish = shutil.copytree(fish, fish.with_name(f"{fish.name} copy"), copy_function=shutil.copyfile)
    elif change == "touched":
        os.utime(min(fish.glob("frames/*")), (5, 5))
    again = open_session(fish)
    assert (again.results.statuses >= MaskStatus.FINAL).all()
    track(again)
    succeed(*run_of(fish, *MASKS, "--resume"))
    assert not steps
    assert np.array_equal(shown(again), checked) and np.array_equal(masks(fish / "out"), checked)


def test_another_versions_masks_stay_until_their_seeds_change(long_fish, tmp_path, monkeypatch):
    """That version is one whose masks all have a dent, which no model of this one would give."""
    clip = tmp_path / "clip"
    shutil.copytree(long_fish / "frames", clip / "frames")
    session = open_session(clip)
    session.edit(0, FrameSeeds(truth(long_fish, 0)))
    track(session)
    checked = [dented(session.results.mask(position)) for position in range(100)]
    upgrade(clip / "seeds", dented)

    again, steps = open_session(clip), []
    for position in 0, 1, 40:
        again.look_at(position)
    after_each_step(monkeypatch, steps.append)
    again.edit(50, FrameSeeds(truth(long_fish, 50)))
    track(again)
    assert len(steps) <= 40
    now = [again.results.mask(position) for position in range(100)]
    assert np.array_equal(now[:35] + now[65:], checked[:35] + checked[65:])
    assert np.array_equal(now[50], truth(long_fish, 50))
    succeed(*run_of(clip, *MASKS, "--resume"))
    assert np.array_equal(masks(clip / "out"), now)


def dented(labels):
    return np.where(labels.cumsum().reshape(labels.shape) <= 3, 0, labels).astype(np.uint8)


def test_a_rename_during_an_export_is_written(fish, session):
    job = Export(session, export_command_for(session), {"kinds": ["coco"], "background": "blur"})
    renames = [ObjectInfo("cod")]
    job.write(lambda: bool(renames and session.store.describe(1, ObjectInfo(), renames.pop())))
    assert json.loads(Path("segflow-out/coco.json").read_text())["categories"][0]["name"] == "cod"
    assert job.news["folder"] and not job.is_outdated
