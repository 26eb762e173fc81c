"""Fits the reading of marks to a simulated person. It needs torch, about 8 GB, and an hour of one core.

    python -m benchmarks.accuracy.fit_marks CLIPS STILLS

CLIPS is as for `benchmarks.accuracy.clips`, and STILLS as for `benchmarks.accuracy.marks`, whose strokes are
not used. The fit has two stages. The first leaves out the 2nd, 5th, 8th, ... clip and still, so that its
weights can be scored on objects that they have not met. The second goes on with all of them. Each writes a
folder in `bench-out/` whose files can replace their namesakes in `segflow/models/marks/weights/`.
"""

from itertools import islice
from pathlib import Path

import numpy as np
import torch

from benchmarks.accuracy.autograd import Weights, save
from benchmarks.accuracy.episodes import episodes
from benchmarks.accuracy.fit_reach import fit
from benchmarks.accuracy.fitting import fit_parser
from benchmarks.accuracy.lessons import Lesson, any_example, lessons_from
from benchmarks.processes import OUT
from segflow.models.base import Options
from segflow.models.deep.describer import PatchDescriber
from segflow.models.deep.network import load_network
from segflow.models.marks.mosaic import Mosaic
from segflow.models.marks.reach import SHARED, SOURCES

STATE, HIDDEN, HINTS = 24, 48, 21  # numbers for each superpixel: kept between rounds, within one, and given
WINDOWS = {"track": 2, "deep": 6}  # on each example; the network's pass is dear
# For each stage and model: new examples, steps and the learning rate.
SCHEDULE = {
    "held-out": {"track": (1500, 4000, 0.004), "deep": (230, 1300, 0.003)},
    "all": {"track": (700, 4500, 0.0025), "deep": (70, 2200, 0.002)},
}
CORRECTIONS = {"track": 2600, "deep": 800}  # steps, on from the weights for first marks


def first_weights(mosaic: Mosaic) -> Weights:
    kinds = len(mosaic.embeddings)
    first = mosaic.cues.shape[1] + kinds + HINTS + SOURCES * (kinds + 2)
    later = STATE + 2 * SHARED + kinds + 15
    return Weights(
        {
            "edges": (mosaic.contrasts.shape[2], 16, 4),
            "first": (first, HIDDEN, STATE),
            "round": (later, HIDDEN, STATE),
        }
    )


def widened(weights: dict, plain: Mosaic, described: Mosaic) -> dict:
    """The same function, with room for a describer's cues, which start with no say."""
    cues, kinds = plain.cues.shape[1], len(plain.embeddings)
    ends = [cues + kinds, *(cues + kinds + HINTS + kinds * (n + 1) for n in range(SOURCES))]
    more = len(described.embeddings) - kinds
    places = {
        "edges.in": [plain.contrasts.shape[2]] * (described.contrasts.shape[2] - plain.contrasts.shape[2]),
        "first.in": [cues] * (described.cues.shape[1] - cues) + ends * more,
        "round.in": [STATE + SHARED + 1 + kinds] * more,
    }
    return {
        key: torch.tensor(
            np.insert(values.detach().numpy(), np.array(places.get(key, []), int), 0, axis=0),
            requires_grad=True,
        )
        for key, values in weights.items()
    }


def main() -> None:
    arguments = fit_parser(__doc__).parse_args()
    clips, stills = arguments.clips, arguments.stills
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    rng, left_out = np.random.default_rng(0), clips[1::3] + stills[1::3]
    tracked = [
        (clip, seen.position, seen.guess.patch)
        for clip in clips
        for seen in islice(episodes(clip), 0, None, 2)
    ]
    describers = {"track": None, "deep": PatchDescriber(load_network(Options.weights, Options.device))}
    lessons: dict[str, list[Lesson]] = {"track": [], "deep": []}
    weights: dict[str, dict] = {}

    def examples(folders: list[Path], count: int):
        frames = [frame for frame in tracked if frame[0] in folders]
        return (any_example(folders, frames, rng) for _ in range(max(2, round(count * arguments.effort))))

    def teach(name: str, material: list[Lesson], steps: int, rate: float) -> None:
        steps = max(2, round(steps * arguments.effort))
        scores = list(fit(material, weights[name], name.endswith("corrections"), steps, rate, rng))
        print(f"{name}: soft J {np.mean(scores[-200:]):.3f}", flush=True)

    for stage, plans in SCHEDULE.items():
        new = [folder for folder in clips + stills if (folder in left_out) == (stage == "all")]
        for model, (count, steps, rate) in plans.items():
            for example in examples(new, count):
                lessons[model] += lessons_from(example, WINDOWS[model], describers[model], rng)
            if model not in weights:
                plain, mosaic = lessons["track"][0].mosaic, lessons[model][0].mosaic
                weights[model] = widened(weights.get("track") or first_weights(plain), plain, mosaic)
            teach(model, lessons[model], steps, rate)
            if stage == "all" or model == "track":
                mosaic = lessons[model][0].mosaic
                weights[f"{model}-corrections"] = widened(weights[model], mosaic, mosaic)
                teach(f"{model}-corrections", lessons[model], CORRECTIONS[model], 0.003)
        for name, parameters in weights.items():
            save(OUT / stage / f"{name}.npz", parameters)


if __name__ == "__main__":
    main()
