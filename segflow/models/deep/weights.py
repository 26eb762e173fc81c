"""How much each cue counts beside the network's votes, where that differs from `track.weights`."""

TRACKING = {
    "anchored": 1.35,  # the nearest patch of the marked frame is object, and clearly so
    "voted_nearby": 0.65,  # a linear fit to marked and recent patches, among neighbours of like colour
    # The votes know roughly where the object is, so the last mask counts for less.
    "constant": 0.0,
    "depth": 1.1,
    "bulk": -1.9,
    "distance": -0.3,
    "moves": 0.2,
    # They cannot tell the object from its shadow, which falls in the same patches.
    "shadow": -1.3,
    "seen_before": 0.95,
    "seen_moving": -1.25,
}
