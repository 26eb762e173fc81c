"""What each cue means, and how it counts. `nn/weights/README.md` says how the weights were fitted."""

# For the rough odds, in log-odds.
CUE_WEIGHTS = {
    "constant": 0.35,
    # Where the object was, carried along the flow.
    "depth": 1.5,  # how far inside the last mask
    "bulk": -1.1,  # how much of the neighbourhood that covers; negative, which spares thin parts
    "gap": -0.7,  # how far outside it, mostly over the first few pixels
    "flow_error": -0.2,  # the last frame does not explain this pixel
    "followed": 0.9,  # its texture does, so what earlier masks said still holds
    # The marked frame.
    "marked": 3.7,  # the label there, as far as the colours still match
    "looks": 0.5,  # the forest's vote
    "colour": 0.2,  # the same from colour alone
    # Motion. These fade as the object's motion nears the background's.
    "moves": 1.4,  # with the object and not with the background
    "uncovered": -1.3,  # the object has just left this piece of background
    # The background as it was last seen here.
    "seen_moving": -0.65,  # there is such a memory, and the object moves
    "changed": 1.5,  # the pixel differs from it
    "shows_through": -0.85,  # its texture is still there
}

# The cues that the U-Net sees beside the rough odds, each with its usual size.
CUE_SCALES = {
    "gap": 2.0,
    "flow_error": 2.0,
    "followed": 1.0,
    "marked": 1.0,
    "looks": 2.0,
    "colour": 3.0,
    "uncovered": 1.0,
    "seen_moving": 1.0,
    "changed": 1.0,
    "shows_through": 1.0,
    "carried": 1.0,  # the last mask, moved along the flow
    "mean_mask": 1.0,  # a running mean of the masks, likewise
    "near_last": 3.0,  # the labels of like colours nearby on the last frame, which forgives a bad flow
    "near_marked": 3.0,  # and on the marked frame
    "recent_colour": 3.0,  # as `colour`, but for the object as it has lately looked
    "movement": 1.0,  # as `moves`, without the fading
    "distinct": 1.0,  # how far the object's motion differs from the background's
    "checked": 1.0,  # a person gave or corrected the marked frame's mask, so it has no slips to mend
    "lightness": 1.0,
    "lighter": 1.0,  # than the surroundings
    "low": 1.0,  # at or below the object's foot, where its shadow tends to lie
}
