import numpy as np
import pytest

from segflow.arrays import UNKNOWN
from segflow.prompts.prompt import Prompt
from segflow.trackers import create_model
from segflow.trackers.base import Options
from tests.trackers.scenes import BLUE, ORANGE, Thing, film, strokes

WIDE = np.zeros(256, np.uint16)
WIDE[[1, 2, UNKNOWN]] = 255, 65_534, 65_535


@pytest.mark.parametrize("name", ["track", "boundary"])
@pytest.mark.parametrize("whole", [True, False])
def test_16_bit_ids_give_the_same_masks_also_after_a_restore(name, whole):
    things = [Thing(1, ORANGE, lambda t: (60 + t, 60)), Thing(2, BLUE, lambda t: (170, 90 + t), texture=2)]
    frames, truths = film(things, 2)
    seeds = truths[0] if whole else strokes(truths[0])
    answers = []
    for labels in seeds, WIDE[seeds]:
        model, restored = create_model(Options(model=name)), create_model(Options(model=name))
        model.step(frames[0], Prompt(labels))
        restored.restore(model.state())
        answers.append(restored.step(frames[1], None))
    narrow, wide = answers
    assert [stats.object for stats in wide.objects] == [255, 65_534]
    assert wide.labels.dtype == np.uint16 and set(np.unique(narrow.labels)) == {0, 1, 2}
    assert np.array_equal(wide.labels, WIDE[narrow.labels])
