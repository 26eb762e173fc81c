"""What the server refuses, and how the command starts and stops."""

import io
import json
import signal
import socket
import sys
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
from PIL import Image

from segflow.media.frames import open_frames
from segflow.paint.server import create_app, listen
from segflow.paint.session import Session
from segflow.paint.store import SeedStore
from segflow.runs.job import Reading
from segflow.trackers.base import Options
from tests.media.helpers import HEIGHT, WIDTH, number_in, scene, write_video
from tests.paint.helpers import export_command_for
from tests.runs.helpers import PATIENCE, refusal, started

BASE = "http://127.0.0.1:8123"
SEEDS = np.ones(WIDTH * HEIGHT, np.uint8).tobytes()


@pytest.fixture
def session(tmp_path):
    frames = open_frames(write_video(tmp_path / "clip.mp4", [scene(number) for number in range(20)]))
    return Session(frames, SeedStore(tmp_path / "seeds", frames, Reading()), Options(model="boundary"))


@pytest.fixture
def ask(session):
    client = create_app(session, export_command_for(session), " ".join, "secret", 8123).test_client()
    return lambda method, path, base=BASE, **more: client.open(
        path, base, method=method, buffered=True, **more
    )


def test_frames_of_a_video_in_any_order(ask):
    for position in (0, 1, 3, 15, 14, 19, 2):
        assert (
            number_in(np.array(Image.open(io.BytesIO(ask("GET", f"/secret/frames/{position}").data))))
            == position
        )


@pytest.mark.parametrize("prefix", ["", "/wrong", "/secre", "/secrets", "/sécret"])
@pytest.mark.parametrize("path", ["/", "/status", "/frames/0", "/static/main.js"])
def test_everything_needs_the_token(ask, prefix, path):
    assert ask("GET", f"/secret{path}").status_code == 200
    refused = ask("GET", prefix + path)
    assert refused.status_code == 403 and b"secret" not in refused.data


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "example.test:8123"},
        {"Host": "127.0.0.1.example.test:8123"},
        {"Host": "example.test:8123", "Origin": "http://example.test:8123"},
        {"Origin": "http://example.test"},
        {"Origin": "http://127.0.0.1:9999"},
        {"Origin": "null"},
    ],
)
def test_a_foreign_host_or_origin_is_refused(ask, session, headers):
    assert ask("PUT", "/secret/labels/0", data=SEEDS, headers=headers).status_code == 403
    assert not session.store
    assert ask("PUT", "/secret/labels/0", data=SEEDS, headers={"Origin": BASE}).status_code == 200
    assert ask("GET", "/secret/labels/0", "http://localhost:8123").data == 2 * SEEDS


@pytest.mark.parametrize(
    "path",
    ["static/../server.py", "static/..%2fserver.py", "clip.mp4", "frames/20", "frames/-1", "frames/clip.mp4"],
)
def test_no_other_file_is_served(ask, path):
    assert ask("GET", f"/secret/{path}").status_code == 404


def test_bad_requests_get_one_line(ask, session):
    short = ask("PUT", "/secret/labels/0", data=b"short")
    assert (short.status_code, short.mimetype) == (400, "text/plain") and "160×96" in short.text
    huge = ask("PUT", "/secret/labels/0", environ_overrides={"CONTENT_LENGTH": str(300 * 10**6)})
    assert huge.status_code == 413 and "256 MB" in huge.text
    assert not session.store


@pytest.mark.parametrize(
    ("boxes", "cause"),
    [
        ("{", "JSON"),
        ("[]", "by object"),
        ('{"0": [1, 1, 5, 5]}', "1 to 254"),
        ('{"1": [5, 1, 5, 9]}', "empty"),
    ],
)
def test_bad_boxes_are_refused(ask, session, boxes, cause):
    refused = ask("PUT", "/secret/labels/0", data=SEEDS, headers={"X-Boxes": boxes})
    assert refused.status_code == 400 and cause in refused.text and not session.store


def test_it_listens_on_loopback_with_a_new_token_each_time(session):
    tokens = set()
    for _ in range(2):
        server, address = listen(session, export_command_for(session), str, 0)
        assert server.socket.getsockname()[0] == "127.0.0.1"
        server.server_close()
        tokens.add(urlsplit(address).path.strip("/"))
    assert [len(token) for token in tokens] == [32, 32]


def test_ctrl_c_prints_the_command(fish):
    with started(
        "paint", "frames", "--seeds", "seeds.png", "--frames", ":4", "--no-browser", cwd=fish
    ) as process:
        with build_opener(ProxyHandler({})).open(process.stdout.readline().strip()) as page:
            assert b"segflow paint" in page.read()
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate(timeout=PATIENCE)
    assert process.returncode == 130
    assert errors.endswith("segflow run frames --seeds seeds.png --frames :4 --resume\n")


def test_a_port_in_use(fish):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"--port {port}" in refusal(
            "paint", fish / "frames", "--seeds", fish / "seeds", "--port", port
        )


def test_a_missing_extra(fish, monkeypatch):
    monkeypatch.setitem(sys.modules, "flask", None)
    assert 'pip install ".[paint]"' in refusal("paint", fish / "frames")


def test_seeds_that_were_just_sent_do_not_travel_back(ask):
    answer = ask("PUT", "/secret/labels/0", data=SEEDS)
    facts = json.loads(answer.headers["X-Facts"])
    assert facts["echo"] and not facts["seeds"] and len(answer.data) == len(SEEDS)


def test_the_page_is_told_how_to_install_deep(ask, session, monkeypatch):
    for name in "torch", "transformers":
        monkeypatch.setitem(sys.modules, name, None)
    refused = ask("PUT", "/secret/options", json={"model": "deep"})
    assert refused.status_code == 400 and "deep" in refused.text and "install" in refused.text
    assert session.settings.options.model == "boundary"
