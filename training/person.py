"""A simulated person, who marks an object from its true mask and points at errors."""

import cv2
import numpy as np

from segflow.arrays import BACKGROUND, UNKNOWN, Labels

Mask = np.ndarray

CLICK_RADIUS = 3  # pixels


def blank(shape: tuple[int, ...]) -> Labels:
    return np.full(shape[:2], UNKNOWN, np.uint8)


def depth_in(mask: Mask) -> np.ndarray:
    """Each pixel's distance to the outside of `mask`, which includes all beyond the picture."""
    return cv2.distanceTransform(np.pad(mask, 1).view(np.uint8), cv2.DIST_L2, 5)[1:-1, 1:-1]


def middle(mask: Mask) -> tuple[int, int]:
    return cv2.minMaxLoc(depth_in(mask))[3]


def click(seeds: Labels, missed: Mask, wrong: Mask, radius: int = CLICK_RADIUS) -> None:
    """Click in the middle of the largest error: where it is deepest, and without crossing its outline."""
    (_, depth, _, point), label = max(
        ((cv2.minMaxLoc(depth_in(error)), label) for error, label in ((missed, 1), (wrong, BACKGROUND))),
        key=lambda found: found[0][1],
    )
    if depth:
        cv2.circle(seeds, point, int(min(radius, depth - 1)), label, -1)


def loose_box(truth: Mask, slack: float | np.ndarray = 0.05) -> tuple[int, ...]:
    """The true box, widened on each side by a share of its width or height."""
    left, top, width, height = cv2.boundingRect(truth.view(np.uint8))
    box = np.array([left, top, left + width, top + height]) + slack * np.array(
        [-width, -height, width, height]
    )
    return tuple(np.clip(box.round(), 0, truth.shape[::-1] * 2).astype(int).tolist())


