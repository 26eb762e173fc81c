"""Follows one object from frame to frame, through being hidden and coming back."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from segflow.arrays import Frame
from segflow.models.odds import weigh
from segflow.models.track import weights
from segflow.models.track.appearance import foreignness
from segflow.models.track.cues import measure, shun_bystanders
from segflow.models.track.memory import Memory, begin, rewind
from segflow.models.track.search import LookAlikes, is_look_alike, search, survey
from segflow.models.track.sighting import Sighting, absorb, sight
from segflow.models.track.sources import Observation, Source
from segflow.vision.matching import Toll, locate
from segflow.vision.regions import Field, Mask
from segflow.vision.window import Matrix, Picture, Point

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
LEAP = 0.5  # object sizes from the expected place: beyond this, the track may be on a look-alike
STEADY = 0.6  # the overlap of a mask with the one carried to it, below which a person should look


class Track(NamedTuple):
    memory: Memory
    hidden: bool = False
    look_alikes: LookAlikes | None = None  # followed while the track is in doubt


class Estimate(NamedTuple):
    """Where an object seems to be, before the cut."""

    memory: Memory  # that the sighting was lined up with
    sighting: Sighting
    observations: dict[str, Observation]
    odds: Field
    area: float  # as a share of the area in full view
    likeness: float
    surprise: float  # the region's mean `flow_error` cue

    @property
    def sound(self) -> bool:
        return self.area >= DWINDLED and self.likeness >= ALIKE * self.memory.likeness

    @property
    def typical(self) -> bool:
        return CLEARLY * self.likeness >= self.memory.likeness

    @property
    def merit(self) -> float:
        return self.likeness * min(self.area, DWINDLED)

    @property
    def steady(self) -> bool:
        now, before = self.odds > 0, self.sighting.carried > 0.5
        return bool(np.count_nonzero(now & before) >= STEADY * np.count_nonzero(now | before))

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

    def __init__(self, sources: Sequence[Source] = ()) -> None:
        self._sources = sources
        self.weights = dict(weights.TRACKING)
        for source in sources:
            self.weights |= source.weights

    def start(self, picture: Picture, chance: Field, before: Track | None) -> Track:
        """Begin, or begin again, on a marked frame."""
        memory = begin(picture, chance, before.memory if before else None)
        states = {source.name: source.begin(picture, memory.marked) for source in self._sources}
        return Track(memory._replace(sources=states))

    def dismiss(self, picture: Picture, track: Track) -> Track:
        """A person says that the object is not in `picture`: all that resembles it there is a look-alike."""
        return track._replace(hidden=True, look_alikes=self._survey(picture, track.memory, visible=False))

    def look(self, picture: Picture, previous: Picture, track: Track) -> Outlook:
        """Estimate the object's place in `picture`, the frame after `previous`."""
        memory = track.memory
        expected = np.zeros(2) if track.hidden else memory.velocity
        shift = locate(picture, memory.last, expected)
        estimate = self._estimate(picture, memory, shift, in_doubt=track.hidden)
        seen = _believable(estimate, track)
        leapt = np.hypot(*(shift - expected)) > LEAP * memory.good.area**0.5
        if seen and estimate.sound and not track.hidden and not leapt:
            return Outlook(estimate, None, not estimate.steady)

        known = track.look_alikes
        if known is None:
            known = self._survey(previous, memory, visible=True)
        match, known = search(picture, memory, self._toll(picture, memory), known)
        seen = seen and not is_look_alike(estimate.centre, memory, known)
        if match and not (seen and estimate.sound):
            found = self._estimate(picture, rewind(memory, match.view), match.shift, in_doubt=True)
            better = not seen or found.merit > CLEARLY * estimate.merit
            convincing = found.sound or (not seen and found.area >= PART and found.typical)
            if convincing and better and (match.striking or _believable(found, track)):
                return Outlook(found, None, True)
        return Outlook(estimate if seen else None, known, True)

    def advance(self, track: Track, outlook: Outlook, found: Mask | None) -> Track:
        """Take in the cut, a mask of the frame pixels in the estimate's window."""
        estimate = outlook.estimate
        if estimate is None or found is None or not found.any():
            return track._replace(hidden=True, look_alikes=outlook.look_alikes)
        memory = self._absorb(estimate, found)
        if estimate.memory is not track.memory or track.hidden:  # a jump in time, which is no motion
            at_rest = memory.backdrop._replace(motion=np.eye(3))
            memory = memory._replace(velocity=np.zeros(2), backdrop=at_rest)
        if estimate.sound:
            change = max(LIKENESS_RATE, 1 / memory.age) * (estimate.likeness - memory.likeness)
            memory = memory._replace(likeness=max(FAINT, memory.likeness + change))
        return Track(memory, False, outlook.look_alikes)

    def _estimate(self, picture: Picture, memory: Memory, shift: Point, in_doubt: bool) -> Estimate:
        sighting = sight(picture, memory, shift)
        cues = measure(memory, sighting)
        observations = {
            source.name: source.observe(picture, memory.sources[source.name], sighting, memory.age, in_doubt)
            for source in self._sources
        }
        for observation in observations.values():
            cues |= observation.cues
        odds = shun_bystanders(weigh(cues, sighting.lab, self.weights), cues, memory, sighting)
        region = odds > 0
        area = np.count_nonzero(region) / sighting.window.zoom**2 / memory.good.area
        if not area:
            return Estimate(memory, sighting, observations, odds, 0.0, -np.inf, np.inf)
        opinions = [cues["looks"], *(observation.likeness for observation in observations.values())]
        likeness = float(np.mean([opinion[region].mean() for opinion in opinions]))
        surprise = float(cues["flow_error"][region].mean())
        return Estimate(memory, sighting, observations, odds, area, likeness, surprise)

    def _absorb(self, estimate: Estimate, found: Mask) -> Memory:
        trusted = estimate.typical and estimate.steady
        memory = absorb(estimate.memory, estimate.sighting, found, estimate.odds, trusted)
        states = {
            source.name: source.learn(
                memory.sources[source.name], estimate.observations[source.name], memory.last, estimate.sound
            )
            for source in self._sources
        }
        return memory._replace(sources=states)

    def _toll(self, picture: Picture, memory: Memory) -> Toll:
        tolls = [(source.say, source.toll(picture, memory.sources[source.name])) for source in self._sources]

        def toll(lab: Frame, to_frame: Matrix) -> Field:
            total = foreignness(memory.appearance, lab) + sum(say * own(lab, to_frame) for say, own in tolls)
            return total / (1 + sum(say for say, _ in tolls))

        return toll

    def _survey(self, picture: Picture, memory: Memory, *, visible: bool) -> LookAlikes:
        return survey(picture, memory, self._toll(picture, memory), visible=visible)


def _believable(estimate: Estimate, track: Track) -> bool:
    """Whether the estimate shows the object at all, and not whatever has taken its place."""
    usual = track.memory.likeness
    replaced = estimate.surprise > SURPRISING and not estimate.typical
    return (
        estimate.area >= GONE
        and estimate.likeness >= (ALIKE * usual if track.hidden else UNLIKE)
        and not replaced
    )
