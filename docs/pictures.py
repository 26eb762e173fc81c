"""Draw the pictures of the README, `seeds.md`, `paint.md` and `cells.md` from rendered clips.

    python -m docs.pictures

Each kind of seeds is saved as a file and read by segflow, so the pictures show what it really understands.
"""

import json
import shutil
import tempfile
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageDraw

from examples.cells import NUCLEI, render_film
from segflow import segment
from segflow.media.frames import open_frames
from segflow.media.output.draw import draw_overlay, find_regions
from segflow.media.output.matte import Matter
from segflow.media.seeds import open_seeds
from tests.browser import chromium
from tests.paint.helpers import painting
from tests.runs.helpers import succeed

CLIP = Path(__file__).parents[1] / "examples" / "clip"
IMAGES = Path(__file__).parent / "images"
TILE = (240, 135)
CORRECTED = 12  # the frame that the screenshot shows


def true_mask(number):
    return np.array(Image.open(CLIP / "truth" / f"{number:05d}.png")).astype(np.uint8)


def along(mask, count):
    """Points on the object's middle line, from left to right."""
    rows, columns = np.nonzero(mask)
    xs = np.percentile(columns, np.linspace(4, 96, count)).astype(int)
    return [(int(x), int(np.median(rows[columns == x]))) for x in xs]


def chequered(size):
    rows, columns = np.indices(size[::-1]) // 20
    return Image.fromarray(np.uint8(255 - 30 * ((rows + columns) % 2))).convert("RGBA")


def seed_files(frame, folder):
    """For each kind: its name, its file, and how it looks in the program that made it."""
    mask, strokes = true_mask(0), Image.open(CLIP / "seeds.png").convert("RGBA")
    left, top, width, height = cv2.boundingRect(mask)
    clicks = Image.new("RGBA", frame.size)
    ImageDraw.Draw(clicks).circle(along(mask, 3)[1], 6, "red")
    loop = Image.new("RGBA", frame.size)
    ImageDraw.Draw(loop).arc((left - 28, top - 34, left + width + 30, top + height + 30), 20, 5, "red", 6)
    pen = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (21, 21))
    pictures = {
        "layer": strokes,
        "copy": Image.alpha_composite(frame, strokes),
        "clicks": clicks,
        "loop": loop,
        "mask": Image.fromarray(255 * mask),
        "trimap": Image.fromarray(128 * cv2.dilate(mask, pen) + 127 * cv2.erode(mask, pen)),
    }
    for name, picture in pictures.items():
        picture.save(folder / f"{name}.png")
        yield (
            name,
            folder / f"{name}.png",
            Image.alpha_composite(chequered(frame.size), picture.convert("RGBA")),
        )

    contour = max(cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0], key=len)
    points = cv2.approxPolyDP(contour, 3, closed=True)[:, 0].tolist()
    shape = {"label": "fish", "shape_type": "polygon", "points": points}
    (folder / "labelme.json").write_text(json.dumps({"shapes": [shape]}))
    shown = frame.copy()
    ImageDraw.Draw(shown).polygon(points, outline="lime", width=3)
    for point in points:
        ImageDraw.Draw(shown).circle(point, 5, "lime")
    yield "labelme", folder / "labelme.json", shown


def draw_seed_kinds(folder):
    frames = open_frames(CLIP / "frames")
    frame = next(frames.read(range(1)))
    for name, file, shown in seed_files(Image.fromarray(frame).convert("RGBA"), folder):
        labels = next(segment(frames.read(range(len(frames))), open_seeds(file, frames))).labels
        cut = Image.fromarray(draw_overlay(frame, find_regions(labels, [1])))
        pair = Image.new("RGB", (2 * TILE[0] + 6, TILE[1]), "white")
        pair.paste(shown.resize(TILE), (0, 0))
        pair.paste(cut.resize(TILE), (TILE[0] + 6, 0))
        pair.save(IMAGES / f"seeds-{name}.jpg", quality=85, subsampling=0)


def draw_result():
    """The first frame with its stroke, and the last as an overlay and as a cut-out."""
    frames = open_frames(CLIP / "frames")
    pictures = list(frames.read(range(len(frames))))
    *_, last = segment(pictures, open_seeds(CLIP / "seeds.png", frames))
    rows, columns = np.indices(last.labels.shape) // (len(last.labels) // 18)
    chequers = np.dstack([np.where((rows + columns) % 2, 205, 245).astype(np.uint8)] * 3)
    tiles = [
        Image.alpha_composite(Image.fromarray(pictures[0]).convert("RGBA"), Image.open(CLIP / "seeds.png")),
        Image.fromarray(draw_overlay(pictures[-1], find_regions(last.labels, [1]))),
        Image.fromarray(Matter()(pictures[-1], last.labels > 0).over(chequers)),
    ]
    width, height = 2 * TILE[0], 2 * TILE[1]
    sheet = Image.new("RGB", (3 * width + 12, height), "white")
    for index, tile in enumerate(tiles):
        sheet.paste(tile.resize((width, height)), (index * (width + 6), 0))
    sheet.save(IMAGES / "result.jpg", quality=88, subsampling=0)


def photograph_painter(folder):
    shutil.copytree(CLIP / "frames", folder / "fish")
    window = {"width": 1280, "height": 720}
    with chromium() as browser, painting(browser, folder, "fish", viewport=window) as painter:
        for number in (0, CORRECTED):
            mask = true_mask(number)
            left, top, width, height = cv2.boundingRect(mask)
            painter.scrub(number)
            xs, ys = np.transpose(along(mask, 12))
            painter.stroke(*zip(xs, np.polyval(np.polyfit(xs, ys, 3), xs), strict=True))
            turns = np.linspace(0.5, 2.6, 16)
            arc = [left + width * (0.5 + 0.6 * np.cos(turns)), top + height * (0.5 + 0.8 * np.sin(turns))]
            painter.stroke(*np.transpose(arc), button="right")
            painter.click("Track")
        painter.page.get_by_label("Name of the object").fill("fish")
        painter.press("Enter")
        painter.scrub(CORRECTED)
        painter.page.screenshot(path=folder / "page.png")
    page = Image.open(folder / "page.png").convert("RGB")
    palette = page.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=8)
    page.quantize(palette=palette).save(IMAGES / "paint.png", optimize=True)


def photograph_culture(folder):
    for number, frame in enumerate(render_film(NUCLEI._replace(drift=0), (520, 400), 30).frames):
        Image.fromarray(frame).save(folder / f"{number:05d}.png")
    succeed("run", folder, "--find", "cells", "--write", "report", "--out", folder / "out")
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        page.goto((folder / "out/report.html").as_uri())
        page.fill("#scrub", "24")
        page.wait_for_function("picture.complete")
        page.screenshot(path=IMAGES / "cells.jpg", quality=85)


if __name__ == "__main__":
    draw_result()
    with tempfile.TemporaryDirectory() as scratch:
        draw_seed_kinds(Path(scratch))
        photograph_painter(Path(scratch))
        (Path(scratch) / "culture").mkdir()
        photograph_culture(Path(scratch) / "culture")
