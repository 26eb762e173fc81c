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
ALIKE = 0.45  # of the usual likeness: below this, a track is in doubt and a found object is not believed
FAINT = 1.0  # the least that counts as a usual likeness
LIKENESS_RATE = 0.1  # the newest sound frame's share in the usual likeness
UNLIKE = -0.25  # below this, the region is not the object at all
DWINDLED = 0.5  # of the area in full view: below this, a track is in doubt
PART = 0.2  # of the same: this much is enough to pick the object up, if it looks right
GONE = 0.02  # of the same
SURPRISING = 3.0  # a mean `flow_error` that motion alone does not cause: a Lab distance of 57
CLEARLY = 1.4  # the factor by which one likeness must exceed another to count as greater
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
    surprise: float  # the region's mean `flow_error` cue

    @property
    def sound(self) -> bool:
        return self.area >= DWINDLED and self.likeness >= ALIKE * self.memory.likeness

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
        return track._replace(hidden=True, look_alikes=survey(picture, track.memory, visible=False))

    def look(self, picture: Picture, previous: Picture, track: Track) -> Outlook:
        """Estimate the object's place in `picture`, the frame after `previous`."""
        memory = track.memory
        expected = np.zeros(2) if track.hidden else memory.velocity
        estimate = self._estimate(picture, memory, locate(picture, memory.last, expected))
        seen = _believable(estimate, track)
        if seen and estimate.sound and not track.hidden:
            return Outlook(estimate, None, not estimate.steady)

        known = survey(previous, memory, visible=True) if track.look_alikes is None else track.look_alikes
        match, known = search(picture, memory, known)
        seen = seen and not is_look_alike(estimate.centre, memory, known)
        if match and not (seen and estimate.sound):
            found = self._estimate(picture, rewind(memory, match.view), match.shift)
            better = not seen or found.likeness * found.area > CLEARLY * estimate.likeness * estimate.area
            convincing = found.sound or (found.area >= PART and CLEARLY * found.likeness >= memory.likeness)
            if convincing and better and _believable(found, track):
                return Outlook(found, None, True)
        return Outlook(estimate if seen else None, known, True)

    def advance(self, track: Track, outlook: Outlook, found: Mask | None) -> Track:
        """Take in the cut, a mask of the frame pixels in the estimate's window."""
        estimate = outlook.estimate
        if estimate is None or found is None or not found.any():
            return track._replace(hidden=True, look_alikes=outlook.look_alikes)
        memory = absorb(estimate.memory, estimate.sighting, found, estimate.sound and estimate.steady)
        if estimate.sound:
            rate = max(LIKENESS_RATE, 1 / memory.age)
            memory = memory._replace(
                likeness=max(FAINT, memory.likeness + rate * (estimate.likeness - memory.likeness))
            )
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
        if not area:
            return Estimate(memory, sighting, odds, 0.0, -np.inf, np.inf)
        return Estimate(
            memory, sighting, odds, area, float(looks.mean()), float(cues["flow_error"][odds > 0].mean())
        )


def _believable(estimate: Estimate, track: Track) -> bool:
    """Whether the estimate shows the object at all, and not whatever has taken its place."""
    usual = track.memory.likeness
    replaced = estimate.surprise > SURPRISING and estimate.likeness < usual / CLEARLY
    return (
        estimate.area >= GONE
        and estimate.likeness >= (ALIKE * usual if track.hidden else UNLIKE)
        and not replaced
    )
