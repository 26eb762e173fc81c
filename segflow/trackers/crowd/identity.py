"""Checks by their sizes whether two animals have come out of a clump with each other's ids."""

import numpy as np

from segflow.trackers.crowd.bodies import Bodies, Ints

SETTLING_FRAMES = 4  # alone, over which an area is averaged, since a bent animal shows less of itself
LEARNING_FRAMES, LEARNING_RATE = 12, 0.1  # alone, after which its size follows its area
SIZE_CHANGE = 0.06  # log ratio between such an average and the animal's size
MIN_EXCHANGE_GAIN = 6.0  # in squared `SIZE_CHANGE`s; their poses are usually right


def recognised(bodies: Bodies) -> tuple[Bodies, Ints]:
    """Also gives the bodies that have changed ids."""
    labels, sizes, changed = bodies.labels.copy(), bodies.sizes.copy(), []
    place_of = {serial: index for index, serial in enumerate(bodies.serials.tolist())}
    for one, serial in enumerate(bodies.partners.tolist()):
        pair = [one, place_of.get(serial, one)]
        is_mutual = bodies.partners[pair[1]] == bodies.serials[one]
        if is_mutual and bodies.alone[pair].min() == SETTLING_FRAMES and labels[pair].all():
            misfits = np.square(np.log(bodies.areas[pair, None] / sizes[pair]) / SIZE_CHANGE)
            if misfits.trace() - misfits[::-1].trace() > max(MIN_EXCHANGE_GAIN, misfits[::-1].trace()):
                labels[pair], sizes[pair] = labels[pair[::-1]], sizes[pair[::-1]]
                changed += pair
    rates = np.where(bodies.partners < 0, 1, LEARNING_RATE * (bodies.alone > LEARNING_FRAMES))
    return bodies._replace(labels=labels, sizes=sizes + rates * (bodies.areas - sizes)), np.array(
        changed, np.int64
    )
