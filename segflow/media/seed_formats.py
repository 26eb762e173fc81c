"""The values of `--seed-format`, apart from the readers so that `--help` need not load them."""

SEED_FORMATS = ("auto", "strokes", "mask", "trimap", "labels", "grabcut", "random-walker", "boxes")
