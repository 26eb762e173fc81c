"""`report.html`: one page that holds its own script, figures and previews, and so works offline."""

import base64
import io
import json
import math
from collections.abc import Iterable, Iterator, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from PIL import Image

from segflow import __version__
from segflow.arrays import Frame
from segflow.exports.kinds import Look
from segflow.exports.material import Material, Tell
from segflow.exports.pictures import overlays
from segflow.media.output.draw import find_regions
from segflow.media.palette import Colors, color_of

PREVIEW_SIDE = 960  # pixels, at most
PREVIEW_QUALITY = 75
MAX_PREVIEWS = 500  # at about 100 kB each, this keeps the page quick to open however long the clip
_DATA_MARK = "/*DATA*/"


def preview_spacing(count: int) -> int:
    """The distance between the frames that get a preview, in a clip of `count` frames."""
    return math.ceil(count / MAX_PREVIEWS)


def write_report(path: Path, material: Material, look: Look, tell: Tell) -> None:
    spacing, options = preview_spacing(len(material.frames)), material.record["options"]
    run = {
        "title": material.title,
        "size": material.frames.size,
        "fps": material.fps,
        "model": options["model"],
        "version": __version__,
        "spacing": spacing,
        "overlays": "overlays" in options["write"],
        "parents": material.lineage.parents(),
    }
    previews = overlays(material, look, tell, spacing)
    write_page(path, run, material.names(look), _rows(material, look), previews, material.colors)


def _rows(material: Material, look: Look) -> Iterator[tuple[int, str, list[dict[str, Any]]]]:
    """Those of `stats.csv`, with the areas and centroids that the masks now have."""
    frames, names = material.frames, material.names(look)
    for position in range(len(frames)):
        measured = {
            region.object: region.measures() for region in find_regions(material.mask(position, look))
        }
        noted = {columns["object"]: columns for columns in material.rows(position)}
        rows = [
            noted.get(i, {"object": i, "solve_ms": 0.0, "doubtful": 0})
            | measured.get(i, {"object_pixels": 0})
            for i in sorted({*noted, *measured})
            if i in names
        ]
        yield frames.number(position), frames.name(position), rows


def write_page(
    path: Path,
    run: Mapping[str, Any],
    names: Mapping[int, str],
    frames: Iterable[tuple[int, str, list[dict[str, Any]]]],
    previews: Iterable[Frame],
    colors: Colors | None = None,
) -> None:
    """Write the page for `run`, from each frame's (number, name, rows of stats.csv) and spaced overlays."""
    page = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    head, tail = page.split(_DATA_MARK)
    with path.open("w", encoding="utf-8") as file:
        file.write(head)
        file.write(f'{{"run":{_json(run)},"names":{_json(names)},')
        file.write(f'"colors":{_json({i: color_of(i, colors) for i in names})},"frames":[')
        for index, (number, name, rows) in enumerate(frames):
            cuts = [
                [row[key] for key in ("object", "object_pixels", "solve_ms", "doubtful")]
                + [round(row.get(key, 0), 1) for key in ("centroid_x", "centroid_y")]
                for row in rows
            ]
            file.write(f"{',' if index else ''}\n{_json([number, name, cuts])}")
        file.write('],"previews":[')
        for index, overlay in enumerate(previews):
            file.write(f'{"," if index else ""}\n"{_preview(overlay)}"')
        file.write(f"]}}{tail}")


def _json(value: object) -> str:
    """JSON that cannot end the script element that holds it, nor open a tag or a comment there."""
    return json.dumps(value, separators=(",", ":")).replace("<", "\\u003c").replace(">", "\\u003e")


def _preview(overlay: Frame) -> str:
    image = Image.fromarray(overlay)
    image.thumbnail((PREVIEW_SIDE, PREVIEW_SIDE))
    buffer = io.BytesIO()
    image.save(buffer, "JPEG", quality=PREVIEW_QUALITY, subsampling="4:4:4")  # 4:2:0 smears a red line
    return "data:image/jpeg;base64," + base64.b64encode(buffer.getvalue()).decode("ascii")
