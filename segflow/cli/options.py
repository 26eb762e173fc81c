"""Options that several commands share. Each group reaches its command as one value."""

import functools
import math
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from segflow.arrays import MAX_WIDE_OBJECTS
from segflow.classes import ClassList
from segflow.errors import SegflowError
from segflow.exports.kinds import DATASET, DEFAULT_FPS, KINDS, Look, in_order
from segflow.exports.naming import Naming
from segflow.exports.units import Units, parse_interval, parse_length
from segflow.media.seed_formats import SEED_FORMATS
from segflow.runs.job import Reading, Settings
from segflow.trackers import MODELS
from segflow.trackers.base import FINDERS, Options

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

PATH = click.Path(path_type=Path, readable=False)  # unchecked: the readers know better what is wrong


class Number(click.FloatRange):
    """A range that also refuses NaN, which passes every comparison."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = float(super().convert(value, param, ctx))
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


def parse_kinds(ctx: click.Context, param: click.Parameter, text: str) -> tuple[str, ...]:
    kinds = {kind.strip().lower() for kind in text.split(",")} - {""}
    if not kinds or not kinds <= set(KINDS):
        raise click.BadParameter(f"{text!r} is not a list of {', '.join(KINDS)}.")
    return in_order(kinds)


def _parse_channel(ctx: click.Context, param: click.Parameter, text: str | None) -> int | str | None:
    if text is None or text.lower() == "all":
        return text and text.lower()
    if not text.isdecimal():
        raise click.BadParameter(f"{text!r} is neither a number from 0 nor 'all'.")
    return int(text)


def _parse_names(ctx: click.Context, param: click.Parameter, text: str | None) -> tuple[str, ...]:
    names = () if text is None else tuple(" ".join(name.split()) for name in text.split(","))
    if not all(name and name.isprintable() for name in names):
        raise click.BadParameter(f"{text!r} is not a list of names, such as dog,car,dog.")
    return names


def _read_classes(ctx: click.Context, param: click.Parameter, path: Path | None) -> ClassList | None:
    if path is None or ctx.resilient_parsing:
        return None
    from segflow.media.seeds.class_lists import read_classes

    return read_classes(path)


class FramesCommand(click.Command):
    """Explains the further arguments that a shell makes of a glob."""

    allow_extra_args = True

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if (rest := super().parse_args(ctx, args)) and not ctx.resilient_parsing:
            ctx.fail(
                f"Got unexpected extra arguments, from {rest[0]} on. If the shell has expanded a glob, "
                "quote it, as in 'frames/*.png'."
            )
        return rest


def _group(argument: str, kind: type, *options: Decorator) -> Decorator:
    """Add `options` to a command, and pass it those that are fields of the dataclass `kind` as `argument`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def bundled(**values: Any) -> Any:
            bundle = kind(
                **{field.name: values.pop(field.name) for field in fields(kind) if field.name in values}
            )
            return command(**values, **{argument: bundle})

        decorated: Command = bundled
        for option in reversed(options):
            decorated = option(decorated)
        return decorated

    return decorate


model_options = _group(
    "options",
    Options,
    click.option(
        "--model",
        type=click.Choice(MODELS),
        default=Options.model,
        help="track follows a moving object; deep adds pretrained networks; boundary keeps its seeds still.",
    ),
    click.option("--cold", is_flag=True, help="Solve every frame from nothing. The masks are the same."),
    click.option("--verify", is_flag=True, help="Check the proof that each cut is a minimum."),
    click.option(
        "--sigma",
        type=Number(0, min_open=True),
        default=Options.sigma,
        help="boundary: the contrast, in grey levels, that makes an edge.",
    ),
    click.option("--weights", metavar="NAME|DIR", default=Options.weights, help="deep: the DINOv2 network."),
    click.option("--sam", metavar="NAME|DIR|none", default=Options.sam, help="deep: the SAM 2 network."),
    click.option("--device", default=Options.device, help="deep: the torch device."),
)
"""Gives the command `options`, an `Options`."""

reading_options = _group(
    "reading",
    Reading,
    click.option("--frames", metavar="START:STOP:STEP", help="Use only these frames, counted from 0."),
    click.option("--channel", metavar="N|all", callback=_parse_channel, help="Of a stack, counted from 0."),
    click.option("--slice", type=click.IntRange(0), metavar="N", help="Of a stack, counted from 0."),
    click.option(
        "--position", type=click.IntRange(0), metavar="N", help="The stage position, counted from 0."
    ),
    click.option(
        "--seed-format",
        type=click.Choice(SEED_FORMATS),
        callback=lambda ctx, param, value: None if value == "auto" else value,
        help="How to read seeds that could mean several things.",
    ),
    click.option(
        "--object-color", metavar="COLOR", help="The strokes that mark the object: a name or #rrggbb."
    ),
    click.option(
        "--seed-frame",
        type=click.IntRange(0),
        metavar="N",
        help="The frame, counted from 0, that a single seed file, or run's --box and --point, belong to.",
    ),
)
"""Gives the command `reading`, a `Reading`. Its FRAMES argument therefore needs another name."""

