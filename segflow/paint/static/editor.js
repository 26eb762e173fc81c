// The frame on show and its seeds: moving through the clip, strokes, history, and keeping the server in step.
//
// Events: "change" after anything that the controls show, "stroke" as one begins, "saved" with the times of
// the live cut, "focus" once the model is ready for this frame, and "failure" with an error.

import { api, Standing, UNKNOWN } from "./api.js";
import { boxBetween, eraseBoxes } from "./boxes.js";
import { areEqual, compress, drawSegment, expand } from "./labels.js";

const HISTORY = 500; // edits that can be undone
const CLICK = 4; // screen pixels that a pointer may slip in a click
const FOCUS_DELAY = 150; // milliseconds on a frame before the model gets ready for strokes there

export class Editor extends EventTarget {
  wanted = 0; // the position asked for last
  shown = null; // { position, name, standing, seeds, boxes }
  undoable = []; // { position, runs, boxes }: a frame's seeds before an edit
  redoable = [];
  unsaved = new Map(); // { seeds, boxes, since } by position, oldest first
  isRoaming = () => false; // whether the person is playing or scrubbing, and so not about to paint
  #stroke = null;
  #ahead = null;
  #loading = null;
  #saving = null;
  #focusTimer = 0;
  #focusing = 0; // requests under way
  #edits = 0; // counts edits and saves, to tell an answer that either has overtaken

  constructor(stage, count) {
    super();
    Object.assign(this, { stage, count });
  }

  get isBusy() {
    return Boolean(this.#loading || this.#saving);
  }

  // Whether what is on show may still change by itself.
  get isSettling() {
    return this.isBusy || Boolean(this.#focusTimer || this.#focusing);
  }

  #tell(type, detail) {
    this.dispatchEvent(new CustomEvent(type, { detail }));
  }

  // Show a frame. While one loads, only the last that is asked for follows it.
  goTo(position) {
    if (this.#stroke) return Promise.resolve();
    this.wanted = position;
    clearTimeout(this.#focusTimer);
    this.#loading ??= this.#load().finally(() => {
      this.#loading = null;
      this.#focusTimer = setTimeout(() => this.#focus(), FOCUS_DELAY);
      this.#tell("change");
    });
    this.#tell("change");
    return this.#loading;
  }

  async #load() {
    let position;
    while (position !== this.wanted) {
      position = this.wanted;
      const edits = this.#edits;
      const [picture, labels] = await Promise.allSettled([this.#picture(position), api.labels(position)]);
      if (picture.reason || labels.reason) this.#tell("failure", picture.reason ?? labels.reason);
      if (this.#stroke || !labels.value) {
        this.wanted = this.shown?.position ?? position;
        return;
      }
      if (edits !== this.#edits) {
        position = null;
        continue;
      }
      if (position === this.shown?.position + 1) this.#fetchAhead(position + 1);
      this.stage.showPicture(picture.value);
      this.#show(position, labels.value);
    }
  }

  // While frames come in order, the next picture loads as this one is drawn.
  #fetchAhead(position) {
    if (position < this.count) this.#ahead = { position, picture: api.picture(position).catch(() => null) };
  }

  async #picture(position) {
    const ahead = this.#ahead;
    this.#ahead = null;
    return (ahead?.position === position && (await ahead.picture)) || api.picture(position);
  }

