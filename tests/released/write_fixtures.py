"""Write what a release leaves on a user's disk, and what it offers, into a folder named after its version.

Run it as a file, with that release's source first on the path. For 0.2.0, which is commit 0f065ae:

    mkdir ../release && git archive 0f065ae | tar -x -C ../release
    PYTHONPATH=../release python tests/released/write_fixtures.py

A release's folder is written once and never changed.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.request import Request, urlopen

import cv2
import numpy as np
from PIL import Image

import segflow
from examples.render import draw_seeds, render

SIZE, LENGTH = (64, 36), 18
MIDDLE = 14  # the seeded frame of the stopped run, far enough in for a snapshot on the way back
STOP_AT = 3  # the last frame that the stopped run finishes
PAINTED = (0, 9)
OBJECTS = {1: {"name": "fish", "color": [255, 128, 0]}, 2: {"name": "Seegräser"}}
# Runs record where their inputs lie and when the frames were saved. conftest.py puts both back.
PLACEHOLDER, FRAME_TIME = "<folder>", 1_000_000_000
SEGFLOW = [sys.executable, "-m", "segflow"]

# Ctrl-C at a chosen frame, which a real signal would not hit every time.
INTERRUPTED = f"""
from segflow.cli import main
from segflow.runs.journal import Journal

def append_then_stop(journal, entry, append=Journal.append):
    append(journal, entry)
    if entry.name == "{STOP_AT:05}":
        raise KeyboardInterrupt

Journal.append = append_then_stop
main()
"""


def write_clip(folder):
    """Frames are PNG, so that every version of Pillow decodes the same pixels."""
    truths = []
    for name in ("frames", "truth", "finished-seeds", "stopped-seeds"):
        (folder / name).mkdir()
    for number, (frame, mask) in enumerate(render(SIZE, LENGTH)):
        name = f"{number:05}.png"
        Image.fromarray(frame).quantize(64).save(folder / "frames" / name, optimize=True)
        os.utime(folder / "frames" / name, (FRAME_TIME, FRAME_TIME))
        Image.fromarray(mask > 0).save(folder / "truth" / name)
        truths.append(mask)
    draw_seeds(truths[0]).save(folder / "finished-seeds" / "00000.png")
    shutil.copy(folder / "truth" / f"{MIDDLE:05}.png", folder / "stopped-seeds")
    return truths


def write_runs(folder):
    finished = "run frames --seeds finished-seeds --out finished --write overlays,masks,video,coco"
    subprocess.run([*SEGFLOW, *finished.split()], cwd=folder, check=True)
    stopped = "run frames --seeds stopped-seeds --out stopped"
    assert subprocess.run([sys.executable, "-c", INTERRUPTED, *stopped.split()], cwd=folder).returncode == 130
    for record in folder.glob("*/run.json"):
        record.write_text(record.read_text().replace(str(folder), PLACEHOLDER))


def write_painted(folder, truths):
    """Use the painter as its page does: mark and name two objects, track, correct a frame, and track."""
    command = [*SEGFLOW, "paint", "frames", "--seeds", "painted", "--no-browser"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as painter:
        try:
            address = painter.stdout.readline().strip()

            def send(route, body=None, method="PUT", **headers):
                with urlopen(Request(address + route, body, headers, method=method)) as response:
                    return response.read()

            for number in PAINTED:
                near, far = (cv2.dilate(truths[number], np.ones((side, side))) for side in (5, 9))
                labels = np.where(far > near, 0, 255).astype(np.uint8)
                labels[cv2.erode(truths[number], np.ones((3, 3))) > 0] = 1
                labels[1:6, -8:-2] = 2
                boxes = {} if number else {"2": [SIZE[0] - 11, 0, SIZE[0], 9]}
                send(f"labels/{number}", labels.tobytes(), **{"X-Boxes": json.dumps(boxes)})
                send("tracking")
                while json.loads(send("status", method="GET"))["tracking"]:
                    time.sleep(0.05)
            for label, described in OBJECTS.items():
                send(f"objects/{label}", json.dumps({"was": {}, "now": described}).encode())
            shown = [send(f"labels/{number}", method="GET")[: truths[0].size] for number in range(LENGTH)]
            np.savez_compressed(
                folder / "painted-masks.npz",
                masks=np.frombuffer(b"".join(shown), np.uint8).reshape(LENGTH, *SIZE[::-1]),
            )
        finally:
            painter.terminate()
    owner = folder / "painted" / ".segflow-clip.json"
    owner.write_text(owner.read_text().replace(str(folder), PLACEHOLDER))


def main():
    os.environ["PYTHONPATH"] = str(Path(segflow.__file__).resolve().parents[1])
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary).resolve()
        truths = write_clip(folder)
        write_runs(folder)
        write_painted(folder, truths)
        shutil.copytree(folder, Path(__file__).parent / segflow.__version__)


if __name__ == "__main__":
    main()
