// Each label's colour on the page. In a crowd, an object gives up its usual one if a neighbour's is like it.

import { UNKNOWN } from "./api.js";

const MIN_CROWD = 9; // objects; so few have plainly different colours anyway
const NEAR = 1.8; // between two centres, in their radii together
const MIN_DIFFERENCE = 130; // between two colours, summed over the channels

const difference = (one, other) => one.reduce((sum, value, channel) => sum + Math.abs(value - other[channel]), 0);
const asPixel = ([red, green, blue]) => 0xff000000 | (blue << 16) | (green << 8) | red;

export class Colors {
  #given = {};
  #changed = new Map(); // kept from frame to frame

  // `palette` has the background's colour, those of the first objects, and one more.
  constructor(palette) {
    [this.background, this.usual] = [palette[0], palette.slice(1, -1)];
    this.pixels = Uint32Array.from({ length: UNKNOWN + 1 }, (_, label) => asPixel(this.of(label)));
  }

  of(label) {
    if (!label) return this.background;
    return this.#given[label] ?? this.#changed.get(label) ?? this.usual[(label - 1) % this.usual.length];
  }

  // Take the colours that a person has chosen, and say whether any has changed.
  describe(described) {
    const given = Object.fromEntries(Object.entries(described).flatMap(([label, { color }]) => (color ? [[label, color]] : [])));
    const [labels, isNew] = [Object.keys({ ...this.#given, ...given }), JSON.stringify(given) !== JSON.stringify(this.#given)];
    this.#given = given;
    for (const label of labels.map(Number)) this.pixels[label] = asPixel(this.of(label));
    return isNew;
  }

  // `places` has each object's { x, y, radius }.
  keepApart(places) {
    const all = places.size < MIN_CROWD ? [] : [...places].sort(([one], [other]) => other - one);
    for (const [label, { x, y, radius }] of all) {
      const near = all.filter(([other, at]) => other !== label && (at.x - x) ** 2 + (at.y - y) ** 2 < (NEAR * (radius + at.radius)) ** 2);
      const clearance = (color) => Math.min(...near.map(([other]) => difference(color, this.of(other))));
      if (label in this.#given || clearance(this.of(label)) >= MIN_DIFFERENCE) continue;
      this.#changed.set(label, this.usual.reduce((best, color) => (clearance(color) > clearance(best) ? color : best)));
      this.pixels[label] = asPixel(this.of(label));
    }
  }
}
