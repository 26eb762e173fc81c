// Edits that concern a whole object. Each is one step of the history, and all but a parent become seeds.

import { BACKGROUND, UNKNOWN } from "./api.js";

const mapped = (labels, ids) => labels.map((label) => ids.get(label) ?? label);

export class Relabelling {
  constructor(editor) {
    this.editor = editor;
  }

  // Take its marks off the `seeded` frames, and drop its name. One that was found must also be called background.
  remove(label, seeded, isFinding) {
    const { position: here } = this.editor.shown;
    const change = (position, { seeds, boxes, mask }) => {
      const isFound = isFinding && position === here && mask?.labels.includes(label);
      if (!seeds.includes(label) && !boxes[label] && !isFound) return null;
      const cleared = without(label, { seeds, boxes }, seeds.includes(UNKNOWN) ? UNKNOWN : BACKGROUND);
      return isFound ? paintedOut(label, cleared, mask) : cleared;
    };
    return this.editor.changeFrames([...new Set([...seeded, here])], change, label in this.editor.described ? [[label, {}]] : []);
  }

  // A whole mask without it. Where objects are found, such a mask would leave room for it to be found again.
  setAbsent(label, isFinding) {
    return this.editor.changeFrames([this.editor.shown.position], (_, { seeds, boxes, mask }) => {
      if (isFinding) return mask && paintedOut(label, without(label, { seeds, boxes }, UNKNOWN), mask);
      return { seeds: mask ? mapped(mask.labels, new Map([[label, BACKGROUND]])) : seeds.map(() => BACKGROUND), boxes: {} };
    });
  }

  swap(label, other, seeded) {
    return this.#renumber(label, new Map([[label, other], [other, label]]), seeded);
  }

  join(label, other, seeded) {
    return this.#renumber(label, new Map([[label, other]]), seeded);
  }

  setParent(label, parent) {
    if (this.editor.stage.places.has(parent))
      throw new Error(`Object ${parent} is still there, and a mother ends as she divides. On the first frame after that, join her to a new id.`);
    this.editor.describe(label, { ...this.editor.described[label], parent });
  }

  // This frame's mask gets the new ids, and so do later marks. The mask before is pinned, so that earlier frames stay.
  async #renumber(label, ids, seeded) {
    const { position: here } = this.editor.shown;
    if (!this.editor.stage.places.has(label)) throw new Error(`Object ${label} has no outline on this frame.`);
    const positions = [...(here ? [here - 1] : []), here, ...seeded.filter((position) => position > here)];
    await this.editor.changeFrames(positions, (position, { seeds, boxes, mask }) => {
      if (position <= here) return mask && { seeds: position < here ? mask.labels.slice() : mapped(mask.labels, ids), boxes: {} };
      if (![...ids.keys()].some((one) => seeds.includes(one) || boxes[one])) return null;
      return { seeds: mapped(seeds, ids), boxes: Object.fromEntries(Object.entries(boxes).map(([one, box]) => [ids.get(Number(one)) ?? one, box])) };
    });
  }
}

function without(label, { seeds, boxes }, fill) {
  const { [label]: _, ...others } = boxes;
  return { seeds: mapped(seeds, new Map([[label, fill]])), boxes: others };
}

function paintedOut(label, { seeds, boxes }, mask) {
  return { seeds: seeds.map((one, pixel) => (mask.labels[pixel] === label ? BACKGROUND : one)), boxes };
}
