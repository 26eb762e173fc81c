"""The `Model` behind `track` and `deep`: marks become a keyframe, which goes to one of two trackers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from time import perf_counter

from segflow.arrays import Frame, Labels
from segflow.nn.weights import Weights, shipped
from segflow.prompts.corrections import main_strokes, prepare_mending
from segflow.prompts.crowd import corrected_mask, resolve_crowd
from segflow.prompts.graph_network import Hints
from segflow.prompts.keyframe import Keyframe
from segflow.prompts.marking import Marking
from segflow.prompts.prompt import Prompt
from segflow.prompts.reader import Reader
from segflow.prompts.resolving import resolve
from segflow.prompts.scene import Describer, Scene
from segflow.trackers.base import Options, Seeds, Segmentation, State
from segflow.trackers.crowd.starting import MIN_CROWD, SURE_CROWD, as_animals, found_crowd, is_crowd
from segflow.trackers.crowd.tracker import CrowdTracker
from segflow.trackers.track.evidence import settle
from segflow.trackers.track.follower import Follower
from segflow.trackers.track.tracker import Tracker
from segflow.vision.logits import MAX_LOGITS
from segflow.vision.regions import object_ids
from segflow.vision.window import Picture

PREPARED_OBJECTS = 3  # objects whose surroundings get their features before a stroke comes


class Segmenter:
    """The first keyframe decides whether each object is followed by itself, or all as a crowd."""

    looks_back = True

    def __init__(
        self,
        options: Options,
        follower: Follower | None = None,
        describer: Describer | None = None,
        weights: Weights = shipped,
    ) -> None:
        self._options, self._describer, self._weights = options, describer, weights
        self.separate, self._crowd = Tracker(options, follower, weights), CrowdTracker(options)
        self._blank = self.separate.state()
        self._chosen: Tracker | CrowdTracker | None = None
        self._reader: Reader | None = None  # of the frame in hand
        self._reading = 0.0  # the seconds that its marks took, until a result has counted them

    def read(self, frame: Frame, prompt: Prompt, earlier: Keyframe | None = None) -> Keyframe:
        options, is_first = self._options, self._chosen is None
        if not options.needs_seeds and not self._crowd.has_begun(frame):
            self._crowd.begin(frame, found_crowd(frame, prompt.samples or (lambda: iter([frame])), options))
        in_crowd = self._chosen is self._crowd or not options.needs_seeds
        if earlier and (earlier.is_whole_mask or in_crowd or options.find):
            return earlier
        if is_first and (mask := self._first_crowd(frame, prompt)) is not None:
            return Keyframe.of_examples(mask, prompt.labels) if options.find else Keyframe.of_mask(mask)
        if in_crowd:
            if prompt.is_whole_mask:
                return Keyframe.of_mask(prompt.labels, self._crowd.objects)
            if prompt.is_blank:
                return Keyframe(prompt.labels, {}, [])
            return resolve_crowd(
                prompt, self._crowd.look(frame), self._reader_of(Picture(frame), prompt.next_frames)
            )
        picture, tracks = self.separate.look(frame)
        if prompt.is_whole_mask:
            return Keyframe.of_mask(prompt.labels, tracks)
        started, reader = perf_counter(), self._reader_of(picture, prompt.next_frames)
        keyframe = resolve(
            Marking.of(prompt, picture), tracks, reader, partial(settle, frame, self._options), earlier
        )
        self._reading = perf_counter() - started
        if is_first and (options.find or len(keyframe.objects) >= MIN_CROWD):
            labels = self.separate.preview(frame, keyframe).labels
            if options.find:
                return Keyframe.of_examples(labels, prompt.labels)
            return Keyframe.of_mask(labels) if self.is_crowd(frame, labels) else keyframe
        return keyframe

    def preview(self, frame: Frame, seeds: Seeds, opposite: State | None = None) -> Segmentation:
        tracker, keyframe = self._choose(frame, seeds)
        return self._with_reading(tracker.preview(frame, keyframe, opposite))

    def step(self, frame: Frame, seeds: Seeds, opposite: State | None = None) -> Segmentation:
        tracker, keyframe = self._choose(frame, seeds)
        result = tracker.step(frame, keyframe, opposite)
        self._chosen, self._reader = tracker, None
        return self._with_reading(result)

    def prepare(self, frame: Frame, next_frames: Sequence[Frame], expected: Prompt | None = None) -> None:
        if self._chosen is self._crowd:
            self._crowd.look(frame)
            return
        picture, tracks = self.separate.look(frame)
        (reader := self._reader_of(picture, next_frames)).prepare()
        if expected and not tracks and not expected.is_whole_mask:
            marking = Marking.of(expected, picture)
            for label in sorted(marking.objects)[:PREPARED_OBJECTS]:
                reader.estimate(Hints(*main_strokes(marking.marks(label)), marking.enclosure(label)))
        for logits in [track.logits for track in tracks.values() if track.logits][:PREPARED_OBJECTS]:
            prepare_mending(reader.plain, logits.patch.whole(frame.shape, -MAX_LOGITS) > 0)

    def predictions(self) -> State:
        return (self._chosen or self.separate).predictions()

    def turn(self) -> None:
        (self._chosen or self.separate).turn()

    def state(self) -> State:
        return (self._chosen or self.separate).state()

    def restore(self, state: State) -> None:
        in_crowd = any(key.startswith("crowd.") for key in state)
        self._crowd.restore(state)
        self.separate.restore(self._blank if in_crowd else state)
        self._chosen = self._crowd if in_crowd else self.separate if "previous" in state else None

    is_crowd = staticmethod(is_crowd)

    def _first_crowd(self, frame: Frame, prompt: Prompt) -> Labels | None:
        """The mask, where the first marks are on a crowd and need no reading of each."""
        options, shown = self._options, prompt.drawn_on
        if prompt.is_whole_mask:
            return prompt.labels if options.find else None
        is_many = shown is not None and len(object_ids(shown)) >= SURE_CROWD
        if options.needs_seeds and not is_many and (animals := as_animals(frame, prompt)) is not None:
            return animals
        if shown is not None and shown.any() and (options.find or self.is_crowd(frame, shown)):
            return corrected_mask(prompt, self._reader_of(Picture(frame), prompt.next_frames))
        return None

    def _choose(self, frame: Frame, seeds: Seeds) -> tuple[Tracker | CrowdTracker, Keyframe | None]:
        keyframe = self.read(frame, seeds) if isinstance(seeds, Prompt) else seeds
        if (
            not self._options.needs_seeds
            or (self._options.find and keyframe and keyframe.object_labels.any() and not self._chosen)
            or (
                self._chosen is None
                and keyframe
                and keyframe.is_whole_mask
                and self.is_crowd(frame, keyframe.labels)
            )
        ):
            return self._crowd, keyframe
        return self._chosen or self.separate, keyframe

    def _reader_of(self, picture: Picture, next_frames: Sequence[Frame]) -> Reader:
        if self._reader is None or not self._reader.scene.shows(picture.frame, next_frames):
            expects_cells = self._options.find in ("cells", "similar")
            self._reader = Reader(Scene(picture, next_frames, self._describer), self._weights, expects_cells)
        return self._reader

    def _with_reading(self, result: Segmentation) -> Segmentation:
        if not self._reading:
            return result
        share, self._reading = 1000 * self._reading / max(len(result.objects), 1), 0.0
        return replace(
            result, objects=tuple(replace(one, build_ms=one.build_ms + share) for one in result.objects)
        )
