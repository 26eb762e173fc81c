"""Follows one object from frame to frame, through being hidden and coming back."""

from typing import NamedTuple

import numpy as np

from segflow.models.regions import Field, Mask
from segflow.models.track import weights
from segflow.models.track.cues import Cues, measure, weigh
from segflow.models.track.matching import locate
from segflow.models.track.memory import Memory, begin, rewind
from segflow.models.track.search import LookAlikes, is_look_alike, search, survey
from segflow.models.track.sighting import Sighting, absorb, sight
from segflow.models.track.strokes import Cut, StrokeReader
from segflow.models.track.window import Picture, Point

# The likeness of a region is the forest's mean vote on it, in log-odds.
ALIKE = 0.75  # below this, a track is in doubt and a found object is not believed
UNLIKE = -0.25  # below this, the region is not the object at all
DWINDLED = 0.5  # of the area in full view: below this, a track is in doubt
GONE = 0.02  # of the same
STEADY = 0.6  # the overlap of a mask with the one carried to it, below which a person should look


class Track(NamedTuple):
    memory: Memory
    hidden: bool = False
    look_alikes: LookAlikes | None = None  # followed while the track is in doubt


class Estimate(NamedTuple):
    """Where an object seems to be, before the cut."""

    memory: Memory  # that the sighting was lined up with
    sighting: Sighting
    odds: Field
    area: float  # as a share of the area in full view
    likeness: float

    @property
    def sound(self) -> bool:
        return self.area >= DWINDLED and self.likeness >= ALIKE

    @property
    def steady(self) -> bool:
        now, before = self.odds > 0, self.sighting.carried > 0.5
        return np.count_nonzero(now & before) >= STEADY * np.count_nonzero(now | before)

    @property
    def centre(self) -> Point:
        y, x = np.nonzero(self.odds > 0)
        return (self.sighting.window.to_frame @ [x.mean(), y.mean(), 1])[:2]


class Outlook(NamedTuple):
    estimate: Estimate | None  # None while the object is not to be seen
    look_alikes: LookAlikes | None
    doubtful: bool


class Follower:
    """The rules for following an object. All that it remembers is in the `Track`."""

    weights = weights.TRACKING

    def start(self, picture: Picture, chance: Field, before: Track | None) -> Track:
        """Begin, or begin again, on a marked frame."""
        return Track(begin(picture, chance, before.memory if before else None))

    def dismiss(self, picture: Picture, track: Track) -> Track:
        """A person says that the object is not in `picture`: all that resembles it there is a look-alike."""
        return Track(track.memory, True, survey(picture, track.memory, visible=False))

    def look(self, picture: Picture, previous: Picture, track: Track) -> Outlook:
        """Estimate the object's place in `picture`, the frame after `previous`."""
        memory = track.memory
        expected = np.zeros(2) if track.hidden else memory.velocity
        estimate = self._estimate(picture, memory, locate(picture, memory.last, expected))
        if estimate.sound and not track.hidden:
            return Outlook(estimate, None, not estimate.steady)

        known = survey(previous, memory, visible=True) if track.look_alikes is None else track.look_alikes
        match, known = search(picture, memory, known)
        seen = estimate.area >= GONE and estimate.likeness >= (ALIKE if track.hidden else UNLIKE)
        seen = seen and not is_look_alike(estimate.centre, memory, known)
        if match and not (seen and np.hypot(*(match.centre - estimate.centre)) < memory.good.area**0.5):
            found = self._estimate(picture, rewind(memory, match.view), match.shift)
            if found.sound and (not seen or found.likeness > estimate.likeness):
                return Outlook(found, None, True)
        return Outlook(estimate if seen else None, known, True)

    def advance(self, track: Track, outlook: Outlook, found: Mask | None) -> Track:
        """Take in the cut, a mask of the frame pixels in the estimate's window."""
        estimate = outlook.estimate
        if estimate is None or found is None or not found.any():
            return Track(track.memory, True, outlook.look_alikes)
        memory = absorb(estimate.memory, estimate.sighting, found, estimate.sound)
        return Track(memory, False, outlook.look_alikes)

    def stroke_reader(self, picture: Picture, cut: Cut) -> StrokeReader:
        return StrokeReader(picture, cut)

    def measure(self, picture: Picture, memory: Memory, sighting: Sighting) -> Cues:
        return measure(memory, sighting)

    def _estimate(self, picture: Picture, memory: Memory, shift: Point) -> Estimate:
        sighting = sight(picture, memory, shift)
        cues = self.measure(picture, memory, sighting)
        odds = weigh(cues, sighting.lab, self.weights)
        looks = cues["looks"][odds > 0]
        area = len(looks) / sighting.window.zoom**2 / memory.good.area
        return Estimate(memory, sighting, odds, area, float(looks.mean()) if len(looks) else -np.inf)
