"""How much each cue counts, in log-odds. `python -m benchmarks.fit` fits these by logistic regression."""

TRACKING = {
    "constant": -0.5,
    # Where the object was, carried along the flow.
    "depth": 1.0,  # how far inside the last mask
    "bulk": -0.8,  # how much of the neighbourhood it covers; negative, which spares thin parts
    "gap": -0.2,  # how far outside it, over the first few pixels
    "distance": -1.0,  # and in object sizes
    "flow_error": -0.3,  # the last frame does not explain this pixel
    "followed": 0.65,  # its texture does, and says what earlier masks said
    # The marked frame.
    "marked": 3.4,  # the label there, as far as the colours still match
    "looks": 0.45,  # the forest's vote
    # Motion. Each of these fades as the object's motion nears the background's.
    "moves": 0.5,  # with the object and not with the background
    "moves_nearby": 0.2,  # the same, among neighbours of like colour
    "uncovered": -0.6,  # the object has just left this piece of background
    # The background as it was last seen here.
    "seen_before": 0.3,  # there is such a memory
    "seen_moving": -0.75,  # and the object moves
    "changed": 0.65,  # the pixel differs from it
    "tinted": 0.4,  # in hue, too
    "shadow": -0.55,  # it is only darker
    "shows_through": -0.6,  # its texture is still there
    "pooled": 0.6,  # the sum of the above, among neighbours of like colour
}

STROKES = {
    "constant": 0.0,
    "nearer": 0.5,  # to the object's strokes than to the background's, as the crow flies
    "smoother": 0.5,  # the same, counting the colour edges on the way
    "likelier": 0.5,  # the same, counting the changes in the forest's vote
    "reach": -0.3,  # the distance from the object's strokes, against their extent
    "looks": 0.4,  # the forest's vote
    "pooled": 0.4,
}
