// Drawing into, storing and outlining arrays of one label a pixel.

// Set every pixel within `radius` of a segment, and give the box that may have changed.
export function drawSegment(labels, width, from, to, radius, label) {
  const height = labels.length / width;
  const left = Math.max(0, Math.floor(Math.min(from.x, to.x) - radius));
  const top = Math.max(0, Math.floor(Math.min(from.y, to.y) - radius));
  const right = Math.min(width, Math.ceil(Math.max(from.x, to.x) + radius));
  const bottom = Math.min(height, Math.ceil(Math.max(from.y, to.y) + radius));
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const squaredLength = dx * dx + dy * dy || 1;
  const squaredReach = Math.max(radius * radius, 0.5); // the thinnest brush still reaches a pixel's centre
  for (let y = top; y < bottom; y++) {
    for (let x = left; x < right; x++) {
      const [px, py] = [x + 0.5 - from.x, y + 0.5 - from.y];
      const along = Math.max(0, Math.min(1, (px * dx + py * dy) / squaredLength));
      if ((px - along * dx) ** 2 + (py - along * dy) ** 2 <= squaredReach) labels[y * width + x] = label;
    }
  }
  return { left, top, right, bottom };
}

export function areEqual(first, second) {
  let same = 0;
  while (same < first.length && first[same] === second[same]) same++;
  return same === first.length;
}

// Run-length coding, which keeps a long history of strokes small: each label, then where its run ends.
export function compress(labels) {
  const runs = [];
  for (let end = 1; end <= labels.length; end++) {
    if (end === labels.length || labels[end] !== labels[end - 1]) runs.push(labels[end - 1], end);
  }
  return Uint32Array.from(runs);
}

export function expand(runs) {
  const labels = new Uint16Array(runs.at(-1));
  for (let i = 0; i < runs.length; i += 2) labels.fill(runs[i], i ? runs[i - 1] : 0, runs[i + 1]);
  return labels;
}

// SVG path data along the pixel edges where each object meets another label, by object. All lie in the box.
export function outlines(labels, width, { left, top, right, bottom }) {
  const paths = new Map();
  const add = (label, edge) => label && paths.set(label, (paths.get(label) ?? "") + edge);
  const [lastX, lastY] = [Math.min(right, width - 1), Math.min(bottom, labels.length / width - 1)];
  for (let y = top; y <= lastY; y++) {
    for (let x = left, i = y * width + left; x <= lastX; x++, i++) {
      if (x && labels[i] !== labels[i - 1]) {
        add(labels[i], `M${x} ${y}v1`);
        add(labels[i - 1], `M${x} ${y}v1`);
      }
      if (y && labels[i] !== labels[i - width]) {
        add(labels[i], `M${x} ${y}h1`);
        add(labels[i - width], `M${x} ${y}h1`);
      }
    }
  }
  return paths;
}

// The centre and the radius of each object, by id. All lie in the box.
export function places(labels, width, { left, top, right, bottom }) {
  const sums = new Map();
  for (let y = top; y < bottom; y++) {
    for (let x = left, i = y * width + left; x < right; ) {
      const [label, start] = [labels[i], x];
      for (; x < right && labels[i] === label; x++) i++;
      if (!label) continue;
      if (!sums.has(label)) sums.set(label, [0, 0, 0]);
      const [own, length] = [sums.get(label), x - start];
      [own[0], own[1], own[2]] = [own[0] + length, own[1] + (length * (start + x)) / 2, own[2] + length * (y + 0.5)];
    }
  }
  return new Map([...sums].map(([label, [area, x, y]]) => [label, { x: x / area, y: y / area, radius: Math.sqrt(area / Math.PI) }]));
}

// The object under a point, or else the nearest within `reach`; 0 if there is none.
export function objectNear(labels, width, point, reach) {
  let [found, least] = [0, reach + 1];
  for (let y = Math.max(0, Math.floor(point.y - reach)); y <= point.y + reach; y++) {
    for (let x = Math.max(0, Math.floor(point.x - reach)); x <= Math.min(point.x + reach, width - 1); x++) {
      const [label, gap] = [labels[y * width + x], Math.hypot(x + 0.5 - point.x, y + 0.5 - point.y)];
      if (label && gap < least) [found, least] = [label, gap];
    }
  }
  return found;
}
