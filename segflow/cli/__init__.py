"""The `segflow` command. This package alone knows click and tqdm.

Commands import numba, OpenCV and the extras inside their functions, so that `--help` answers at once.
"""

from typing import Any

import click

from segflow import __version__
from segflow.errors import SegflowError


class _Commands(click.Group):
    """Turns errors into one line and an exit status."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except SegflowError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2)
        except KeyboardInterrupt:
            ctx.exit(130)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="segflow")
def main() -> None:
    """Cut objects out of video: mark one frame, and segflow follows the outline."""
