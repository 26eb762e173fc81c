"""Progress and notices on standard error."""

import re
import shlex
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any

import click
from tqdm import tqdm

ARGUMENTS = "segflow.arguments"  # the key, in click's context, of the command line as it was typed
LOG_SECONDS = 10  # between lines of progress, where standard error is no terminal


class _ProgressLines:
    """Stands for a bar in a log: a plain line now and then, and one at the end."""

    def __init__(self, stage: str, done: float, total: int) -> None:
        self.n = self._first = self._shown = done
        self._stage, self._total = stage, total
        self._began = self._shown_at = monotonic()

    def update(self, gain: float) -> None:
        self.n += gain
        if monotonic() - self._shown_at >= LOG_SECONDS:
            self._show()

    def close(self) -> None:
        if self.n != self._shown:
            self._show()

    def _show(self) -> None:
        self._shown, self._shown_at = self.n, monotonic()
        seconds, done = self._shown_at - self._began, f"{self.n:.1f}".removesuffix(".0")
        line = f"{self._stage}: {done}/{self._total} in {tqdm.format_interval(seconds)}"
        if self._first < self.n < self._total:
            left = seconds * (self._total - self.n) / (self.n - self._first)
            line += f", about {tqdm.format_interval(left)} left"
        click.echo(line, err=True)


class Console:
    """An `Observer` that shows one bar at a time, with notices above it."""

    def __init__(self, quiet: bool, **bar_style: Any) -> None:
        tqdm.set_lock(threading.RLock())  # its default is a semaphore, which the exit after Ctrl-C would leak
        self._quiet = quiet
        self._style = {"unit": "frame", **bar_style}
        self._bar: Any = None
        self._stage: str | None = None

    def __enter__(self) -> "Console":
        return self

    def __exit__(self, *exception: object) -> None:
        self._close_bar()

    def notice(self, text: str) -> None:
        if not self._quiet:
            self.warn(text)

    def warn(self, text: str) -> None:
        """Show `text`, even when quiet."""
        if isinstance(self._bar, tqdm):
            self._bar.write(text, file=sys.stderr)
        else:
            click.echo(text, err=True)

    def progress(self, stage: str, done: float, total: int) -> None:
        if self._quiet:
            return
        if stage != self._stage:
            self._close_bar()
            self._stage = stage
            if sys.stderr.isatty():
                self._bar = tqdm(desc=stage, initial=done, total=total, miniters=0, **self._style)
            else:
                self._bar = _ProgressLines(stage, done, total)
        self._bar.update(done - self._bar.n)

    def _close_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar = self._stage = None


@contextmanager
def announce_compiling(console: Console) -> Iterator[None]:
    """Say so once if numba compiles a kernel, which it does only for those that are not in its cache."""
    from numba.core import event

    class Listener(event.Listener):
        announced = False

        def on_start(self, started: event.Event) -> None:
            if not self.announced:
                self.announced = True
                console.notice("Compiling the solver for this machine. Later runs start from the cache.")

        def on_end(self, ended: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


@contextmanager
def offer_resume(flag: str | None) -> Iterator[None]:
    """After Ctrl-C or SIGTERM, print the command that goes on: the one that was typed, with `flag` added."""
    try:
        yield
    except KeyboardInterrupt:
        root = click.get_current_context().find_root()
        command, *arguments = root.meta[ARGUMENTS]
        words = command_line([command, *([flag] if flag else []), *arguments])
        click.echo(f"Stopped. To go on:\n  {root.info_name} {words}", err=True)
        raise


def command_line(words: Iterable[str]) -> str:
    """`words` as one line to paste into this platform's shell: cmd.exe on Windows, and elsewhere sh."""
    return " ".join(map(_quote_for_cmd if sys.platform == "win32" else shlex.quote, words))


def _quote_for_cmd(word: str) -> str:
    if re.fullmatch(r"[\w+=:,./\\-]+", word):
        return word
    # cmd.exe expands %NAME% even between quotes, so such signs are escaped outside them.
    parts = word.split("%") if word.count("%") > 1 else [word]
    # The program halves the backslashes before a quote, and reads a doubled quote as one.
    escaped = (re.sub(r'(\\+)(?="|\Z)', r"\1\1", part).replace('"', '""') for part in parts)
    return "^%".join(f'"{part}"' for part in escaped)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
