import json
import shutil
import subprocess
import sys

import cv2
import numpy as np
import pytest

from examples.render import render, write_clip
from segflow.prompts.prompt import Prompt
from segflow.trackers import create_model
from segflow.trackers.base import Options
from segflow.trackers.deep.loading import REVISIONS
from tests.runs.helpers import assert_same_run, record, refusal, run_of, succeed
from tests.trackers.scenes import BLUE, BROWN, ORANGE, Thing, blank, film, overlaps, run, strokes
from tests.trackers.track.test_guide import other_shot


def striped(frames, truths):
    """Give the object stripes, which leave its mean colour as it is."""
    for frame, truth in zip(frames, truths, strict=True):
        columns = np.arange(truth.shape[1]) - cv2.boundingRect(truth)[0]
        stripes = (truth > 0) * 25 * np.sign(np.sin(columns * np.pi / 4 + 0.1))
        frame[:] = np.clip(frame + stripes[..., None], 0, 255)
    return frames, truths


@pytest.mark.parametrize("sam", [Options.sam, "none"])
def test_an_object_is_followed_through_an_occlusion_among_its_own_colours(torch, sam):
    wall = Thing(0, BROWN, lambda t: (120, 60), (34, 55), 3)
    decoy = Thing(0, ORANGE, lambda t: (150 - 3 * t, 135), texture=4)
    things = [Thing(1, ORANGE, lambda t: (40 + 8 * t, 60)), decoy, wall]
    frames, truths = striped(*film(things, 22, ground=ORANGE, pan=0))
    scores = overlaps(run(frames, truths[0], model="deep", sam=sam, verify=True), truths)
    assert not truths[10].any()
    assert scores[:4].min() > 0.85
    assert scores[10] == 1
    assert scores[-4:].min() > 0.8


def test_memory_is_bounded_and_a_restored_state_goes_on_unchanged(torch, monkeypatch):
    from segflow.trackers.deep import guide

    monkeypatch.setattr(guide, "MAX_INTERVAL", 1)
    monkeypatch.setattr(guide, "MIN_INTERVAL", 1)
    frames, truths = film([Thing(1, ORANGE, lambda t: (40 + 5 * t, 60))], 6)
    model, rows = create_model(Options(model="deep")), []
    for index, frame in enumerate(frames):
        before = model.state()
        result = model.step(frame, None if index else Prompt(strokes(truths[0])))
        rows.append(len(model.state()["tracks.1.guide.further.recent"]))
    assert rows[0] < rows[-2] == rows[-1]
    assert overlaps([result], truths[-1:]) > 0.9
    resumed = create_model(Options(model="deep", cold=True))
    resumed.restore(before)
    assert np.array_equal(resumed.step(frames[-1], None).labels, result.labels)


@pytest.fixture
def encoded(torch, monkeypatch):
    """The pictures that SAM 2 has encoded."""
    from segflow.trackers.deep.sam import Sam

    pictures, encode = [], Sam.encode
    monkeypatch.setattr(Sam, "encode", lambda sam, picture: pictures.append(picture) or encode(sam, picture))
    return pictures


def test_all_objects_share_one_encoding_of_a_whole_frame_and_fast_ones_are_seen_more_often(encoded):
    counts = []
    for speed in 0, 11:
        things = [Thing(1, ORANGE, lambda t, v=speed: (30 + v * t, 40)), Thing(2, BLUE, lambda t: (120, 120))]
        frames, truths = film(things, 14, pan=0)
        encoded.clear()
        results = run(frames, truths[0], model="deep")
        assert min(overlaps(results, truths, label).min() for label in (1, 2)) > 0.85
        seen = [[np.array_equal(picture, frame) for frame in frames].index(True) for picture in encoded]
        assert seen == sorted(set(seen))
        counts.append(len(seen))
    assert 2 <= counts[0] < counts[1] < len(frames) / 2


def test_sam_leads_back_to_an_object_after_another_shot(torch):
    frames, truths = film([Thing(1, ORANGE, lambda t: (60, 50) if t < 3 else (180, 110))], 9)
    frames[3:6], truths[3:6] = other_shot(3, BLUE), [0 * truths[0]] * 3
    assert overlaps(run(frames, truths[0], model="deep"), truths).min() > 0.85


def test_a_sure_track_of_a_tiny_object_stands_where_sam_sees_it_elsewhere(torch, monkeypatch):
    from segflow.trackers.deep.sam import Sam

    def misled(*given, outline=Sam.outline):
        seen = outline(*given)
        return seen._replace(odds=np.roll(seen.odds, 30, axis=1))

    frames, truths = film([Thing(1, ORANGE, lambda t: (60 + 2 * t, 80), (4, 3))], 14)
    frames = [np.pad(frame, [(0, 160), (0, 240), (0, 0)], "edge") for frame in frames]
    truths = [np.pad(truth, [(0, 160), (0, 240)]) for truth in truths]
    monkeypatch.setattr(Sam, "outline", misled)
    assert overlaps(run(frames, truths[0], model="deep"), truths).min() > 0.5


