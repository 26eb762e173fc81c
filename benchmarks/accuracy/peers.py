"""Other trackers. Each takes the frames and the first truth, and gives a mask for each frame that it sees."""

from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from segflow.arrays import Frame
from segflow.trackers.base import Options
from segflow.vision.regions import Mask

SAM_SIDE, SAM_EVERY = 384, 8  # pixels, and frames


def csrt(frames: Sequence[Frame], first: Mask, boxed: bool) -> Iterator[Mask | None]:
    """OpenCV's correlation filter (Lukežič et al., 2017). Its mask is its box."""
    if not hasattr(cv2, "TrackerCSRT"):
        raise SystemExit("CSRT needs opencv-contrib-python-headless in the place of opencv-python-headless")
    tracker = cv2.TrackerCSRT.create()
    tracker.init(cv2.cvtColor(frames[0], cv2.COLOR_RGB2BGR), cv2.boundingRect(first.view(np.uint8)))
    yield first
    for frame in frames[1:]:
        found, (left, top, width, height) = tracker.update(cv2.cvtColor(frame, cv2.COLOR_RGB2BGR))
        mask = np.zeros_like(first)
        mask[max(top, 0) : max(top + height, 0), max(left, 0) : max(left + width, 0)] = found
        yield mask


def plain_sam(frames: Sequence[Frame], first: Mask, boxed: bool) -> Iterator[Mask | None]:
    """SAM 2 in transformers' own video session, on every few whole frames."""
    from transformers import Sam2VideoInferenceSession

    from segflow.trackers.deep import loading, network, sam

    torch, model = loading.load(sam.family(SAM_SIDE), Options.sam, "cpu")
    session, size = Sam2VideoInferenceSession(dtype=torch.float32), (SAM_SIDE, SAM_SIDE)
    index, session.obj_with_new_inputs = session.obj_id_to_idx(1), [1]
    if boxed:
        left, top, width, height = cv2.boundingRect(first.view(np.uint8))
        corners = SAM_SIDE * np.array([[left, top], [left + width, top + height]]) / first.shape[::-1]
        points = torch.tensor(corners, dtype=torch.float32)[None, None]
        session.add_point_inputs(index, 0, {"point_coords": points, "point_labels": torch.tensor([[[2, 3]]])})
    else:
        session.add_mask_inputs(
            index, 0, torch.tensor(cv2.resize(first.astype(np.float32), size))[None, None]
        )
    for position, frame in enumerate(frames):
        if position % SAM_EVERY:
            yield None
        else:
            pixels = torch.tensor(network.pixels_of(frame, size)).permute(2, 0, 1)
            yield cv2.resize(model(session, frame=pixels).pred_masks[0, 0].numpy(), first.shape[::-1]) > 0


PEERS = {"CSRT": csrt, "SAM2": plain_sam}
