"""How much each cue counts, in log-odds."""

STROKES = {
    "constant": -0.45,
    "smoother": 1.85,  # the way to the object's strokes crosses fewer edges than that to the background's
    "nearer": -0.6,  # it is shorter; negative, since `smoother` counts length as well
    "likelier": 0.2,  # it crosses fewer changes in the forest's vote
    "looks": 0.45,  # that vote
}
