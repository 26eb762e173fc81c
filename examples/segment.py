"""Follow the fish of the example clip from Python, starting from one click on it."""

from pathlib import Path

import numpy as np
from PIL import Image

import segflow

files = sorted((Path(__file__).parent / "clip" / "frames").glob("*.jpg"))
frames = (np.asarray(Image.open(file)) for file in files)  # read one at a time

for file, result in zip(files, segflow.segment(frames, points=[(150, 172)]), strict=True):
    rows, columns = np.nonzero(result.labels == 1)
    print(f"{file.name}: {rows.size} pixels round ({columns.mean():.0f}, {rows.mean():.0f})")
