"""`segflow batch`."""

from dataclasses import replace
from pathlib import Path
from time import perf_counter

import click

from segflow.cli.console import Console, announce_compiling, count, offer_resume
from segflow.cli.options import PATH, dataset_look, out_option, run_options
from segflow.cli.stopping import stop_at_once
from segflow.exports.kinds import DATASET
from segflow.runs.job import Settings, Summary

BAR = "{desc}: {percentage:3.0f}%|{bar}| {n:.1f}/{total} [{elapsed}<{remaining}]"


@click.command()
@click.argument("folder", metavar="CLIPS", type=PATH)
@click.option("--seeds", metavar="DIR", type=PATH, help="Take clip x's seeds from DIR/x.png or DIR/x/.")
@out_option
@click.option("--jobs", metavar="N", type=click.IntRange(1), help="Local processes. By default, one a core.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, such as tls://HOST:8786.")
@run_options
def batch(
    folder: Path,
    seeds: Path | None,
    out: Path,
    jobs: int | None,
    scheduler: str | None,
    settings: Settings,
    every: int | None,
    val: float | None,
    quiet: bool,
) -> None:
    """Segment every clip in a folder. Running again does only what is left.

    A clip is a subfolder with frames/ and seeds.png or seeds/, or a video with a seed file of the same name.
    With --find cells or moving, every video, stack and folder of pictures is a clip.
    """
    if jobs is not None and scheduler is not None:
        raise click.UsageError(
            "--jobs is for local processes; with --scheduler, the cluster sets the number."
        )
    began, look, wants_dataset = (
        perf_counter(),
        dataset_look(settings.write, every, val),
        DATASET in settings.write,
    )
    settings = replace(
        settings,
        resume=True,
        write=tuple(kind for kind in settings.write if kind != DATASET),  # there is one for all clips
        naming=replace(settings.naming, is_for_batch=True),
    )
    with offer_resume(None), Console(quiet, bar_format=BAR, smoothing=0) as console:
        with stop_at_once():
            from segflow.runs.batch import run_batch
            from segflow.runs.cluster import run_on_cluster
            from segflow.runs.discovery import find_clips
            from segflow.runs.folder import SUMMARY
            from segflow.runs.local import run_locally

        clips = find_clips(folder, seeds, out, settings)
        if scheduler is None:
            news = run_locally(clips.jobs, settings.options, jobs)
        else:
            news = run_on_cluster(clips.jobs, settings.options, scheduler, console)
        with announce_compiling(console):
            outcomes = run_batch(clips, news, out, settings.overwrite, console, wants_dataset, look)

    finished = [outcome for outcome in outcomes.values() if isinstance(outcome, Summary)]
    failed = [name for name, outcome in outcomes.items() if not isinstance(outcome, Summary)]
    frames = count(sum(summary.new_frames for summary in finished), "new frame")
    seconds = perf_counter() - began
    click.echo(f"Finished {len(finished)} of {count(len(outcomes), 'clip')}: {frames} in {seconds:.1f} s.")
    if failed:
        click.echo(f"Failed: {', '.join(sorted(failed))}")
    shared = "dataset/, " * wants_dataset + "tracks.csv, " * ("tracks" in settings.write)
    click.echo(f"Results are in {out}: a folder for each clip, {shared}and {SUMMARY}")
    if failed:
        click.get_current_context().exit(1)