def test_sam_answers_as_it_does_in_transformers_own_session(torch):
    from transformers import Sam2VideoInferenceSession

    from segflow.trackers.deep import loading, network, sam

    frames, truths = zip(*render((sam.SIDE, sam.SIDE), 2), strict=True)
    _, model = loading.load(sam.family(sam.SIDE), Options.sam, "cpu")
    ours, mask = sam.Sam(torch, model), (truths[0] > 0).astype(np.float32)
    session = Sam2VideoInferenceSession(dtype=torch.float32)
    session.add_mask_inputs(session.obj_id_to_idx(1), 0, torch.tensor(mask)[None, None])
    session.obj_with_new_inputs = [1]
    for frame in frames:
        pixels = torch.tensor(network.pixels_of(frame, mask.shape)).permute(2, 0, 1)
        theirs = model(session, frame=pixels).pred_masks[0, 0].numpy()
    # transformers takes a mask's pointer from another token than the authors do.
    pointer = session.get_output(0, 0, "object_pointer").numpy().reshape(1, -1)
    outline = ours.outline(
        ours.encode(frames[1]), [ours.remember(ours.encode(frames[0]), mask)], [], pointer, np.array([1])
    )
    assert np.abs(outline.odds - theirs).max() < 0.2
    assert (theirs > 0).mean() == pytest.approx(mask.mean(), rel=0.2)


def test_a_frame_is_embedded_once_for_all_its_marks_and_one_click_finds_the_fish(torch, monkeypatch):
    from segflow.trackers.deep.network import Network

    passes, embed = [], Network.embed_at
    monkeypatch.setattr(Network, "embed_at", lambda *given: passes.append(1) or embed(*given))
    ((frame, truth),) = render((320, 180), 1)
    model, seeds = create_model(Options(model="deep")), np.full(truth.shape, 255, np.uint8)
    for y, x in np.argwhere(truth).mean(axis=0).astype(int), (10, 300):
        seeds[y - 1 : y + 2, x - 1 : x + 2] = truth[y, x]
        assert overlaps([model.preview(frame, Prompt(seeds))], [truth]) > 0.85
    assert len(passes) == 1


def test_a_correction_is_followed_both_ways(torch):
    hat = Thing(1, BROWN, lambda t: (60 + 5 * t, 48), (14, 11), 2)
    body = Thing(1, ORANGE, lambda t: (60 + 5 * t, 70))
    frames, truths = film([body, hat], 8)
    seeds = blank()
    seeds[47:50, 78:93] = 1
    results = run(frames, {0: film([body, hat._replace(label=0)], 1)[1][0], 5: seeds}, model="deep")
    assert overlaps(results, truths)[4:].min() > 0.85


def test_batch_and_a_resumed_run_match_a_run_with_weights_from_a_folder(saved_weights, tmp_path):
    create_model(Options(model="deep"))  # SAM 2 is then in the cache
    clip = write_clip(tmp_path / "clips" / "fish", (160, 90), 13)
    succeed(*run_of(clip, "--model", "deep", "--weights", saved_weights, out=tmp_path / "whole"))
    succeed("batch", clip.parent, "--model", "deep", "--out", tmp_path / "batch", "--jobs", 1)
    assert_same_run(tmp_path / "batch" / "fish", tmp_path / "whole")
    assert record(tmp_path / "batch" / "fish")["revisions"] == REVISIONS
    assert record(tmp_path / "whole")["revisions"] == {Options.sam: REVISIONS[Options.sam]}
    last = sorted((clip / "frames").iterdir())[-1]
    intact = last.read_bytes()
    last.write_bytes(intact[:200])
    assert last.name in refusal(*run_of(clip, "--model", "deep", "--quiet"))
    last.write_bytes(intact)
    succeed(*run_of(clip, "--model", "deep", "--resume"))
    assert_same_run(clip / "out", tmp_path / "whole")


def test_unusable_weights_and_devices_get_one_line(torch, fish, saved_weights, tmp_path):
    def refused(*options):
        return refusal(*run_of(fish, "--quiet", "--model", "deep", *options))

    assert "--device abacus" in refused("--device", "abacus")
    assert "cannot load these weights" in refused("--weights", tmp_path / "nowhere")
    pickled = tmp_path / "pickled"
    pickled.mkdir()
    shutil.copy(saved_weights / "config.json", pickled)
    torch.save({}, pickled / "pytorch_model.bin")
    assert "model.safetensors" in refused("--weights", pickled)
    (pickled / "config.json").write_text(json.dumps({"model_type": "bert"}))
    assert "needs a DINOv2 model" in refused("--weights", pickled)
    assert "--sam a folder" in refused("--sam", tmp_path / "nowhere")
    assert "--sam needs a SAM 2 model" in refused("--sam", saved_weights)
    assert not (fish / "out" / "masks").exists()


def test_without_the_extra_one_line_says_what_to_install(fish, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    assert 'pip install ".[deep]"' in refusal(*run_of(fish, "--quiet", "--model", "deep", "--weights", "a/b"))


def test_a_default_run_never_imports_torch(fish):
    script = (
        "import sys, segflow.cli; segflow.cli.main(standalone_mode=False); sys.exit('torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, *run_of(fish)], check=True, capture_output=True)
    assert (fish / "out" / "stats.csv").exists()
