"""How much each cue counts beside the network's votes. `track.weights` says what the shared ones mean."""

from segflow.models.track import weights

TRACKING = {name: 0.6 * weight for name, weight in weights.TRACKING.items()} | {
    "nearest": 1.0,  # the nearest patches of the marked frame and of recent ones
    "anchored": 1.0,  # those of the marked frame alone, which cannot drift
    "linear": 1.0,  # a linear fit to all of them
    "voted_nearby": 0.0,  # that fit, among neighbours of like colour
}

STROKES = {name: 0.6 * weight for name, weight in weights.STROKES.items()} | {"anchored": 1.5, "linear": 1.0}
