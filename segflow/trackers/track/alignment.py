"""Lines up an object's memory with a new frame, and updates the memory from that frame's answer."""

from typing import NamedTuple

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.threads import both
from segflow.trackers.track.appearance import refresh_appearance
from segflow.trackers.track.memory import BackgroundModel, Memory, clear_of, window_for
from segflow.vision.features import describe
from segflow.vision.forest import Features, vote
from segflow.vision.motion import fetch, fit_background, move, optical_flow, rough_flow
from segflow.vision.regions import FloatMap, Mask, distance_to
from segflow.vision.view import View
from segflow.vision.window import Picture, Point, Window, box_of, translation, union, warp

MIXED_FLOW_BAND = 5  # window pixels round the object in which flow mixes its motion with the background's
MEAN_MASK_RATE = 0.3  # the newest frame's share in each running mean
EXTENT_RATE = 0.2
AREA_RATE = 0.1
UPDATE_INTERVAL = 2  # learning the looks and matching the marked frame take turns; more often is no better
BACKGROUND_FADE = 0.97  # per frame unseen, as errors in the camera's motion add up
BACKGROUND_LOGITS = -2.0  # log-odds; a missed part of the object must not be learnt as background
MIN_STABLE_MEAN = (
    0.8  # the mean mask of a pixel that has been object for five frames, and so is no passing slip
)
FULL_VIEW_AREA_RATIO = 0.9  # of the usual area: an object this large is taken to be in full view


class AlignedFeatures(NamedTuple):
    """A new frame beside the memory, all in one window."""

    window: Window
    lab: Frame
    features: Features
    looks: FloatMap  # the forest's vote on them
    shift: Point  # the object's rough motion, in frame pixels
    flow: FloatMap  # to the last frame, apart from `shift`
    to_last: FloatMap  # each pixel's (x, y) in the last view
    drift: FloatMap  # the part of the flow that the background's motion does not explain
    previous: Frame  # the last frame, moved along the flow
    carried: FloatMap  # the last mask, likewise
    mean_mask: FloatMap
    to_marked: FloatMap
    marked_lab: Frame  # the marked frame, moved along that
    marked_mask: FloatMap
    background: BackgroundModel
    uncovered: FloatMap  # the last mask, moved with the background: where the object would have stayed


def align(picture: Picture, memory: Memory, shift: Point, met: bool, pixels: int) -> AlignedFeatures:
    """Look for the object at about `shift` from where it was, in a window of so many `pixels`.

    If it has `met` another, which may look alike, motion must tell them apart, so the flow is finer.
    """
    last = memory.last
    box = union(last.box, memory.extent) + np.tile(shift, 2)
    window = window_for(box, memory.area, picture, pixels)
    size, grid = window.size, window.grid
    lab = picture.sample(window.to_frame, size)

    # The last view is laid over this one, object on object, so the flow need only find what is left.
    to_previous = translation(-shift) @ window.to_frame
    to_last = last.window.from_frame @ to_previous
    before, shifted = warp(last.lab, to_last, size, repeat=True), warp(last.mask, to_last, size)

    away = distance_to(shifted > 0.5) > MIXED_FLOW_BAND

    def by_motion() -> FloatMap:
        logits = move(grid, np.linalg.inv(to_previous) @ memory.background.motion @ window.to_frame) - grid
        return optical_flow(lab, before, cv2.copyTo(logits, away.view(np.uint8)), fine=met)

    def by_looks() -> tuple[Features, FloatMap]:
        features = describe(lab, shifted > 0.5)
        return features, vote(memory.appearance.forest, features).reshape(shifted.shape)

    flow, appearance = both(by_motion, by_looks)
    features, looks = appearance
    origins = grid + flow
    in_last = move(origins, to_last)

    def of_object() -> FloatMap:
        # Flow added up over many frames drifts, so the map to the marked frame is matched against it afresh.
        to_marked = fetch(last.to_marked, in_last, repeat=True)
        if memory.age % UPDATE_INTERVAL == 0:
            return to_marked
        correction = rough_flow(lab, fetch(memory.marked.lab, to_marked, repeat=True))
        return fetch(to_marked, grid + correction, repeat=True)

    def of_background() -> tuple[FloatMap, BackgroundModel, FloatMap]:
        camera = fit_background(grid, origins, away)
        behind = to_last @ camera
        background = BackgroundModel(
            lab=warp(memory.background.lab, behind, size, repeat=True),
            known=warp(memory.background.known, behind, size),
            motion=to_previous @ camera @ window.from_frame,
        )
        return origins - move(grid, camera), background, warp(last.mask, behind, size)

    to_marked, of_scene = both(of_object, of_background)
    drift, background, uncovered = of_scene
    return AlignedFeatures(
        window=window,
        lab=lab,
        features=features,
        looks=looks,
        shift=shift,
        flow=flow,
        to_last=in_last,
        drift=drift,
        previous=fetch(last.lab, in_last, repeat=True),
        carried=fetch(last.mask, in_last),
        mean_mask=fetch(memory.mean_mask, in_last),
        to_marked=to_marked,
        marked_lab=fetch(memory.marked.lab, to_marked, repeat=True),
        marked_mask=fetch(memory.marked.mask, to_marked),
        background=background,
        uncovered=uncovered,
    )


def absorb(
    memory: Memory, aligned: AlignedFeatures, found: Mask, others: Mask, odds: FloatMap, trusted: bool
) -> Memory:
    """Remember that the object is `found`: a mask, not empty, of the frame pixels in the window.

    Nothing is learnt from the pixels of `others`, the other objects, which move on and may look alike.
    Only a `trusted` view tells how large the object is.
    """
    window, background = aligned.window, aligned.background
    view = View(window, aligned.lab, window.shrink_mask(found), aligned.to_marked)
    area, clear = float(np.count_nonzero(found)), clear_of(view.mask) & (odds < BACKGROUND_LOGITS)
    if others.any() and (alone := clear & clear_of(window.shrink_mask(others))).any():
        clear = alone
    flow = aligned.flow.reshape(-1, 2)[np.flatnonzero(view.mask >= 0.5 * view.mask.max())[::5]]
    velocity = aligned.shift - np.median(flow, axis=0) / window.zoom
    box = box_of(found) + np.array([window.left, window.top] * 2)
    rate, appearance = clear * (1 - 0.5 * background.known), memory.appearance
    if memory.age % UPDATE_INTERVAL == 0:
        inside, held = view.mask > 0.5, aligned.mean_mask > MIN_STABLE_MEAN
        appearance = refresh_appearance(appearance, aligned.features, inside, held, clear, memory.age + 1)
    return memory._replace(
        age=memory.age + 1,
        last=view,
        full_area=area if trusted and area >= FULL_VIEW_AREA_RATIO * memory.area else memory.full_area,
        mean_mask=aligned.mean_mask + MEAN_MASK_RATE * (view.mask - aligned.mean_mask),
        appearance=appearance,
        background=background._replace(
            lab=cv2.blendLinear(aligned.lab.astype(np.float32), background.lab, rate, 1 - rate),
            known=np.maximum(clear, BACKGROUND_FADE * background.known),
        ),
        extent=(1 - EXTENT_RATE) * (memory.extent + np.tile(velocity, 2)) + EXTENT_RATE * box,
        area=memory.area + AREA_RATE * (area - memory.area),
    )
