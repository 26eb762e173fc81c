// The frame on show and its seeds: moving through the clip, strokes, history, and keeping the server in step.
//
// Events: "change" after anything that the controls show, "stroke" as one begins, "boxed" after a box,
// "saved" with the times of
// the live cut, "focus" once the model is ready for this frame, and "failure" with an error.

import { api, MaskStatus, UNKNOWN } from "./api.js";
import { boxBetween, eraseBoxes } from "./boxes.js";
import { asPlainData, History } from "./history.js";
import { areEqual, compress, drawSegment, expand } from "./labels.js";

const CLICK = 4; // screen pixels that a pointer may slip in a click
const TOUCH_DELAY = 40; // milliseconds; a stroke that is over sooner has no time to spare
const FOCUS_DELAY = 150; // milliseconds on a frame before the model gets ready for strokes there

export class Editor extends EventTarget {
  wanted = 0; // the position asked for last
  shown = null; // { position, name, maskStatus, mask, parents, seeds, boxes }
  history = new History();
  view = { levels: {} }; // as for `api.picture`
  unsaved = new Map(); // { seeds, boxes, since, isUncut } by position, oldest first
  unsavedObjects = new Map(); // { was, now } by label
  savedObjects = {}; // the descriptions that the server has, by label
  isRoaming = () => false; // whether the person is playing or scrubbing, and so not about to paint
  #stroke = null;
  #ahead = null;
  #loading = null;
  #saving = null;
  #travelling = Promise.resolve();
  #focusTimer = 0;
  #pending = 0; // requests under way, besides loading and saving
  #pictures = 0; // counts those asked for, so that none replaces a newer one
  #edits = 0; // counts edits and saves, to tell an answer that either has overtaken

  constructor(stage, count) {
    super();
    Object.assign(this, { stage, count });
  }

  get isBusy() {
    return Boolean(this.#loading || this.#saving);
  }

  get hasUnsaved() {
    return this.unsaved.size + this.unsavedObjects.size > 0;
  }

  // Each object's { name, color, parent }, by label.
  get described() {
    const all = { ...this.savedObjects, ...Object.fromEntries([...this.unsavedObjects].map(([label, { now }]) => [label, now])) };
    return Object.fromEntries(Object.entries(all).filter(([, one]) => Object.values(one).some((value) => value !== null)));
  }

  // Whether what is on show may still change by itself.
  get isSettling() {
    return this.isBusy || Boolean(this.#focusTimer || this.#pending);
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
      const [edits, view] = [this.#edits, this.view];
      const [picture, labels] = await Promise.allSettled([this.#picture(position), api.labels(position)]);
      if (picture.reason || labels.reason) this.#tell("failure", picture.reason ?? labels.reason);
      if (this.#stroke || !labels.value) {
        this.wanted = this.shown?.position ?? position;
        return;
      }
      if (edits !== this.#edits || view !== this.view) {
        position = null;
        continue;
      }
      if (position === this.shown?.position + 1 && view.levels) this.#fetchAhead(position + 1);
      this.#pictures++;
      this.stage.showPicture(picture.value);
      this.#show(position, labels.value);
    }
  }

  // While frames come in order, the next picture loads as this one is drawn.
  #fetchAhead(position) {
    if (position < this.count) this.#ahead = { position, view: this.view, picture: api.picture(position, this.view).catch(() => null) };
  }

  async #picture(position) {
    const ahead = this.#ahead;
    this.#ahead = null;
    return (ahead?.position === position && ahead.view === this.view && (await ahead.picture)) || api.picture(position, this.view);
  }

  // Draw the picture again, since the view or the mask in it has changed.
  async repaint() {
    const own = ++this.#pictures;
    await this.#meanwhile(async () => {
      const picture = await api.picture(this.shown.position, this.view);
      if (own === this.#pictures) this.stage.showPicture(picture);
    });
  }

  async #meanwhile(task) {
    this.#pending++;
    this.#tell("change");
    try {
      await task();
    } catch (error) {
      this.#tell("failure", error);
    }
    this.#pending--;
    this.#tell("change");
  }

