"""Timing whole `segflow` commands from outside, as a user meets them."""

import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

OUT = Path("bench-out")
SEGFLOW = (sys.executable, "-m", "segflow")

# A process inherits the peak memory of the one that starts it, so a small one stands in between.
_LAUNCHER = """
import resource, subprocess, sys, time
began = time.time()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print(began, time.time() - began, peak, usage.ru_utime + usage.ru_stime)
"""


class Usage(NamedTuple):
    began: float  # on the clock that files are stamped with
    seconds: float
    peak_mb: float
    cpu_seconds: float


class Run(NamedTuple):
    frames: int
    first_overlay: float  # seconds from the start of the process
    frame_ms: float  # from the first overlay until the run has finished, for each later frame
    peak_mb: float


def measure(*arguments: object, env: dict[str, str] | None = None) -> Usage:
    """Run a segflow command to its end."""
    command = [sys.executable, "-c", _LAUNCHER, *SEGFLOW, *map(str, arguments), "--quiet"]
    return Usage(*map(float, subprocess.check_output(command, env=env).split()))


def measure_run(clip: Path, out: Path, *options: object, env: dict[str, str] | None = None) -> Run:
    """Run on a folder with `frames/` and `seeds.png`, into a new folder `out`."""
    usage = measure("run", clip / "frames", "--seeds", clip / "seeds.png", "--out", out, *options, env=env)
    stamps = [path.stat().st_mtime for path in (out / "overlays").iterdir()]
    rest = (out / "run.json").stat().st_mtime - min(stamps)
    return Run(len(stamps), min(stamps) - usage.began, 1000 * rest / max(1, len(stamps) - 1), usage.peak_mb)


def show_table(name: str, header: list[str], rows: list[list[str]]) -> None:
    """Print a Markdown table, and keep it as `name`.md."""
    text = "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])
    OUT.mkdir(exist_ok=True)
    (OUT / f"{name}.md").write_text(text, encoding="utf-8")
    print(text, flush=True)
