"""What a load sends, as a stand-in for the hub on loopback hears it."""

import os
import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from segflow.trackers.base import Options
from segflow.trackers.deep.loading import REVISIONS
from tests.runs.helpers import PATIENCE, record, run_of, started


@pytest.fixture
def hub():
    """It has no model. It is also the proxy, so that it hears a request to any other host."""
    heard = []

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            heard.append(f"{self.command} {self.path}")
            self.send_error(404)

        do_GET = do_HEAD = do_POST = do_CONNECT = answer

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        server.heard = heard
        yield server
        server.shutdown()


@pytest.fixture
def deep_run(fish, hub, tmp_path):
    def run(*options):
        address = f"http://127.0.0.1:{hub.server_port}"
        environment = {k: v for k, v in os.environ.items() if not k.upper().endswith("_PROXY")}
        environment |= {"HF_HUB_CACHE": str(tmp_path / "cache"), "HF_ENDPOINT": address}
        environment |= {"HTTP_PROXY": address, "HTTPS_PROXY": address}
        arguments = run_of(fish, "--model", "deep", "--frames", ":2", "--quiet", *options)
        with started(*arguments, env=environment) as process:
            errors = process.communicate(timeout=PATIENCE)[1]
        return process.returncode, errors

    return run


def cache(tmp_path, name, *files):
    folder = tmp_path / f"cache/models--{name.replace('/', '--')}/snapshots/{REVISIONS[name]}"
    folder.mkdir(parents=True)
    for file in files:
        shutil.copy(file, folder, follow_symlinks=False)


def test_an_offline_load_of_half_a_model_fails_and_sends_nothing(
    deep_run, hub, saved_weights, fish, tmp_path
):
    cache(tmp_path, Options.sam, saved_weights / "config.json")
    status, errors = deep_run("--weights", saved_weights)
    assert status == 2 and f"{Options.sam}: cannot load" in errors and "--sam none" in errors
    assert not hub.heard and not (fish / "out/run.json").exists()


def test_a_cached_network_sends_nothing(deep_run, hub, saved_weights, fish, tmp_path):
    cache(tmp_path, Options.weights, *saved_weights.iterdir())
    assert deep_run("--sam", "none") == (0, "")
    assert not hub.heard
    assert record(fish / "out")["revisions"] == {Options.weights: REVISIONS[Options.weights]}


def test_a_download_asks_for_the_pinned_commit_and_its_failure_ends_the_run(
    deep_run, hub, saved_weights, fish, tmp_path
):
    cache(tmp_path, Options.weights, *saved_weights.iterdir())
    status, errors = deep_run()
    assert status == 2 and f"{Options.sam}: cannot load" in errors
    asked = [line for line in hub.heard if Options.sam in line]
    assert asked and all(f"/resolve/{REVISIONS[Options.sam]}/" in line for line in asked)
    assert not any(line.startswith(("POST", "CONNECT")) for line in hub.heard)
    assert not (fish / "out/run.json").exists()