  #show(position, { name, maskStatus, mask, parents, version, ...saved }) {
    if (!this.#stroke && !this.unsaved.has(position)) this.history.seen(position, version);
    const { seeds, boxes } = this.#stroke ? this.shown : (this.unsaved.get(position) ?? saved);
    const isDrawn = seeds === this.shown?.seeds;
    this.shown = { position, name, maskStatus, mask, parents, seeds, boxes };
    this.stage.showBoxes(boxes);
    this.stage.showMask(mask, maskStatus === MaskStatus.DRAFT);
    if (isDrawn) this.stage.fadeStrokes(seeds);
    else this.stage.showStrokes(seeds);
    this.#tell("change");
  }

  async #focus() {
    if (this.isRoaming()) return (this.#focusTimer = setTimeout(() => this.#focus(), FOCUS_DELAY));
    const [position, edits] = [this.shown?.position, this.#edits];
    this.#focusTimer = 0;
    if (position === undefined || this.isBusy) return this.#tell("change");
    await this.#meanwhile(async () => {
      const labels = await api.focus(position).finally(() => this.#tell("focus"));
      if (edits !== this.#edits || position !== this.shown.position) return;
      const isNew = labels.maskStatus !== this.shown.maskStatus;
      this.#show(position, labels);
      if (isNew && !this.view.levels) this.repaint();
    });
  }

  #blank() {
    return new Uint16Array(this.stage.width * this.stage.height).fill(UNKNOWN);
  }

  // A stroke paints with a brush of `size`, or with `asBox` drags the box round the object `label`.
  beginStroke(point, label, size, asBox) {
    if (!this.shown) return false;
    const before = this.#marks();
    this.#stroke = { before, first: point, last: point, label, radius: size / 2, asBox, dragged: false };
    this.#stroke.memory = this.#remember(before); // now, while nobody waits for an outline
    if (!asBox) this.#announce(this.#stroke);
    this.shown.seeds = before.seeds.slice();
    this.#tell("stroke");
    this.extendStroke(point);
    return true;
  }

  // The model can close in on the object while a stroke is being drawn. This only saves time.
  #announce(stroke) {
    const { first, radius, label } = stroke;
    const { width, height } = this.stage;
    const isInside = first.x >= 0 && first.y >= 0 && first.x < width && first.y < height;
    if (!isInside || label === UNKNOWN) return;
    setTimeout(() => {
      if (this.#stroke !== stroke) return;
      api.touch(this.shown.position, label, first.x, first.y, Math.min(radius, width)).catch(() => {});
    }, TOUCH_DELAY);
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
    if (asBox && dragged) this.#tell("boxed");
  }

  clear() {
    if (!this.#stroke && this.shown?.seeds) this.#record(this.#marks(), { seeds: this.#blank(), boxes: {} });
  }

  #marks() {
    return { seeds: this.shown.seeds ?? this.#blank(), boxes: this.shown.boxes };
  }

  #remember({ seeds, boxes }, position = this.shown.position) {
    return { position, runs: compress(seeds), boxes };
  }

