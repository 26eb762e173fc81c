"""`segflow paint`."""

import threading
import time
import webbrowser
from dataclasses import replace
from pathlib import Path

import click
from click.core import ParameterSource

from segflow.cli.console import Console, announce_compiling, command_line
from segflow.cli.options import (
    PATH,
    FramesCommand,
    find_options,
    forward_only_option,
    model_options,
    reading_options,
)
from segflow.errors import import_extra
from segflow.runs.job import Reading
from segflow.trackers.base import Options


@click.command(cls=FramesCommand)
@click.argument("source", metavar="FRAMES", type=PATH)
@click.option(
    "--seeds",
    type=PATH,
    default="seeds",
    help="The folder that strokes are saved to and read from. If the default is another clip's, seeds-NAME.",
)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    metavar="N",
    default=0,
    show_default=False,
    help="By default, a free one, and the same each time.",
)
@click.option("--no-browser", is_flag=True, help="Only print the page's address.")
@forward_only_option
@find_options
@model_options
@reading_options
def paint(
    source: Path,
    seeds: Path,
    port: int,
    no_browser: bool,
    forward_only: bool,
    options: Options,
    reading: Reading,
) -> None:
    """Mark, track, correct and export in the browser.

    FRAMES is a folder of pictures, a video, a stack or a quoted glob.
    """
    import_extra("flask", "paint", "segflow paint")
    from segflow.media.seeds.placing import painted_folder
    from segflow.paint.export_command import ExportCommand
    from segflow.paint.folders import further_seed_folders
    from segflow.paint.preferences import CHOICES, Preferences
    from segflow.paint.server import listen
    from segflow.paint.session import Session
    from segflow.paint.store import SeedStore
    from segflow.runs.inputs import read_frames

    is_default = click.get_current_context().get_parameter_source("seeds") is ParameterSource.DEFAULT
    further = further_seed_folders() if is_default else []
    frames = read_frames(source, reading, [seeds, painted_folder(seeds), *further])
    store = SeedStore(None if is_default else seeds, frames, reading)
    chosen, source_of = (
        Preferences(store, frames).get("options"),
        click.get_current_context().get_parameter_source,
    )
    if isinstance(chosen, dict) and all(source_of(key) is ParameterSource.DEFAULT for key in CHOICES):
        options = replace(options, **{key: chosen[key] for key in CHOICES if key in chosen})
    session = Session(frames, store, options, forward_only)
    export_command = ExportCommand(source, session)
    server, address = listen(session, export_command, command_line, port)
    with Console(quiet=False) as console, announce_compiling(console):
        console.notice(f"Frames: {frames.description}")
        for line in frames.source.notices:
            console.notice(line)
        for line in store.notices:
            console.notice(f"Seeds: {line}")
        console.notice(f"Strokes are saved in {store.folder}. Paint at this address; Ctrl-C stops:")
        click.echo(address)
        threading.Thread(target=session.warm_up, name="segflow-warm-up", daemon=True).start()
        if not no_browser:  # on a thread, since a terminal's browser would not return
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        threading.Thread(target=server.serve_forever, name="segflow-serve", daemon=True).start()
        try:
            while True:
                time.sleep(3600)
        except KeyboardInterrupt:
            if session.can_track:
                console.notice(f"To write the masks:\n  {command_line(export_command.words())}")
            raise
