// The tool in hand, its size, and the object that it paints.

import { BACKGROUND, UNKNOWN } from "./api.js";
import { $ } from "./dom.js";
import { clamp } from "./stage.js";

export const TOOLS = { brush: undefined, box: undefined, background: BACKGROUND, eraser: UNKNOWN, pan: null }; // and what they paint

export class Brush extends EventTarget {
  #stage;
  #largest;

  constructor(stage, { width, height }, object, tool) {
    super();
    Object.assign(this, { object, tool });
    this.#stage = stage;
    this.#largest = Math.max(8, Math.max(width, height) / 6);
    this.setSize(Math.max(3, Math.max(width, height) / 110));
    $("size").addEventListener("input", () => this.setSize(this.#largest ** ($("size").value / 100)));
  }

  get label() {
    return TOOLS[this.tool] === undefined ? this.object : TOOLS[this.tool];
  }

  get asBox() {
    return this.tool === "box";
  }

  use(tool) {
    this.tool = tool;
    this.dispatchEvent(new Event("change"));
  }

  // Choosing an object to paint keeps the box tool, if that is on.
  choose(label, tool = this.asBox ? "box" : "brush") {
    this.object = label;
    this.use(tool);
  }

  // The slider is logarithmic, so that thin brushes can be set exactly.
  setSize(size) {
    this.size = Math.round(clamp(size, 1, this.#largest));
    $("size").value = (100 * Math.log(this.size)) / Math.log(this.#largest);
    $("size-value").value = `${this.size} px`;
    this.#stage.resizeCursor(this.size);
  }
}
