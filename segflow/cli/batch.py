"""`segflow batch`."""

from dataclasses import replace
from pathlib import Path
from time import perf_counter

import click

from segflow.cli.console import Console, announce_compiling, count, offer_resume
from segflow.cli.options import PATH, out_option, run_options
from segflow.cli.stopping import stop_at_once
from segflow.runs.job import Settings, Summary

BAR = "{desc}: {percentage:3.0f}%|{bar}| {n:.1f}/{total} [{elapsed}<{remaining}]"


@click.command()
@click.argument("folder", metavar="CLIPS", type=PATH)
@click.option("--seeds", metavar="DIR", type=PATH, help="Take clip x's seeds from DIR/x.png or DIR/x/.")
@out_option
@click.option("--jobs", metavar="N", type=click.IntRange(1), help="Local processes. By default, one a core.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, such as tcp://HOST:8786.")
@run_options
def batch(
    folder: Path,
    seeds: Path | None,
    out: Path,
    jobs: int | None,
    scheduler: str | None,
    settings: Settings,
    quiet: bool,
) -> None:
    """Segment every clip in a folder. Running again does only what is left.

    A clip is a subfolder with frames/ and seeds.png or seeds/, or a video with a seed file of the same name.
    """
    if jobs is not None and scheduler is not None:
        raise click.UsageError(
            "--jobs is for local processes; with --scheduler, the cluster sets the number."
        )
    began = perf_counter()
    with offer_resume(None), Console(quiet, bar_format=BAR, smoothing=0) as console:
        with stop_at_once():
            from segflow.runs.batch import SUMMARY, run_batch
            from segflow.runs.cluster import run_on_cluster
            from segflow.runs.discovery import find_clips
            from segflow.runs.local import run_locally

        clips = find_clips(folder, seeds, out, replace(settings, resume=True))
        if scheduler is None:
            news = run_locally(clips.jobs, settings.options, jobs)
        else:
            news = run_on_cluster(clips.jobs, settings.options, scheduler, console)
        with announce_compiling(console):
            outcomes = run_batch(clips, news, out, settings.overwrite, console)

    finished = [outcome for outcome in outcomes.values() if isinstance(outcome, Summary)]
    failed = [name for name, outcome in outcomes.items() if not isinstance(outcome, Summary)]
    frames = count(sum(summary.new_frames for summary in finished), "new frame")
    seconds = perf_counter() - began
    click.echo(f"Finished {len(finished)} of {count(len(outcomes), 'clip')}: {frames} in {seconds:.1f} s.")
    if failed:
        click.echo(f"Failed: {', '.join(sorted(failed))}")
    click.echo(f"Results are in {out}: a folder for each clip, and {SUMMARY}")
    if failed:
        click.get_current_context().exit(1)