  #show(position, { name, standing, mask, ...saved }) {
    const { seeds, boxes } = this.#stroke ? this.shown : (this.unsaved.get(position) ?? saved);
    const isDrawn = seeds === this.shown?.seeds;
    this.shown = { position, name, standing, seeds, boxes };
    this.stage.showBoxes(boxes);
    this.stage.showMask(mask, standing === Standing.DRAFT);
    if (isDrawn) this.stage.fadeStrokes(seeds);
    else this.stage.showStrokes(seeds);
    this.#tell("change");
  }

  async #focus() {
    if (this.isRoaming()) return (this.#focusTimer = setTimeout(() => this.#focus(), FOCUS_DELAY));
    const [position, edits] = [this.shown?.position, this.#edits];
    this.#focusTimer = 0;
    if (position === undefined || this.isBusy) return this.#tell("change");
    this.#focusing++;
    try {
      const labels = await api.focus(position);
      if (edits === this.#edits && position === this.shown.position) this.#show(position, labels);
    } catch (error) {
      this.#tell("failure", error);
    }
    this.#focusing--;
    this.#tell("focus");
    this.#tell("change");
  }

  #blank() {
    return new Uint8Array(this.stage.width * this.stage.height).fill(UNKNOWN);
  }

  // A stroke paints with a brush of `size`, or with `asBox` drags the box round the object `label`.
  beginStroke(point, label, size, asBox) {
    if (!this.shown) return false;
    const before = this.#marks();
    this.#stroke = { before, first: point, last: point, label, radius: size / 2, asBox, dragged: false };
    this.#stroke.memory = this.#remember(before); // now, while nobody waits for an outline
    this.shown.seeds = before.seeds.slice();
    this.#tell("stroke");
    this.extendStroke(point);
    return true;
  }

  extendStroke(point) {
    if (this.#stroke.asBox) this.#dragBox(point);
    else this.#paint(point);
    this.#stroke.last = point;
  }

  #paint(point) {
    const { last, radius, label } = this.#stroke;
    const { seeds, boxes } = this.shown;
    this.stage.showStrokes(seeds, drawSegment(seeds, this.stage.width, last, point, radius, label));
    const reach = Math.max(radius, CLICK / this.stage.scale);
    if (label === UNKNOWN) this.#showBoxes(eraseBoxes(boxes, last, point, reach));
  }

  #dragBox(point) {
    const { before, first, label } = this.#stroke;
    const [width, height] = [point.x - first.x, point.y - first.y].map((d) => Math.abs(d) * this.stage.scale);
    this.#stroke.dragged ||= Math.max(width, height) > CLICK;
    const box = Math.min(width, height) > CLICK && boxBetween(first, point, this.stage);
    this.#showBoxes(box ? { ...before.boxes, [label]: box } : before.boxes);
  }

  #showBoxes(boxes) {
    this.shown.boxes = boxes;
    this.stage.showBoxes(boxes);
  }

  cancelStroke() {
    const { seeds, boxes } = this.#stroke.before;
    this.#stroke = null;
    this.shown.seeds = seeds;
    this.stage.showStrokes(seeds);
    this.#showBoxes(boxes);
  }

  endStroke(since) {
    const { before, asBox, dragged, last, memory } = this.#stroke;
    if (asBox && !dragged) this.#paint(last); // a click is a mark with either tool
    this.#stroke = null;
    this.#record(before, this.#marks(), since, memory);
  }

  clear() {
    if (!this.#stroke && this.shown?.seeds) this.#record(this.#marks(), { seeds: this.#blank(), boxes: {} });
  }

  #marks() {
    return { seeds: this.shown.seeds ?? this.#blank(), boxes: this.shown.boxes };
  }

  #remember({ seeds, boxes }) {
    return { position: this.shown.position, runs: compress(seeds), boxes };
  }

  #record(before, after, since, memory = this.#remember(before)) {
    if (areEqual(before.seeds, after.seeds) && JSON.stringify(before.boxes) === JSON.stringify(after.boxes)) return;
    this.#set(after, since);
    this.undoable = [...this.undoable.slice(1 - HISTORY), memory];
    this.redoable = [];
    this.#tell("change");
  }

  undo() {
    return this.#travel(this.undoable, this.redoable);
  }

  redo() {
    return this.#travel(this.redoable, this.undoable);
  }

  async #travel(from, to) {
    if (from.length && from.at(-1).position !== this.shown.position) await this.goTo(from.at(-1).position);
    if (this.#stroke || from.at(-1)?.position !== this.shown.position) return;
    to.push(this.#remember(this.#marks()));
    const { runs, boxes } = from.pop();
    this.#set({ seeds: expand(runs), boxes });
  }

  #set({ seeds, boxes }, since) {
    this.#edits++;
    if (seeds !== this.shown.seeds) this.stage.showStrokes(seeds);
    this.shown.seeds = seeds;
    this.#showBoxes(boxes);
    this.unsaved.set(this.shown.position, { seeds, boxes, since: since ?? performance.now() });
    this.save();
  }

  // Send what is unsaved, one request at a time. After a failure it stays unsaved, for the next attempt.
  save() {
    this.#saving ??= this.#sendAll()
      .catch((error) => this.#tell("failure", error))
      .finally(() => {
        this.#saving = null;
        this.#tell("change");
      });
    this.#tell("change");
    return this.#saving;
  }

  async #sendAll() {
    while (this.unsaved.size) {
      const [[position, edit]] = this.unsaved;
      const labels = await api.save(position, edit);
      this.#edits++;
      if (this.unsaved.get(position) === edit) this.unsaved.delete(position);
      if (position === this.shown.position) this.#show(position, labels);
      else if (!this.#loading) this.goTo(this.wanted);
      this.#tell("saved", labels.cut && { ...labels.cut, since: edit.since });
    }
  }
}
