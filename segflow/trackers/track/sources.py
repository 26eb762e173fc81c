"""How another model adds its evidence to `track`."""

from typing import NamedTuple, Protocol

from segflow.prompts.prompt import Marks
from segflow.trackers.base import State
from segflow.trackers.track.alignment import AlignedFeatures
from segflow.vision.logits import Cues
from segflow.vision.matching import PixelCost
from segflow.vision.regions import FloatMap
from segflow.vision.view import View
from segflow.vision.window import Picture, Window


class Observation(NamedTuple):
    """What a source makes of one frame's aligned features."""

    cues: Cues
    likeness: FloatMap  # the log-odds from appearance alone
    notes: State  # whatever the source needs in order to learn from the answer


class Source(Protocol):
    """Further cues. What a source remembers of an object is a `State`, which the track keeps for it."""

    name: str

    def begin(self, picture: Picture, view: View, before: State | None) -> State:
        """Learn the object from a marked frame, and add that to what earlier ones taught."""

    def observe(
        self, picture: Picture, state: State, aligned: AlignedFeatures, age: int, in_doubt: bool
    ) -> Observation:
        """Compute the features of a frame that comes `age` frames after the mark."""

    def learn(self, state: State, observation: Observation, view: View, sound: bool) -> State:
        """Take in the answer. Unless it is `sound`, it may show something else."""

    def revise(self, picture: Picture, state: State, window: Window, marks: Marks) -> FloatMap | None:
        """Log-odds over the window, given a correction of its frame pixels, if the source can read one."""

    def pixel_cost(self, picture: Picture, state: State) -> PixelCost | None:
        """How unlike the object each place in the picture is, if the source can tell."""
