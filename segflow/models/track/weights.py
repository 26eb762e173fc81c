"""How much each cue counts, in log-odds. docs/accuracy.md says how these were fitted."""

TRACKING = {
    "constant": 0.15,
    # Where the object was, carried along the flow.
    "depth": 1.4,  # how far inside the last mask
    "bulk": -0.85,  # how much of the neighbourhood that covers; negative, which spares thin parts
    "gap": -0.5,  # how far outside it, over the first few pixels
    "distance": -0.9,  # and in object sizes
    "flow_error": -0.25,  # the last frame does not explain this pixel
    "followed": 0.9,  # its texture does, so what earlier masks said still holds
    "shrunk": 0.6,  # the last mask was smaller than usual
    # The marked frame.
    "marked": 3.8,  # the label there, as far as the colours still match
    "looks": 0.5,  # the forest's vote
    "colour": 0.2,  # the same from colour alone
    # Motion. These fade as the object's motion nears the background's.
    "moves": 0.5,  # with the object and not with the background
    "uncovered": -1.2,  # the object has just left this piece of background
    # The background as it was last seen here.
    "seen_before": 0.65,  # there is such a memory
    "seen_moving": -1.0,  # and the object moves
    "changed": 1.5,  # the pixel differs from it
    "shadow": -0.5,  # but is only darker
    "shows_through": -0.85,  # its texture is still there
}