def loop_round(truth: Mask, rng: np.random.Generator) -> Mask:
    """The inside of a loose, uneven loop round the object."""
    wobble = cv2.resize(rng.random((5, 5), np.float32), truth.shape[::-1], interpolation=cv2.INTER_LINEAR)
    room = np.count_nonzero(truth) ** 0.5 * rng.uniform(0.08, 0.35) * (0.4 + wobble) + 2
    inside = cv2.distanceTransform((~truth).view(np.uint8), cv2.DIST_L2, 3) < room
    outlines, _ = cv2.findContours(inside.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    if len(outlines) > 1 or rng.random() < 0.7:
        outlines = [cv2.convexHull(np.concatenate(outlines))]
    return cv2.fillPoly(np.zeros(truth.shape, np.uint8), outlines, 1).view(bool)


def largest_errors(mask: Mask, truth: Mask, count: int = 3) -> list[tuple[Mask, int]]:
    """The largest connected errors, each with the label that is right for it."""
    errors = []
    for error, label in (truth & ~mask, 1), (mask & ~truth, BACKGROUND):
        _, parts, stats, _ = cv2.connectedComponentsWithStats(error.view(np.uint8))
        errors += [(stats[part, 4], parts, part, label) for part in 1 + np.argsort(-stats[1:, 4])[:count]]
    errors.sort(key=lambda error: -error[0])
    return [(parts == part, label) for _, parts, part, label in errors[:count]]


def middle_line(region: Mask) -> np.ndarray:
    """The (x, y) of a line along the middle of a connected region, which stops short of its ends."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    left, top, width, height = cv2.boundingRect(region.view(np.uint8))
    depth = np.pad(depth_in(region[top : top + height, left : left + width]), 1)
    flat, stride = np.flatnonzero(depth), width + 2
    depths, number = depth.ravel()[flat], np.full(depth.size, -1)
    number[flat] = np.arange(len(flat))
    steps = np.array([1, stride - 1, stride, stride + 1])
    tails, kinds = np.nonzero(number[flat[:, None] + steps] >= 0)
    heads, lengths = number[flat[tails] + steps[kinds]], np.where(kinds % 2, 2**0.5, 1)
    plain, central = (
        csr_array((costs, (tails, heads)), (len(flat), len(flat)))
        for costs in (lengths, lengths / (depths[tails] + depths[heads]) ** 2)
    )
    ends = [int(depths.argmax())]
    for _ in range(2):
        distances = dijkstra(plain, False, ends[-1])
        ends.append(
            int(np.where((depths >= 0.4 * depths.max()) & (distances < np.inf), distances, -1).argmax())
        )
    before, path = dijkstra(central, False, ends[1], return_predecessors=True)[1], [ends[2]]
    while path[-1] != ends[1]:
        path.append(before[path[-1]])
    y, x = np.divmod(flat[path[len(path) // 12 : len(path) - len(path) // 12]], stride)
    return np.column_stack([x + left - 1, y + top - 1]).astype(np.int32)


def draw(shape: tuple[int, ...], points: np.ndarray, width: int) -> Mask:
    line = cv2.polylines(
        np.zeros(shape[:2], np.uint8), [np.vstack([points[:1], points]).astype(np.int32)], False, 1
    )
    return cv2.dilate(line, np.ones((width, width), np.uint8)).view(bool)


def correct(seeds: Labels, mask: Mask, truth: Mask, width: int = 3, count: int = 3) -> None:
    """Draw a line along the middle of each of the largest errors, in the right colour."""
    for error, label in largest_errors(mask, truth, count):
        seeds[draw(mask.shape, middle_line(error), width) & (truth == label)] = label


def correct_sloppily(
    seeds: Labels, mask: Mask, truth: Mask, rng: np.random.Generator, width: int = 3
) -> None:
    """Draw short, straight strokes on the largest errors. They may cross the outline by a few pixels."""
    for error, label in largest_errors(mask, truth):
        line = middle_line(error)
        ends = line[[len(line) // 3, 2 * len(line) // 3]] + rng.integers(-width + 1, width, (2, 2))
        near = cv2.dilate((truth == label).view(np.uint8), np.ones((2 * width + 1,) * 2, np.uint8)).view(bool)
        seeds[draw(mask.shape, ends, width) & near] = label


def rough_strokes(seeds: Labels, truth: Mask, rng: np.random.Generator, thorough: bool) -> None:
    """One straight stroke on the object and perhaps a few beside it; or, if `thorough`, long curved ones."""
    depth, size = depth_in(truth), np.count_nonzero(truth) ** 0.5
    gap = cv2.distanceTransform((~truth).view(np.uint8), cv2.DIST_L2, 3)

    def pick(allowed: Mask, count: int) -> np.ndarray:
        y, x = np.divmod(rng.choice(np.flatnonzero(allowed), count), truth.shape[1])
        return np.column_stack([x, y])

    if thorough:
        inner = depth >= rng.uniform(0.1, 0.4) * depth.max()
        points, centre = pick(inner, 60), np.array(middle(truth))
        reached, careful = centre[None], rng.random() < 0.5
        for _ in range(rng.integers(2, 7)):  # out to some part, or to the one farthest from the strokes
            apart = np.linalg.norm(points[:, None] - reached, axis=2)
            far = apart.min(axis=1).argmax() if careful else rng.integers(len(points))
            ends = np.array([reached[apart[far].argmin()], points[far]])
            seeds[draw(truth.shape, ends, 2) & (depth > min(2, depth.max() / 2))] = 1
            reached = np.vstack([reached, ends.mean(axis=0), points[far]])
    else:
        ends = np.array([pick(depth >= share * depth.max(), 1)[0] for share in (0.7, 0.35)])
        seeds[draw(truth.shape, ends, 2) & (depth >= 0.2 * depth.max())] = 1
    for _ in range(rng.integers(2, 6) if rng.random() < 0.8 else 0):
        away = min(size * rng.uniform(*((0.06, 0.45) if thorough else (0.12, 0.9))) + 2, 0.8 * gap.max())
        level = abs(gap - away) < 1
        if level.any() and away > 1:
            (x, y), half = pick(level, 1)[0], int(size * rng.uniform(0.1, 0.9 if thorough else 0.45)) + 3
            part = np.s_[max(y - half, 0) : y + half, max(x - half, 0) : x + half]
            seeds[part][level[part]] = BACKGROUND
