"""How another model adds its evidence to `track`."""

from typing import NamedTuple, Protocol

from segflow.models.base import State
from segflow.models.graph import Marks
from segflow.models.odds import Cues
from segflow.models.track.sighting import Sighting
from segflow.vision.matching import PixelCost
from segflow.vision.regions import Field
from segflow.vision.view import View
from segflow.vision.window import Picture, Window


class Observation(NamedTuple):
    """What a source makes of one sighting."""

    cues: Cues
    likeness: Field  # the log-odds from appearance alone
    notes: State  # whatever the source needs in order to learn from the answer


class Source(Protocol):
    """Further cues. What a source remembers of an object is a `State`, which the track keeps for it."""

    name: str

    def begin(self, picture: Picture, view: View, before: State | None) -> State:
        """Learn the object from a marked frame, and add that to what earlier ones taught."""

    def observe(
        self, picture: Picture, state: State, sighting: Sighting, age: int, in_doubt: bool
    ) -> Observation:
        """Study a frame that comes `age` frames after the mark."""

    def learn(self, state: State, observation: Observation, view: View, sound: bool) -> State:
        """Take in the answer. Unless it is `sound`, it may show something else."""

    def revise(self, picture: Picture, state: State, window: Window, marks: Marks) -> Field | None:
        """Log-odds over the window, given a correction of its frame pixels, if the source can read one."""

    def pixel_cost(self, picture: Picture, state: State) -> PixelCost | None:
        """How unlike the object each place in the picture is, if the source can tell."""
