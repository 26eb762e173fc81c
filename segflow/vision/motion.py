"""Dense motion within a window, and the part of it that belongs to the background."""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from segflow.arrays import Frame
from segflow.vision.regions import FloatMap, Mask
from segflow.vision.window import Matrix, translation

SPACING, FRAME_SPACING = 11, 8  # pixels between the flow vectors that a fit looks at
MIN_VECTORS = 20  # vectors, below which they give only a shift


def optical_flow(now: Frame, before: Frame, guess: FloatMap, fine: bool) -> FloatMap:
    """For each pixel of `now`, the offset to where it was. `guess` is a candidate at every scale."""
    dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    dis.setFinestScale(0 if fine else 1)  # half the size has a third of the cost
    dis.setPatchSize(8)  # the one size for which OpenCV has vector code
    dis.setPatchStride(5)
    dis.setGradientDescentIterations(8)
    dis.setVariationalRefinementIterations(1)
    return np.asarray(dis.calc(cv2.extractChannel(now, 0), cv2.extractChannel(before, 0), guess))


def rough_flow(now: Frame, before: Frame) -> FloatMap:
    """Optical flow at half the size and a tenth of the cost."""
    dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
    dis.setFinestScale(1)
    dis.setPatchStride(6)
    return np.asarray(dis.calc(cv2.extractChannel(now, 0), cv2.extractChannel(before, 0), None))  # type: ignore[call-overload]


def fit_background(grid: FloatMap, origins: FloatMap, background: Mask) -> Matrix:
    """The affine map that takes most of a window's `background` from `grid` to its `origins`."""
    sparse = np.s_[::SPACING, ::SPACING]
    now, before = grid[sparse][background[sparse]], origins[sparse][background[sparse]]
    if len(now) < MIN_VECTORS:
        return translation(np.median(before - now, axis=0)) if len(now) else np.eye(3)
    fit, _ = cv2.estimateAffine2D(now, before, ransacReprojThreshold=1.0, maxIters=100, refineIters=3)
    return _if_plausible(None if fit is None else np.vstack([fit, [0, 0, 1]]), now, before)


def _fit_camera(grid: FloatMap, origins: FloatMap) -> Matrix:
    """The same for a whole frame, across which perspective matters: a homography."""
    now, before = (points[::FRAME_SPACING, ::FRAME_SPACING].reshape(-1, 2) for points in (grid, origins))
    fit = (
        cv2.findHomography(now, before, cv2.RANSAC, 1.0, maxIters=100)[0] if len(now) >= MIN_VECTORS else None
    )
    return _if_plausible(fit, now, before)


def _if_plausible(fit: NDArray[Any] | None, now: FloatMap, before: FloatMap) -> Matrix:
    """No camera halves the area or tilts this far between two frames: such a fit has failed."""
    if fit is None or not 0.5 < np.linalg.det(fit[:2, :2]) < 2 or np.abs(fit[2, :2]).max() > 1e-3:
        return translation(np.median(before - now, axis=0))
    return np.asarray(fit, np.float64)


def move(points: FloatMap, matrix: Matrix) -> FloatMap:
    """Map a field of (x, y)."""
    if matrix[2, :2].any():
        return np.asarray(cv2.perspectiveTransform(points, matrix))
    return np.asarray(cv2.transform(points, matrix[:2] / matrix[2, 2]))


def fetch(image: NDArray[Any], points: FloatMap, *, repeat: bool = False) -> NDArray[Any]:
    """Sample `image` at a field of (x, y). Beyond its edge lies zero, or with `repeat` the edge again."""
    border = cv2.BORDER_REPLICATE if repeat else cv2.BORDER_CONSTANT
    if image.shape[2:] == (3,) and image.dtype == np.uint8:  # four channels take half the time of three
        padded = fetch(cv2.cvtColor(image, cv2.COLOR_RGB2RGBA), points, repeat=repeat)
        return cv2.cvtColor(padded, cv2.COLOR_RGBA2RGB)
    return cv2.remap(image, points, None, cv2.INTER_LINEAR, borderMode=border)


def motion_against_background(now: Frame, later: Frame) -> FloatMap:
    """How far each pixel of `now` has moved by `later`, apart from the motion that most pixels share."""
    dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    dis.setFinestScale(0)
    dis.setGradientDescentIterations(8)
    dis.setVariationalRefinementIterations(2)
    flow = dis.calc(cv2.extractChannel(now, 0), cv2.extractChannel(later, 0), None)  # type: ignore[call-overload]
    grid = np.ascontiguousarray(np.indices(flow.shape[:2], np.float32)[::-1].transpose(1, 2, 0))
    return np.asarray(grid + flow - move(grid, _fit_camera(grid, grid + flow)))
