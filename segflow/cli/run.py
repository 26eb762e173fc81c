"""`segflow run`."""

from pathlib import Path
from time import perf_counter

import click

from segflow.cli.console import ARGUMENTS, Console, announce_compiling, command_line, count, offer_resume
from segflow.cli.options import PATH, dataset_look, out_option, run_options
from segflow.cli.places import PlacesCommand, box_option, point_option
from segflow.cli.stopping import stop_at_once
from segflow.errors import SegflowError
from segflow.exports.kinds import DATASET, place_of
from segflow.runs.job import Job, Settings, Summary

NAMES_SHOWN = 12
MAX_LOST_SHARE = 0.2  # of the masks; with more, the summary offers the other model


@click.command(cls=PlacesCommand)
@click.argument("source", metavar="FRAMES", type=PATH)
@click.option(
    "--seeds",
    type=PATH,
    help="Strokes, a mask or a labelme file; or a folder of them, named like frames.",
)
@box_option
@point_option
@out_option
@run_options
def run(
    source: Path,
    seeds: Path | None,
    places: tuple[tuple[float, ...], ...],
    out: Path,
    settings: Settings,
    every: int | None,
    val: float | None,
    quiet: bool,
) -> None:
    """Follow the seeded objects through a clip, or find them.

    FRAMES is a folder of pictures, a video, a stack or a quoted glob.
    """
    if seeds is None and not places and settings.options.needs_seeds:
        paint = command_line(["segflow", "paint", str(source)])
        raise SegflowError(
            "no object is marked: give --seeds, --box X0,Y0,X1,Y1 or --point X,Y"
            f"{'' if settings.options.find else '; for cells or animals, --find needs no marks'}. "
            f"To paint seeds in the browser: {paint}"
        )
    began = perf_counter()
    look = dataset_look(settings.write, every, val)
    job = Job(source, seeds, out, settings, places, {DATASET: look} if look else {})
    with offer_resume(None if settings.resume else "--resume"), Console(quiet) as console:
        with stop_at_once():
            from segflow.runs.run import run_job

        with announce_compiling(console):
            summary = run_job(job, console)
    click.echo(_describe(job, summary, perf_counter() - began))


def _describe(job: Job, summary: Summary, seconds: float) -> str:
    clip = f"{count(summary.frames, 'frame')}, {count(summary.objects, 'object')}"
    if summary.new_frames == summary.frames:
        lines = [f"Cut {clip}, in {seconds:.1f} s."]
    elif summary.new_frames:
        lines = [f"Cut the remaining {summary.new_frames:,} of {clip}, in {seconds:.1f} s."]
    else:
        lines = [f"Already cut: {clip}."]
    if summary.scene_cuts:
        lines.append(
            f"Scene cuts, at each new shot's first frame: {_listed(summary.scene_cuts, 'scene_cut')}."
        )
    if job.settings.options.find or summary.divisions:
        lines.append(
            f"Count: {summary.first_count:,} on the first frame and {summary.last_count:,} on the last"
            + f", with {count(summary.divisions, 'division')}" * bool(summary.divisions)
            + "."
        )
    if summary.doubtful_ranges and summary.objects > 1:
        doubts = [
            f"{label} (frame {_spelt(ranges)[0]}{', and later' * (len(ranges) > 1)})"
            for label, ranges in summary.doubtful_objects.items()
        ]
        lines.append(
            f"Doubtful objects, worth a look and perhaps a correction: {_listed(doubts, 'doubtful')}."
        )
    elif summary.doubtful_ranges:
        doubts = _spelt(summary.doubtful_ranges)
        lines.append(
            f"Doubtful frames, worth a look and perhaps a correction: {_listed(doubts, 'doubtful')}."
        )
    files = map(place_of, job.settings.write)
    lines.append(f"Results are in {job.out}: {', '.join(files)}, stats.csv, run.json")
    if (
        job.settings.options.model == "track"
        and not job.settings.options.find
        and summary.lost_share > MAX_LOST_SHARE
    ):
        lines.append(
            f"{summary.lost_share:.0%} of the masks may have lost their object. The deep model holds on "
            f"better, and needs the deep extra:\n  {_with_deep(job)}"
        )
    return "\n".join(lines)


def _spelt(ranges: list[tuple[str, str]]) -> list[str]:
    return [first if first == last else f"{first} to {last}" for first, last in ranges]


def _listed(names: list[str], column: str) -> str:
    more = [f"and more in the {column} column of stats.csv"] * (len(names) > NAMES_SHOWN)
    return ", ".join([*names[:NAMES_SHOWN], *more])


def _with_deep(job: Job) -> str:
    """The command as it was typed, with another model and folder."""
    root = click.get_current_context().find_root()
    words, typed = [], iter(root.meta[ARGUMENTS])
    for word in typed:
        if word in ("--model", "--out"):
            next(typed, None)
        elif word.partition("=")[0] not in ("--model", "--out", "--resume", "--overwrite"):
            words.append(word)
    command, *arguments = words
    beside = f"{job.out if job.out.name not in ('', '..') else job.out.resolve()}-deep"
    return f"{root.info_name} {command_line([command, '--model', 'deep', '--out', beside, *arguments])}"
