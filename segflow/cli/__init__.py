"""The `segflow` command. This package alone knows click and tqdm.

Commands import numba, OpenCV and the extras inside their functions, so that `--help` answers at once.
"""

from segflow.cli.stopping import STOPPED, leave_sigterm_alone, stop_at_once, stop_by_interrupt

with stop_at_once():
    import atexit
    import errno
    import gc
    import io
    import os
    import sys
    import threading
    from collections.abc import Sequence
    from typing import Any, NoReturn

    import click

    from segflow import __version__
    from segflow.cli.batch import batch
    from segflow.cli.console import ARGUMENTS
    from segflow.cli.eval import evaluate
    from segflow.cli.export import export
    from segflow.cli.maxflow import maxflow
    from segflow.cli.paint import paint
    from segflow.cli.run import run
    from segflow.errors import SegflowError
    from segflow.runs.failures import explain

# Python looks for cycles after so many new objects, and at the end. numba's imports make many that last.
GC_THRESHOLD = 50_000


class _Commands(click.Group):
    """Turns errors into one line and an exit status."""

    def main(self, args: Sequence[str] | None = None, *more: Any, **settings: Any) -> Any:
        if args is None:  # so the process is ours
            gc.set_threshold(GC_THRESHOLD)
            atexit.register(gc.freeze)
        if args is None and sys.platform == "win32":
            # Left to itself, click would also expand globs here, even quoted ones.
            args = [os.path.expanduser(word) for word in sys.argv[1:]]
        with stop_at_once():
            return super().main(args, *more, **settings)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[ARGUMENTS] = list(args)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with stop_by_interrupt():
                return super().invoke(ctx)
        except KeyboardInterrupt:
            _exit_now(ctx, STOPPED)
        except Exception as error:
            reason = explain(error)
            if reason is None or getattr(error, "errno", None) == errno.EPIPE:  # click ends that one quietly
                raise
            click.echo(f"Error: {reason}", err=True)
            ctx.exit(2 if isinstance(error, SegflowError) else 1)


def _exit_now(ctx: click.Context, status: int) -> NoReturn:
    """Skip Python's shutdown if a thread may be inside a kernel or the compiler, where it could crash."""
    if any(thread.name.startswith("segflow") for thread in threading.enumerate()):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    ctx.exit(status)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True, "max_content_width": 110},
)
@click.version_option(__version__, prog_name="segflow")
def main() -> None:
    """Cut objects out of video: mark one frame, and segflow follows the outline."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a file's name need not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    if click.get_current_context().invoked_subcommand == maxflow.name:
        leave_sigterm_alone()


main.add_command(run)
main.add_command(export)
main.add_command(evaluate)
main.add_command(batch)
main.add_command(paint)
main.add_command(maxflow)
