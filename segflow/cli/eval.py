"""`segflow eval`."""

import json
from pathlib import Path
from statistics import fmean

import click


@click.command("eval")
@click.argument("masks", type=click.Path(path_type=Path))
@click.argument("truth", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
@click.option("--skip-ends", is_flag=True, help="Leave out the first and last frame, as DAVIS does.")
@click.option("--merge", is_flag=True, help="Count all objects as one.")
@click.option(
    "--void-as-background",
    is_flag=True,
    help="Count true pixels marked 255 as background, as DAVIS's code does, instead of leaving them out.",
)
def evaluate(
    masks: Path, truth: Path, as_json: bool, skip_ends: bool, merge: bool, void_as_background: bool
) -> None:
    """Score MASKS against the true masks in TRUTH: overlap J and boundary F, as DAVIS defines them."""
    from segflow.scoring.folders import score

    scores = score(masks, truth, skip_ends=skip_ends, merge=merge, void_as_background=void_as_background)
    if scores.unscored:
        ids = ", ".join(map(str, scores.unscored))
        click.echo(f"Not scored, since the truth lacks them: objects {ids}. See --merge.", err=True)
    overall = [fmean(column) for column in zip(*scores.objects.values(), strict=True)]
    rows = {str(label): _row(*pair) for label, pair in scores.objects.items()}
    if as_json:
        click.echo(
            json.dumps({"frames": scores.frames, "objects": rows, "overall": _row(*overall)}, indent=2)
        )
        return
    click.echo(f"{'object':<8}{'J':>7}{'F':>7}{'J&F':>7}{'frames':>8}")
    for name, row in (rows | {"overall": _row(*overall)}).items():
        click.echo(f"{name:<8}{''.join(f'{value:7.3f}' for value in row.values())}{scores.frames:8}")


def _row(j: float, f: float) -> dict[str, float]:
    return {"J": j, "F": f, "J&F": (j + f) / 2}
