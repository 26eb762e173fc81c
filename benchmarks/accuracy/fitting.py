"""The command line that the fits on clips and stills share."""

import argparse
from pathlib import Path


def fit_parser(description: str | None) -> argparse.ArgumentParser:
    """Its `clips` and `stills` are the folders with a truth in those that are named."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("clips", type=_with_truth)
    parser.add_argument("stills", type=_with_truth)
    parser.add_argument("--effort", type=float, default=1.0, help="a factor on the samples and the steps")
    return parser


def _with_truth(root: str) -> list[Path]:
    folders = sorted(path.parent for path in Path(root).glob("*/truth*"))
    if len(folders) < 2:
        raise argparse.ArgumentTypeError(f"{root} must hold two or more folders with a truth")
    return folders