naming_options = _group(
    "naming",
    Naming,
    click.option(
        "--names",
        metavar="A,B,...",
        callback=_parse_names,
        help="The objects' classes, in the order of their ids; or one for all.",
    ),
    click.option(
        "--classes",
        metavar="FILE",
        type=PATH,
        callback=_read_classes,
        help="A classes.txt, data.yaml or COCO file, which fixes the numbers of the classes.",
    ),
)
"""Gives the command `naming`, a `Naming`."""


def _parsed(parse: Callable[[str], object]) -> Callable[[click.Context, click.Parameter, str | None], object]:
    def callback(ctx: click.Context, param: click.Parameter, text: str | None) -> object:
        try:
            return None if text is None else parse(text)
        except SegflowError as error:
            raise click.BadParameter(f"{error}.") from None

    return callback


units_options = _group(
    "units",
    Units,
    click.option(
        "--pixel-size",
        metavar="0.65um",
        callback=_parsed(parse_length),
        help="tracks, labels: if the file does not say.",
    ),
    click.option(
        "--frame-interval",
        metavar="30s",
        callback=_parsed(parse_interval),
        help="tracks, labels: likewise, between the file's frames.",
    ),
)
"""Gives the command `units`, a `Units`."""

_find_option = click.option(
    "--find",
    type=click.Choice(FINDERS),
    help="Find the objects, also those that come in later: compact bright or dark cells, all that is moving "
    "before a fixed camera, or all that are similar to the marked ones.",
)
_count_option = click.option(
    "--count",
    metavar="N",
    type=click.IntRange(1, MAX_WIDE_OBJECTS),
    help="With --find: how many animals there are.",
)


def find_options(command: Command) -> Command:
    """They join the `model_options`, which must come after."""
    return _find_option(_count_option(command))


every_option = click.option(
    "--every", metavar="N", type=click.IntRange(1), help="dataset: take every Nth frame. By default all."
)
val_option = click.option(
    "--val",
    metavar="SHARE",
    type=Number(0, 1, max_open=True),
    help=f"dataset: the share to validate on. By default {Look.val}.",
)


def dataset_look(write: tuple[str, ...], every: int | None, val: float | None) -> Look | None:
    """None unless one of the two options is given."""
    if every is None and val is None:
        return None
    if DATASET not in write:
        raise click.UsageError("--every and --val are for the data set; add dataset to --write.")
    return Look(every=every or Look.every, val=Look.val if val is None else val)


forward_only_option = click.option(
    "--forward-only", is_flag=True, help="Let later seeds mend only the frames after them, not those before."
)

_output_options = _group(
    "settings",
    Settings,
    click.option(
        "--write",
        metavar="KINDS",
        default=",".join(Settings.write),
        callback=parse_kinds,
        help=f"A comma-separated list of {', '.join(KINDS)}.",
    ),
    click.option(
        "--fps",
        type=Number(0.001, 1000),
        help=f"The frame rate of the video and the report. By default the source's, or {DEFAULT_FPS:g}.",
    ),
    forward_only_option,
    click.option("--resume", is_flag=True, help="Go on with a stopped run, or redo what new seeds affect."),
    click.option(
        "--overwrite",
        is_flag=True,
        help="Write into a folder that holds another run or other files. What is in the way, and is not "
        "an unchanged result, is moved to .segflow/replaced/.",
    ),
)


quiet_option = click.option(
    "-q", "--quiet", is_flag=True, help="Show no progress, and only the notices that matter."
)
out_option = click.option("--out", metavar="DIR", type=PATH, default="segflow-out", help="Where results go.")


def run_options(command: Command) -> Command:
    """Gives the command `settings`, a `Settings`, and `every`, `val` and `quiet`."""

    @functools.wraps(command)
    def checked(settings: Settings, **values: Any) -> Any:
        settings.options.check()
        return command(settings=settings, **values)

    bundled = naming_options(units_options(_output_options(every_option(val_option(quiet_option(checked))))))
    return find_options(model_options(reading_options(bundled)))
