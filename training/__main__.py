"""Fits segflow's weights. It needs the `training` extra.

CLIPS holds folders with `frames/`, `truth/` and `seeds.png`. STILLS holds folders with `picture.jpg` and
`truth.png`. The files that are written to --out can replace their namesakes in `segflow/nn/weights/`. A fit
builds on the files that are there already, and on the shipped ones for the rest. `all` makes every file.
`cues` and `confidence` print constants for the source instead.
"""

import argparse
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import torch

from training import cells, confidence, correction, cues, decoder, nuclei, outline, overlap, superpixels
from training.job import Job

# Each comes after those that it builds on.
NETWORKS: dict[str, Callable[[Job], None]] = {
    "decoder-track": partial(decoder.train, kind="track"),
    "decoder-sam": partial(decoder.train, kind="sam"),
    "overlap": overlap.train,
    "superpixels": superpixels.train,
    "outline": outline.train,
    "correction": correction.train,
    "nuclei": nuclei.train,
    "cells": cells.train,
}
CONSTANTS: dict[str, Callable[[Job], None]] = {
    "cues": cues.train,
    "confidence": confidence.train,
}


def main(words: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        "python -m training", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("name", choices=[*NETWORKS, "all", *CONSTANTS])
    parser.add_argument("clips", metavar="CLIPS", type=_with_truth)
    parser.add_argument("stills", metavar="STILLS", type=_with_truth)
    parser.add_argument("--effort", type=float, default=1.0, help="a factor on the samples and the steps")
    parser.add_argument("--out", type=Path, default=Path("bench-out/weights"), help="default: %(default)s")
    arguments = parser.parse_args(words)
    job = Job(arguments.clips, arguments.stills, arguments.effort, arguments.out)
    for name in NETWORKS if arguments.name == "all" else [arguments.name]:
        torch.manual_seed(0)
        (NETWORKS | CONSTANTS)[name](job)


def _with_truth(root: str) -> list[Path]:
    folders = sorted(path.parent for path in Path(root).glob("*/truth*"))
    if len(folders) < 2:
        raise argparse.ArgumentTypeError(f"{root} must hold two or more folders with a truth")
    return folders


if __name__ == "__main__":
    torch.set_flush_denormal(True)  # tiny gradients would otherwise slow some processors tenfold
    main()
