"""`--box` and `--point`, whose objects are numbered in the order in which the two are typed."""

import math
from typing import Any

import click

from segflow.cli.options import FramesCommand


class _Coordinates(click.ParamType):
    """Numbers with commas between them."""

    def __init__(self, form: str) -> None:
        self.name = form

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[float, ...]:
        try:
            numbers = [float(part) for part in value.split(",")]
        except ValueError:
            numbers = []
        if len(numbers) != len(self.name.split(",")) or not all(map(math.isfinite, numbers)):
            self.fail(f"{value!r} is not {self.name}, in pixels.", param, ctx)
        return tuple(int(number) if number.is_integer() else number for number in numbers)


box_option = click.option(
    "--box",
    type=_Coordinates("X0,Y0,X1,Y1"),
    multiple=True,
    help="An object, by a loose box round it: left, top, right and bottom. Repeat it for more.",
)
point_option = click.option(
    "--point",
    type=_Coordinates("X,Y"),
    multiple=True,
    help="An object, by a pixel on it. Repeat it for more.",
)


class PlacesCommand(FramesCommand):
    """Passes the values of both options as one argument, `places`. click keeps only each one's own order."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        _, _, typed = self.make_parser(ctx).parse_args(list(args))
        rest = super().parse_args(ctx, args)
        if not ctx.resilient_parsing:  # as for shell completion, where values may be missing
            values = {name: iter(ctx.params.pop(name)) for name in ("box", "point")}
            ctx.params["places"] = tuple(next(values[param.name]) for param in typed if param.name in values)
        return rest
