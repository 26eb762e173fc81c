import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import pytest
from distributed import Client

from segflow.runs import cluster
from segflow.runs.worker import THREAD_VARIABLES
from tests.runs.helpers import (
    PATIENCE,
    SHORT,
    assert_same_run,
    files,
    invoke,
    open_in_excel,
    record,
    refusal,
    replaced,
    retouch,
    run_of,
    started,
    succeed,
    table,
    wait_for_masks,
    wait_until,
)


@pytest.fixture
def clips(long_fish, rendered_clip, tmp_path):
    """A long clip, `a`, and a short one, `b`."""
    (tmp_path / "clips").mkdir()
    (tmp_path / "clips/a").symlink_to(long_fish)
    (tmp_path / "clips/b").symlink_to(rendered_clip)
    return tmp_path / "clips"


def statuses(out):
    return {row["clip"]: row["status"] for row in table(out / "summary.csv")}


def workers_of(process):
    return [child for child in psutil.Process(process.pid).children() if "spawn_main" in str(child.cmdline())]


def test_bad_clips_fail_alone_and_running_again_does_what_is_left(fish, tmp_path):
    clips, out = tmp_path / "clips", tmp_path / "out"
    for name in ("=good", "torn", "unseeded"):
        shutil.copytree(fish, clips / name)
    (clips / "torn/frames/00004.jpg").write_bytes(b"torn")
    (clips / "unseeded/seeds.png").unlink()
    result = invoke("batch", clips, "--out", out, "--write", "masks")
    assert result.exit_code == 1 and "Failed: torn, unseeded" in result.stdout
    assert "00004.jpg" in result.stderr and "=good: Seeds: " in result.stderr
    assert statuses(out) == {"'=good": "finished", "torn": "failed", "unseeded": "failed"}
    good = table(out / "summary.csv")[0]
    assert (good["frames"], good["objects"], good["error"]) == (str(SHORT), "1", "")

    before = {name: mark for name, mark in files(out).items() if name.startswith(("=good", "torn/masks"))}
    shutil.copy(fish / "frames/00004.jpg", clips / "torn/frames")
    shutil.copy(fish / "seeds.png", clips / "unseeded")
    result = succeed("batch", clips, "--out", out, "--write", "masks", "--quiet", "--jobs", 1)
    assert f"{2 * SHORT - 4} new frames" in result.stdout and not result.stderr
    assert before.items() < files(out).items() and table(out / "summary.csv")[0] == good
    succeed(*run_of(fish, "--write", "masks"))
    for name in ("=good", "torn", "unseeded"):
        assert_same_run(out / name, fish / "out")


