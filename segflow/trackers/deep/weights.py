"""What DINOv2's votes add to `track.weights`, and which cues count differently beside them."""

CUE_WEIGHTS = {
    "anchored": 1.35,  # the nearest patch of the marked frame is object, and clearly so
    "voted_nearby": 0.65,  # a linear fit to marked and recent patches, among neighbours of like colour
    # The votes know roughly where the object is, so the last mask counts for less.
    "constant": 0.2,
    "depth": 1.2,
    "bulk": -2.0,
    "gap": -0.55,
    "moves": 0.55,
}

CUE_SCALES = {
    "anchored": 0.7,
    "linear": 0.7,
    "voted_nearby": 2.0,
    "lately": 0.7,  # the most similar patches of the last frames were object
    "central": 0.5,  # the patch is like the picture's main subject
    "stale": 1.0,  # the votes come from the frame before
}

# The same for SAM 2.
SAM_CUE_WEIGHTS = {"outlined_now": 0.6, "outlined": 0.05}

SAM_CUE_SCALES = {
    "outlined": 4.0,  # its last log-odds, carried along the flow
    "outlined_now": 4.0,  # the same, fading fast with their age
    "outlined_nearby": 4.0,  # among neighbours of like colour
    "stale": 2.0,  # that age, in frames
    "expected": 0.15,  # the error that it expects of itself
}
