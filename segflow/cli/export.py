"""`segflow export`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from time import perf_counter

import click

from segflow.cli.console import Console, announce_compiling, count
from segflow.cli.options import (
    PATH,
    Number,
    dataset_look,
    every_option,
    naming_options,
    parse_kinds,
    quiet_option,
    units_options,
    val_option,
)
from segflow.cli.stopping import stop_at_once
from segflow.exports.kinds import DATASET, KINDS, MAX_EDGE_PIXELS, Look, place_of
from segflow.exports.naming import Naming
from segflow.exports.units import Units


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
    type=Number(0, MAX_EDGE_PIXELS),
    default=0,
    help="Soften the edge this far to each side.",
)
@click.option(
    "--grow",
    metavar="PX",
    type=click.IntRange(-MAX_EDGE_PIXELS, MAX_EDGE_PIXELS),
    default=0,
    help="Move the edge outwards, or inwards if negative.",
)
@click.option(
    "--background",
    metavar="COLOUR|blur",
    callback=_parse_background,
    help="What lies behind the objects in the composite. By default green.",
)
@every_option
@val_option
@naming_options
@units_options
@click.option("--source", metavar="FRAMES", type=PATH, help="Where the run's frames are, if they have moved.")
@quiet_option
def export(
    out: Path,
    write: tuple[str, ...],
    objects: tuple[int, ...],
    feather: float,
    grow: int,
    background: Sequence[int] | str,
    every: int | None,
    val: float | None,
    naming: Naming,
    units: Units,
    source: Path | None,
    quiet: bool,
) -> None:
    """Write more results into the folder of a finished run, or of a batch.

    They are made from its masks as they now are, edits included. Nothing is cut again.
    """
    began, split = perf_counter(), dataset_look(write, every, val) or Look()
    look = Look(objects, feather, grow, background, split.every, split.val)
    with Console(quiet) as console:
        with stop_at_once():
            from segflow.runs.batch_export import export_batch, runs_in
            from segflow.runs.export import Request, export_run
        clips, failed = runs_in(out), []
        if clips and source:
            raise click.UsageError("--source is for one run; give it once for each clip's folder.")
        request = Request(write, look, replace(naming, is_for_batch=bool(clips)), source, units)
        with announce_compiling(console):
            if clips:
                result = export_batch(out, clips, request, console)
                frames, failed = sum(result.frames.values()), sorted(result.failures)
            else:
                frames = export_run(out, request, console)
    of_clips = f" of {count(len(clips) - len(failed), 'clip')}" if clips else ""
    click.echo(f"Exported {count(frames, 'frame')}{of_clips} in {perf_counter() - began:.1f} s.")
    if failed:
        click.echo(f"Failed: {', '.join(failed)}")
    places = (
        f"<clip>/{place_of(kind)}" if clips and kind not in (DATASET, "tracks") else place_of(kind)
        for kind in write
    )
    click.echo(f"Results are in {out}: {', '.join(places)}")
    if failed:
        click.get_current_context().exit(1)
