"""`segflow export`."""

from collections.abc import Sequence
from pathlib import Path
from time import perf_counter

import click

from segflow.cli.console import Console, announce_compiling, count
from segflow.cli.options import PATH, Number, parse_kinds, quiet_option
from segflow.cli.stopping import stop_at_once
from segflow.runs.job import KINDS, Look, place_of

MAX_PIXELS = 200  # for --feather and --grow, whose cost rises with their square


def _parse_objects(ctx: click.Context, param: click.Parameter, text: str | None) -> tuple[int, ...]:
    parts = [] if text is None else [part.strip() for part in text.split(",")]
    if not all(part.isdecimal() and len(part) <= 5 and int(part) for part in parts):
        raise click.BadParameter(f"{text!r} is not a list of objects' ids, such as 1,3.")
    return tuple(sorted(set(map(int, parts))))


def _parse_background(ctx: click.Context, param: click.Parameter, text: str | None) -> Sequence[int] | str:
    from PIL import ImageColor

    name = (text or "green").strip().lower()
    if name in ("green", "blur"):
        return Look.background if name == "green" else name  # CSS's green is too dark to key
    for spelling in name, f"#{name}", f"rgb({name})":
        try:
            color = ImageColor.getrgb(spelling)[:3]
        except ValueError:
            continue
        if max(color) <= 255:
            return color
    raise click.BadParameter(f"{text!r} is not blur, or a colour such as white, #00b140 or 0,177,64.")


@click.command()
@click.argument("out", metavar="RUN", type=PATH)
@click.option(
    "--write",
    metavar="KINDS",
    required=True,
    callback=parse_kinds,
    help=f"A comma-separated list of {', '.join(KINDS)}.",
)
@click.option("--objects", metavar="IDS", callback=_parse_objects, help="Only these objects, such as 1,3.")
@click.option(
    "--feather",
    metavar="PX",
    type=Number(0, MAX_PIXELS),
    default=0,
    help="Soften the edge this far to each side.",
)
@click.option(
    "--grow",
    metavar="PX",
    type=click.IntRange(-MAX_PIXELS, MAX_PIXELS),
    default=0,
    help="Move the edge outwards, or inwards if negative.",
)
@click.option(
    "--background",
    metavar="COLOUR|blur",
    callback=_parse_background,
    help="What lies behind the objects in the composite. By default green.",
)
@click.option("--source", metavar="FRAMES", type=PATH, help="Where the run's frames are, if they have moved.")
@quiet_option
def export(
    out: Path,
    write: tuple[str, ...],
    objects: tuple[int, ...],
    feather: float,
    grow: int,
    background: Sequence[int] | str,
    source: Path | None,
    quiet: bool,
) -> None:
    """Write more results into a finished run's folder.

    They are made from its masks as they now are, edits included. Nothing is cut again.
    """
    began, look = perf_counter(), Look(objects, feather, grow, background)
    with Console(quiet) as console:
        with stop_at_once():
            from segflow.runs.export import export_run

        with announce_compiling(console):
            frames = export_run(out, write, look, source, console)
    click.echo(f"Exported {count(frames, 'frame')} in {perf_counter() - began:.1f} s.")
    click.echo(f"Results are in {out}: {', '.join(map(place_of, write))}")
