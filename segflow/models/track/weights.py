"""How much each cue counts, in log-odds. `python -m benchmarks.fit` fits these by logistic regression."""

TRACKING = {
    "constant": 0.15,
    # Where the object was, carried along the flow.
    "depth": 1.5,  # how far inside the last mask
    "bulk": -1.2,  # how much of the neighbourhood it covers; negative, which spares thin parts
    "gap": -0.3,  # how far outside it, over the first few pixels
    "distance": -1.5,  # and in object sizes
    "flow_error": -0.45,  # the last frame does not explain this pixel
    "followed": 0.98,  # its texture does, and says what earlier masks said
    # The marked frame.
    "marked": 5.1,  # the label there, as far as the colours still match
    "looks": 0.68,  # the forest's vote
    "colour": 0.15,
    "shrunk": 0.75,
    # Motion. Each of these fades as the object's motion nears the background's.
    "moves": 0.75,  # with the object and not with the background
    "moves_nearby": 0.3,  # the same, among neighbours of like colour
    "uncovered": -0.9,  # the object has just left this piece of background
    # The background as it was last seen here.
    "seen_before": 0.45,  # there is such a memory
    "seen_moving": -1.12,  # and the object moves
    "changed": 0.98,  # the pixel differs from it
    "tinted": 0.6,  # in hue, too
    "shadow": -0.83,  # it is only darker
    "shows_through": -0.9,  # its texture is still there
}

STROKES = {
    "constant": 0.0,
    "nearer": 0.75,  # to the object's strokes than to the background's, as the crow flies
    "smoother": 0.75,  # the same, counting the colour edges on the way
    "likelier": 0.75,  # the same, counting the changes in the forest's vote
    "reach": -0.45,  # the distance from the object's strokes, against their extent
    "looks": 0.6,  # the forest's vote
}