@pytest.mark.slow
def test_workers_share_the_cores_and_a_killed_one_is_replaced(clips, long_fish, tmp_path):
    out = tmp_path / "out"
    environment = {name: value for name, value in os.environ.items() if name not in THREAD_VARIABLES}
    with started("batch", clips, "--out", out, "--jobs", 2, env=environment) as process:
        wait_for_masks(process, out / "a", 15)
        (victim,) = [w for w in workers_of(process) if "/a/.segflow/lock" in str(w.open_files())]
        threads = {int(victim.environ()[name]) for name in THREAD_VARIABLES}
        victim.kill()
        errors = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 0 and "killed by signal 9" in errors, errors
    assert statuses(out) == {"a": "finished", "b": "finished"}
    assert max(threads) <= max(1, os.cpu_count() // 2)
    assert_same_run(out / "a", long_fish / "unbroken")


@pytest.mark.parametrize("stop", ["ctrl-c", "sigterm", "sigterm to all", "kill"])
@pytest.mark.slow
def test_a_stopped_batch_leaves_no_worker_behind(clips, tmp_path, stop):
    out = tmp_path / "out"
    with started("batch", clips, "--out", out, "--jobs", 1, start_new_session=True) as process:
        wait_for_masks(process, out / "a", 5)
        (worker,) = workers_of(process)
        send = os.killpg if stop in ("ctrl-c", "sigterm to all") else os.kill
        send(process.pid, {"ctrl-c": signal.SIGINT, "kill": signal.SIGKILL}.get(stop, signal.SIGTERM))
        errors = process.communicate(timeout=PATIENCE)[1]  # returns once the worker's copy is closed too
    assert "Traceback" not in errors and not record(out / "a")["finished"]
    wait_until(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
    if stop != "kill":
        assert process.returncode == 130 and f"segflow batch {clips}" in errors


@pytest.mark.parametrize("stranger", ["summary.csv", "run.json"])
def test_other_results_are_not_written_over(clips, tmp_path, stranger):
    (tmp_path / stranger).write_text("mine")
    assert "--overwrite" in refusal("batch", clips, "--out", tmp_path)


def test_a_summary_that_is_open_or_edited_ends_nothing_and_is_kept(fish, tmp_path, monkeypatch):
    out = tmp_path / "results"
    shutil.copytree(fish, tmp_path / "clips/a")
    arguments = ["batch", tmp_path / "clips", "--out", out, "--quiet", "--write", "masks"]
    succeed(*arguments)
    (out / "summary.csv").write_text("clip;my notes")
    mask = retouch(out / "a/masks/00007.png")
    for path in out.glob("a/.segflow/steps/*/7.step"):
        path.unlink()
    with open_in_excel(out / "summary.csv", monkeypatch):
        errors = succeed(*arguments).stderr
    assert "summary.new.csv" in errors and "00007.png was changed" in errors
    assert table(out / "summary.new.csv")[0]["status"] == "finished"
    assert replaced(out / "a") == {"masks/00007.png": mask}
    assert "summary.csv was changed" in succeed(*arguments).stderr
    assert replaced(out) == {"summary.csv": b"clip;my notes"}
    assert statuses(out) == {"a": "finished"} and not (out / "summary.new.csv").exists()


def test_jobs_and_scheduler_exclude_each_other(clips):
    result = invoke("batch", clips, "--jobs", 2, "--scheduler", "nowhere")
    assert result.exit_code == 2 and "--jobs" in result.stderr


@contextmanager
def reserved_port():
    """A loopback port that is ours, and on which nothing listens."""
    with socket.socket() as reservation:
        reservation.bind(("127.0.0.1", 0))
        yield reservation.getsockname()[1]


def test_an_unreachable_scheduler_is_one_line(clips, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with reserved_port() as port:
        arguments = ["batch", clips, "--out", tmp_path / "out", "--scheduler", f"tcp://127.0.0.1:{port}"]
        assert f"{port}: no Dask scheduler" in refusal(*arguments)
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "[cluster]" in refusal(*arguments)


@pytest.mark.parametrize("scheme", ["tcp", "tls"])
def test_a_client_that_cannot_connect_is_closed_at_once(clips, tmp_path, monkeypatch, scheme):
    clients, start = [], Client.start
    monkeypatch.setattr(Client, "start", lambda self, **more: clients.append(self) or start(self, **more))
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with reserved_port() as port:
        refusal("batch", clips, "--out", tmp_path / "out", "--scheduler", f"{scheme}://127.0.0.1:{port}")
    assert [client.status for client in clients] == ["closed"]


@pytest.mark.parametrize("address", ["", "bad://", "tcp://127.0.0.1", "127.0.0.1:port"])
def test_a_malformed_address_is_one_line(clips, tmp_path, address):
    assert "no Dask scheduler" in refusal("batch", clips, "--out", tmp_path / "out", "--scheduler", address)


@pytest.fixture
def dask_cluster(tmp_path):
    """A client of a real scheduler with two workers."""
    with ExitStack() as reservations:
        ports = [reservations.enter_context(reserved_port()) for _ in range(6)]
    address = f"tcp://127.0.0.1:{ports[0]}"
    with ExitStack() as stack:

        def start(*arguments):
            loopback = [
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                f"127.0.0.1:{ports.pop()}",
            ]
            silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            return stack.enter_context(started(*arguments, *loopback, module="dask", cwd=tmp_path, **silent))

        start("scheduler", "--port", ports[0])
        for _ in range(2):
            start("worker", address, "--nthreads", 1, "--no-nanny", "--worker-port", ports.pop())
        client = stack.enter_context(Client(address, timeout=PATIENCE, set_as_default=False))
        client.wait_for_workers(2, timeout=PATIENCE)
        yield client


@pytest.mark.slow
def test_a_cluster_survives_sigterm_and_a_dead_worker(clips, long_fish, tmp_path, dask_cluster):
    client = dask_cluster
    out, pids = tmp_path / "out", client.run(os.getpid)
    arguments = ["batch", "clips", "--out", "out", "--scheduler", client.scheduler.address]
    with started(*arguments, cwd=tmp_path) as process:
        wait_for_masks(process, out / "a", 1)
        process.terminate()
        errors = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 130 and "Traceback" not in errors, errors
    wait_until(lambda: not any(client.run(lambda dask_worker: dask_worker.state.executing_count).values()))
    assert not record(out / "a")["finished"]
    shutil.rmtree(out)

    with started(*arguments, cwd=tmp_path) as process:
        wait_for_masks(process, out / "a", 25)
        (victim,) = [
            worker for worker, keys in client.processing().items() if any(k.endswith("-0") for k in keys)
        ]
        os.kill(pids[victim], signal.SIGKILL)
        first = files(out)["a/masks/00031.png"]
        assert not record(out / "a")["finished"]
        errors = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 0 and "a: Resuming" in errors, errors
    assert statuses(out) == {"a": "finished", "b": "finished"} and files(out)["a/masks/00031.png"] == first
    assert_same_run(out / "a", long_fish / "unbroken")


@pytest.mark.slow
def test_a_worker_that_is_told_to_leave_hands_its_clip_on(clips, long_fish, tmp_path, dask_cluster):
    out, pids = tmp_path / "out", dask_cluster.run(os.getpid)
    with started("batch", clips, "--out", out, "--scheduler", dask_cluster.scheduler.address) as process:
        wait_for_masks(process, out / "a", 1)
        tasks = dask_cluster.processing()
        (leaver,) = [worker for worker, keys in tasks.items() if any(key.endswith("-0") for key in keys)]
        os.kill(pids[leaver], signal.SIGTERM)
        errors = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 0 and "a: Resuming" in errors, errors
    assert_same_run(out / "a", long_fish / "unbroken")


def test_workers_of_another_version_are_refused(clips, tmp_path, dask_cluster, monkeypatch):
    def age():
        import segflow

        segflow.__version__ = "0.0.1"

    arguments = ["batch", clips, "--out", tmp_path / "out", "--scheduler", dask_cluster.scheduler.address]
    old = min(dask_cluster.nthreads())
    dask_cluster.run(age, workers=[old])
    assert f"{old} has segflow 0.0.1" in refusal(*arguments)

    dask_cluster.run(age)
    for check in ("_refuse_other_versions", "_await_warm_up"):  # as if they had joined after these
        monkeypatch.setattr(cluster, check, lambda *arguments: None)
    assert "has segflow 0.0.1" in refusal(*arguments)
    assert not files(tmp_path / "out")


@pytest.mark.slow
def test_a_lost_scheduler_is_one_line(clips, tmp_path, dask_cluster):
    address, pid = dask_cluster.scheduler.address, dask_cluster.run_on_scheduler(os.getpid)
    dask_cluster.close()
    with started("batch", clips, "--out", tmp_path / "out", "--scheduler", address, "--quiet") as process:
        wait_for_masks(process, tmp_path / "out/a", 1)
        os.kill(pid, signal.SIGKILL)
        (line,) = process.communicate(timeout=PATIENCE)[1].splitlines()
    assert process.returncode == 1 and "lost the Dask scheduler" in line


@pytest.mark.slow
def test_the_manuals_cluster_admits_only_those_with_its_key(rendered_clip, tmp_path):
    manual = (Path(__file__).parents[2] / "docs/batch.md").read_text(encoding="utf-8")
    setup, commands = re.findall(r"```sh\n(.*?)```", manual, re.DOTALL)
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("DASK_", "XDG_"))} | {
        "HOME": str(tmp_path)
    }
    subprocess.run(["bash", "-ec", setup], env=environment, check=True, capture_output=True)
    shutil.copytree(rendered_clip, tmp_path / "clips/a")
    with reserved_port() as port:
        here = {
            "head": "127.0.0.1",
            "node": "127.0.0.1",
            "8786": port,
            "nworkers 16": "nworkers 1",
            "/data": tmp_path,
        }
    for theirs, ours in here.items():
        commands = commands.replace(theirs, str(ours))
    scheduler, worker, batch = (line.split()[1:] for line in commands.splitlines())
    silent = {
        "module": "dask",
        "env": environment,
        "stdout": subprocess.DEVNULL,
        "stderr": subprocess.DEVNULL,
    }

    def listening(*processes):
        family = [
            one for p in processes for one in (psutil.Process(p.pid), *psutil.Process(p.pid).children(True))
        ]
        return [c.laddr for one in family for c in one.net_connections() if c.status == psutil.CONN_LISTEN]

    with started(*scheduler, **silent) as head, started(*worker, **silent) as nanny:
        wait_until(lambda: port in [address.port for address in listening(head)])
        with started(*batch, env=environment) as process:
            errors = process.communicate(timeout=PATIENCE)[1]
        assert process.returncode == 0, errors
        assert {address.ip for address in listening(head, nanny)} == {"127.0.0.1"}
        stranger = environment | {"HOME": str(tmp_path / "stranger")}
        stranger["DASK_DISTRIBUTED__COMM__TLS__CA_FILE"] = str(tmp_path / ".config/dask/tls.crt")  # no secret
        subprocess.run(["bash", "-ec", setup], env=stranger, check=True, capture_output=True)
        with started(*batch, env=stranger) as process:
            assert "no Dask scheduler answers" in process.communicate(timeout=PATIENCE)[1]
        assert "TLS settings" in refusal(*batch)
        assert "no Dask scheduler answers" in refusal(*batch[:-1], f"tcp://127.0.0.1:{port}")
        nanny.terminate()
        nanny.wait(PATIENCE)
    assert statuses(tmp_path / "out") == {"a": "finished"}
