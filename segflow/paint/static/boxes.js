// Boxes are [left, top, right, bottom] in whole pixels, kept by object. No set of them is changed in place.

import { clamp } from "./stage.js";

// The part of the picture between two corners, or null if there is none.
export function boxBetween(from, to, { width, height }) {
  const span = (a, b, length) =>
    [Math.floor(Math.min(a, b)), Math.ceil(Math.max(a, b))].map((v) => clamp(v, 0, length));
  const [[left, right], [top, bottom]] = [span(from.x, to.x, width), span(from.y, to.y, height)];
  return left < right && top < bottom ? [left, top, right, bottom] : null;
}

// The boxes that are left once an eraser of `radius` has taken those whose edge it touches on its way.
export function eraseBoxes(boxes, from, to, radius) {
  const steps = Math.ceil(Math.hypot(to.x - from.x, to.y - from.y) / radius) || 1;
  const touches = (box) => {
    for (let step = 0; step <= steps; step++) {
      const along = (start, end) => start + ((end - start) * step) / steps;
      if (distanceToEdge(box, along(from.x, to.x), along(from.y, to.y)) <= radius) return true;
    }
    return false;
  };
  return Object.fromEntries(Object.entries(boxes).filter(([, box]) => !touches(box)));
}

function distanceToEdge([left, top, right, bottom], x, y) {
  const [dx, dy] = [Math.max(left - x, x - right), Math.max(top - y, y - bottom)];
  return dx > 0 && dy > 0 ? Math.hypot(dx, dy) : Math.abs(Math.max(dx, dy));
}
