"""Running segflow as a user does, and reading what it wrote."""

import csv
import errno
import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
from click.testing import CliRunner
from PIL import Image

from segflow import __version__
from segflow.cli import main
from segflow.engine import walker
from segflow.engine.files import FolderFiles
from segflow.engine.store import Store

SIZE = (160, 90)
SHORT, LONG = 8, 100  # frames
PATIENCE = 120  # seconds; only a hang takes this long


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), prog_name="segflow", catch_exceptions=False)


def succeed(*arguments):
    result = invoke(*arguments)
    assert result.exit_code == 0, result.output
    return result


def refusal(*arguments):
    """The one line that a command is refused with."""
    result = invoke(*arguments)
    assert (result.exit_code, result.stdout) == (2, ""), result.output
    (line,) = result.stderr.splitlines()
    return line


def run_of(clip, *options, out=None):
    """The arguments of a run on a rendered clip. It writes to `out/` in the clip unless told."""
    seeds = clip / "seeds" if (clip / "seeds").exists() else clip / "seeds.png"
    return ["run", clip / "frames", "--seeds", seeds, "--out", out or clip / "out", *options]


@contextmanager
def started(*arguments, module="segflow", **popen):
    """A real process, which is killed when the block ends."""
    command = [sys.executable, "-m", module, *map(str, arguments)]
    popen = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **popen}
    with subprocess.Popen(command, text=True, **popen) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.002)


def wait_for_masks(process, out, count):
    wait_until(lambda: process.poll() is not None or len(list(out.glob("masks/*.png"))) >= count)
    assert process.poll() is None, process.communicate()


def pixels(path):
    with Image.open(path) as image:
        return np.array(image)


def table(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def record(out):
    return json.loads((out / "run.json").read_text())


def files(folder):
    """Every file below `folder` but the hidden ones, with the marks that rewriting it would change."""
    paths = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()}
    return {
        name: (p.stat().st_ino, p.stat().st_mtime_ns) for name, p in paths.items() if "/." not in f"/{name}"
    }


def contents(folder):
    """The bytes of every file below `folder` but the hidden ones."""
    return {name: (folder / name).read_bytes() for name in files(folder)}


def replaced(out, number=1):
    """What a run set aside."""
    return contents(out / f".segflow/replaced/{number}")


def as_released(out):
    """Make a forward-only run look as 0.1.0 left it: format 1, its journals and columns, and no ledger."""
    private, now = out / ".segflow", record(out)
    seeds = now["inputs"]["seeds"]["fingerprints"]
    lines = []
    for entry in map(json.loads, (private / "frames.jsonl").read_text().splitlines()):
        for columns in entry["objects"]:
            del columns["confidence"]
        kept = {key: entry[key] for key in ("name", "fingerprint", "checksum", "seconds", "objects")}
        lines.append({**kept, "seeds": seeds.get(entry["name"])})
    first = next(index for index, line in enumerate(lines) if line["seeds"])
    backwards = [{**lines[first], "objects": []}, *reversed(lines[:first])]
    for name, sweep in {"forwards": lines[first:], "backwards": backwards}.items():
        (private / name).mkdir()
        (private / name / "frames.jsonl").write_text("".join(json.dumps(line) + "\n" for line in sweep))
        np.savez(private / name / "10.npz", other_layout=np.zeros(3))
    for folder in ("steps", "masks"):
        shutil.rmtree(private / folder, ignore_errors=True)
    for name in ("written.jsonl", "frames.jsonl"):
        (private / name).unlink()
    rows = (out / "stats.csv").read_bytes().splitlines()
    (out / "stats.csv").write_bytes(b"".join(row.rsplit(b",", 3)[0] + b"\r\n" for row in rows))
    for option in "forward_only", "channel", "slice", "position":
        del now["options"][option]
    (out / "run.json").write_text(json.dumps({**now, "format": 1, "version": "0.1.0"}, indent=2) + "\n")


def after_each_step(monkeypatch, action):
    """Call `action` with each step of a model in a run, on the model's thread."""
    take = walker.Walker._step

    def watched(*arguments):
        action(step := (yield from take(*arguments)))
        return step

    monkeypatch.setattr(walker.Walker, "_step", watched)


@contextmanager
def open_in_excel(path, monkeypatch):
    """As on Windows, `path` can be read, but neither moved nor replaced."""
    replace = os.replace

    def refusing(source, target):
        if path in (source, target):
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", refusing)
        yield


def retouch(path):
    """Change a corner of a picture, as a person would in an editor. Gives the new bytes."""
    with Image.open(path) as image:
        image.paste(1, (0, 0, 3, 3))
        image.save(path)
    return path.read_bytes()


def assert_same_run(out, expected, ignoring=()):
    """The same files, the same pictures, and the same rows but for the work that each cut took."""
    assert record(out)["finished"]
    assert files(out).keys() == files(expected).keys()
    for path in expected.glob("*/*.png"):
        assert (out / path.relative_to(expected)).read_bytes() == path.read_bytes(), path

    def facts(folder):
        work = ("start", "pushes", "relabels", "_ms", *ignoring)
        return [{k: v for k, v in row.items() if not k.endswith(work)} for row in table(folder / "stats.csv")]

    assert facts(out) == facts(expected)


def upgrade(folder, alter=lambda labels: labels):
    """Make the stores below `folder` those of an earlier version, whose masks `alter` gives."""
    for path in folder.rglob("*.step"):
        store, place = Store(FolderFiles(path.parents[1])), (int(path.parent.name), int(path.stem))
        found = store.record(place)
        store.put_record(place, found._replace(labels=alter(found.labels), version="0.2.9"))
    for path in list(folder.rglob(f"*-{__version__}")):
        path.rename(path.with_name(path.name.replace(__version__, "0.2.9")))
