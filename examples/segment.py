"""Follow the fish of the example clip from Python, starting from a line along it."""

from pathlib import Path

import numpy as np
from PIL import Image

import segflow

files = sorted((Path(__file__).parent / "clip" / "frames").glob("*.jpg"))
frames = (np.asarray(Image.open(file)) for file in files)  # read one at a time

seeds = np.full((360, 640), 255, np.uint8)  # 255 is unknown
seeds[170:176, 60:215] = 1  # object 1
seeds[60:66, 20:260] = seeds[270:276, 20:260] = 0  # background

for file, result in zip(files, segflow.segment(frames, seeds), strict=True):
    rows, columns = np.nonzero(result.labels == 1)
    print(f"{file.name}: {rows.size} pixels round ({columns.mean():.0f}, {rows.mean():.0f})")
