"""Fits the networks of `segflow.prompts.graph_network`: for first marks and corrections, of both models.

It takes about 8 GB. The first stage leaves out the 2nd, 5th, 8th, ... clip and still, and the second goes on
with all of them.
"""

import io
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import torch

from segflow.prompts.graph_network import MESSAGE_SIZE, SOURCES
from segflow.prompts.superpixel_graph import SuperpixelGraph
from segflow.trackers.base import Options
from segflow.trackers.deep.describer import PatchDescriber
from segflow.trackers.deep.network import load_network
from training.autograd import RandomWeights
from training.episodes import episodes
from training.examples import Example
from training.graph_network import fit
from training.job import Job
from training.marks import LabelledGraph, any_example, graphs_from

STATE, HIDDEN, HINTS = 24, 48, 21  # numbers for each superpixel: kept between rounds, within one, and given
WINDOWS = {"track": 2, "deep": 6}  # on each example; the network's pass is dear
# For each stage and model: new examples, steps and the learning rate.
SCHEDULE = {
    "held-out": {"track": (1500, 4000, 0.004), "deep": (230, 1300, 0.003)},
    "all": {"track": (700, 4500, 0.0025), "deep": (70, 2200, 0.002)},
}
CORRECTIONS = {"track": 2600, "deep": 800}  # steps, on from the weights for first marks


def first_weights(graph: SuperpixelGraph) -> RandomWeights:
    kinds = len(graph.embeddings)
    first = graph.cues.shape[1] + kinds + HINTS + SOURCES * (kinds + 2)
    later = STATE + 2 * MESSAGE_SIZE + kinds + 15
    return RandomWeights(
        {
            "edges": (graph.contrasts.shape[2], 16, 4),
            "first": (first, HIDDEN, STATE),
            "round": (later, HIDDEN, STATE),
        }
    )


def widened(weights: dict, plain: SuperpixelGraph, described: SuperpixelGraph) -> dict:
    """The same function, with room for a describer's cues, which start with a weight of zero."""
    cues, kinds = plain.cues.shape[1], len(plain.embeddings)
    ends = [cues + kinds, *(cues + kinds + HINTS + kinds * (n + 1) for n in range(SOURCES))]
    more = len(described.embeddings) - kinds
    places = {
        "edges.in": [plain.contrasts.shape[2]] * (described.contrasts.shape[2] - plain.contrasts.shape[2]),
        "first.in": [cues] * (described.cues.shape[1] - cues) + ends * more,
        "round.in": [STATE + MESSAGE_SIZE + 1 + kinds] * more,
    }
    return {
        key: torch.tensor(
            np.insert(values.detach().numpy(), np.array(places.get(key, []), int), 0, axis=0),
            requires_grad=True,
        )
        for key, values in weights.items()
    }


def train(job: Job) -> None:
    clips, stills = job.clips, job.stills
    rng, left_out = np.random.default_rng(0), clips[1::3] + stills[1::3]
    tracked = [
        (clip, seen.position, seen.logits.patch)
        for clip in clips
        for seen in islice(episodes(clip, job.weights()), 0, None, 2)
    ]
    describers = {"track": None, "deep": PatchDescriber(load_network(Options.weights, Options.device))}
    samples: dict[str, list[LabelledGraph]] = {"track": [], "deep": []}
    weights: dict[str, dict] = {}

    def examples(folders: list[Path], count: int) -> Iterator[Example]:
        frames = [frame for frame in tracked if frame[0] in folders]
        return (any_example(folders, frames, rng) for _ in range(job.scaled(count)))

    def teach(name: str, material: list[LabelledGraph], steps: int, rate: float) -> None:
        scores = list(
            fit(material, weights[name], name.endswith("corrections"), job.scaled(steps), rate, rng)
        )
        print(f"{name}: soft J {np.mean(scores[-200:]):.3f}", flush=True)

    for stage, plans in SCHEDULE.items():
        new = [folder for folder in clips + stills if (folder in left_out) == (stage == "all")]
        for model, (count, steps, rate) in plans.items():
            for example in examples(new, count):
                samples[model] += graphs_from(example, WINDOWS[model], describers[model], rng)
            if model not in weights:
                plain, graph = samples["track"][0].graph, samples[model][0].graph
                weights[model] = widened(weights.get("track") or first_weights(plain), plain, graph)
            teach(model, samples[model], steps, rate)
            if stage == "all" or model == "track":
                graph = samples[model][0].graph
                weights[f"{model}-corrections"] = widened(weights[model], graph, graph)
                teach(f"{model}-corrections", samples[model], CORRECTIONS[model], 0.003)
    for name, parameters in weights.items():
        halves = {key: values.detach().half().numpy() for key, values in parameters.items()}
        np.savez(file := io.BytesIO(), **halves)
        job.save(f"superpixels-{name}.npz", file.getvalue())