  #record(before, after, since, memory = this.#remember(before)) {
    if (areEqual(before.seeds, after.seeds) && JSON.stringify(before.boxes) === JSON.stringify(after.boxes)) return;
    this.#set(this.shown.position, after, since);
    this.history.add([memory]);
    this.#tell("change");
  }

  // `was` is what the person saw. With `goesOn`, as in typing, it is one edit with the last.
  describe(label, now, was = this.described[label] ?? {}, goesOn = false) {
    const last = this.history.undoable.at(-1);
    if (!(goesOn && last?.length === 1 && last[0].label === label)) this.history.add([{ label, description: was }]);
    this.#setDescription(label, now, was);
  }

  // One edit of several frames. `change` takes a position and its { seeds, boxes, mask }, and gives new marks or null.
  changeFrames(positions, change, descriptions = []) {
    return this.#meanwhile(async () => {
      const edits = [];
      for (const [position, before] of await this.#fetchMarks(positions)) {
        const after = change(position, before);
        if (after) edits.push([position, after, this.#remember(before, position)]);
      }
      const objects = descriptions.map(([label]) => ({ label, description: this.described[label] ?? {} }));
      if (!edits.length && !objects.length) return;
      this.history.add([...edits.map(([, , memory]) => memory), ...objects]);
      for (const [position, after] of edits) this.#set(position, after);
      for (const [label, now] of descriptions) this.#setDescription(label, now);
      await this.#saving;
    });
  }

  // What could not be saved, as plain data, for a later page to `recover`.
  get backlog() {
    const frames = [...this.unsaved].map(([position, marks]) => ({ ...asPlainData(this.#remember(marks, position)), version: this.history.version(position) }));
    return { frames, objects: [...this.unsavedObjects] };
  }

  recover({ frames, objects }) {
    for (const { position, runs, boxes, version } of frames) {
      this.history.saved(position, version);
      this.unsaved.set(position, { seeds: expand(runs), boxes, since: performance.now() });
    }
    this.unsavedObjects = new Map(objects);
    return this.save();
  }

  async #fetchMarks(positions) {
    const found = new Map();
    for (const position of positions) {
      await this.#saving;
      const { seeds, boxes, mask, version } = this.unsaved.get(position) ?? (await api.labels(position));
      if (version !== undefined) this.history.seen(position, version);
      found.set(position, { seeds: seeds ?? this.#blank(), boxes, mask });
    }
    return found;
  }

  undo() {
    return this.#travel("undoable", "redoable");
  }

  redo() {
    return this.#travel("redoable", "undoable");
  }

  // Presses take turns, since each may have to wait for a frame.
  #travel(from, to) {
    const before = this.#travelling;
    return (this.#travelling = this.#meanwhile(() => before.then(() => this.#step(from, to))));
  }

  async #step(from, to) {
    const entry = this.history[from].at(-1);
    if (!entry) return;
    const [frames, objects] = [entry.filter((one) => one.runs), entry.filter((one) => one.label)];
    const positions = frames.map((frame) => frame.position);
    if (positions.length && !positions.includes(this.shown.position)) await this.goTo(positions[0]);
    const present = await this.#fetchMarks(positions.filter((position) => position !== this.shown.position));
    present.set(this.shown.position, this.#marks());
    if (!this.history[from].includes(entry))
      throw new Error("That frame was changed elsewhere, so its earlier edits cannot be undone.");
    if (this.#stroke || this.history[from].at(-1) !== entry || !positions.every((one) => present.has(one))) return;
    this.history[from].pop();
    this.history[to].push([
      ...positions.map((position) => this.#remember(present.get(position), position)),
      ...objects.map(({ label }) => ({ label, description: this.described[label] ?? {} })),
    ]);
    for (const { position, runs, boxes } of frames) this.#set(position, { seeds: expand(runs), boxes });
    for (const { label, description } of objects) this.#setDescription(label, description);
  }

  #setDescription(label, now, was = this.described[label] ?? {}) {
    this.unsavedObjects.set(label, { was: this.unsavedObjects.get(label)?.was ?? was, now });
    this.save();
  }

  #set(position, { seeds, boxes }, since) {
    const isUncut = position !== this.shown.position;
    this.#edits++;
    if (!isUncut) {
      if (seeds !== this.shown.seeds) this.stage.showStrokes(seeds);
      this.shown.seeds = seeds;
      this.#showBoxes(boxes);
    }
    this.unsaved.set(position, { seeds, boxes, isUncut, since: since ?? performance.now() });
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

  async #sendDescription(label, edit) {
    const status = await api.describe(label, edit.was, edit.now).catch((error) => {
      if (error.isConflict) this.unsavedObjects.delete(label);
      throw error;
    });
    this.savedObjects = status.described;
    if (this.unsavedObjects.get(label) === edit) this.unsavedObjects.delete(label);
    else this.unsavedObjects.get(label).was = edit.now;
    this.#tell("saved");
  }

  async #sendAll() {
    while (this.hasUnsaved) {
      if (!this.unsaved.size) {
        await this.#sendDescription(...this.unsavedObjects.entries().next().value);
        continue;
      }
      const [[position, edit]] = this.unsaved;
      const labels = await api.save(position, edit, this.history.version(position)).catch((error) => {
        if (error.isConflict) {
          this.#edits++;
          this.unsaved.delete(position);
          this.goTo(this.wanted);
        }
        throw error;
      });
      this.#edits++;
      this.history.saved(position, labels.version);
      if (this.unsaved.get(position) === edit) this.unsaved.delete(position);
      if (position === this.shown.position) {
        this.#show(position, labels);
        if (!this.view.levels) this.repaint();
      } else if (!this.#loading) this.goTo(this.wanted);
      this.#tell("saved", labels.cut && { ...labels.cut, since: edit.since });
    }
  }
}
