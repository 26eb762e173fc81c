// The picture with its layers, and the zoom and pan that it is seen through.

import { BACKGROUND, UNKNOWN } from "./api.js";
import { make } from "./dom.js";
import { outlines, places } from "./labels.js";

const MARGIN = 12; // screen pixels round a fitted picture
const MAX_SCALE = 40;
const MIN_NUMBERED = 2; // objects, from which they show their ids

export class Stage {
  places = new Map(); // of the objects on show
  #chosen = null;
  #fitted = true;
  #left = 0;
  #top = 0;
  scale = 1; // screen pixels for each of the picture's

  constructor(element, { width, height }, colors) {
    Object.assign(this, { element, width, height, colors });
    const find = (id) => element.querySelector(`#${id}`);
    [this.sheet, this.outline, this.boxes, this.cursor, this.ids] = ["sheet", "outline", "boxes", "cursor", "ids"].map(find);
    [this.frame, this.mask, this.strokes] = ["frame", "mask", "strokes"].map((id) =>
      Object.assign(find(id), { width, height }).getContext("2d"),
    );
    for (const layer of [this.outline, this.boxes]) layer.setAttribute("viewBox", `0 0 ${width} ${height}`);
    new ResizeObserver(() => this.#fitted && this.fit()).observe(element);
  }

  showPicture(bitmap) {
    if (bitmap) this.frame.drawImage(bitmap, 0, 0);
    else this.frame.clearRect(0, 0, this.width, this.height);
    bitmap?.close();
  }

  showMask(mask, isDraft) {
    this.sheet.classList.toggle("draft", isDraft);
    this.mask.clearRect(0, 0, this.width, this.height);
    const [left, top, width, height] = mask?.extent ?? [0, 0, 0, 0];
    const box = { left, top, right: left + width, bottom: top + height };
    this.places = mask ? places(mask.labels, this.width, box) : new Map();
    this.colors.keepApart(this.places);
    this.#fill(this.mask, mask?.labels, BACKGROUND, box);
    const paths = [...(mask ? outlines(mask.labels, this.width, box) : [])].map(([label, data]) => {
      const path = document.createElementNS(this.outline.namespaceURI, "path");
      path.setAttribute("d", data);
      path.setAttribute("stroke", `rgb(${this.colors.of(label)})`);
      path.dataset.object = label;
      return path;
    });
    this.outline.replaceChildren(...paths);
    const ids = [...(this.places.size < MIN_NUMBERED ? [] : this.places)].map(([label, { x, y }]) => {
      const id = make("span", { textContent: label });
      Object.assign(id.style, { left: `${(100 * x) / this.width}%`, top: `${(100 * y) / this.height}%` });
      return id;
    });
    this.ids.replaceChildren(...ids);
    this.highlight(this.#chosen);
  }

  highlight(label) {
    this.#chosen = label;
    for (const path of this.outline.children) path.classList.toggle("chosen", this.places.size > 1 && path.dataset.object === String(label));
  }

  // With a `box`, only that part has changed.
  showStrokes(seeds, box) {
    this.#fill(this.strokes, seeds, UNKNOWN, box);
    if (!box) this.fadeStrokes(seeds);
  }

  // A whole mask would hide the picture.
  fadeStrokes(seeds) {
    let marked = 0;
    for (let i = 0; seeds && i < seeds.length; i += 7) marked += seeds[i] !== UNKNOWN;
    this.strokes.canvas.classList.toggle("faint", 7 * marked > 0.6 * this.width * this.height);
  }

  showBoxes(boxes) {
    const shapes = Object.entries(boxes).map(([label, [x, y, right, bottom]]) => {
      const shape = document.createElementNS(this.boxes.namespaceURI, "rect");
      const facts = { x, y, width: right - x, height: bottom - y, stroke: `rgb(${this.colors.of(Number(label))})` };
      for (const [name, value] of Object.entries(facts)) shape.setAttribute(name, value);
      shape.dataset.object = label;
      return shape;
    });
    this.boxes.replaceChildren(...shapes);
  }

  #fill(context, labels, clear, { left = 0, top = 0, right = this.width, bottom = this.height } = {}) {
    if (!labels) return context.clearRect(0, 0, this.width, this.height);
    if (right <= left || bottom <= top) return;
    const image = new ImageData(right - left, bottom - top);
    const out = new Uint32Array(image.data.buffer);
    for (let y = top, i = 0; y < bottom; y++) {
      for (let x = left; x < right; x++, i++) {
        const label = labels[y * this.width + x];
        if (label !== clear) out[i] = this.colors.pixels[label];
      }
    }
    context.putImageData(image, left, top);
  }

  showCursor(point, diameter) {
    this.cursor.hidden = !point;
    if (point) setPixels(this.cursor, { left: point.x, top: point.y });
    this.resizeCursor(diameter);
  }

  resizeCursor(diameter) {
    setPixels(this.cursor, { width: diameter * this.scale, height: diameter * this.scale });
  }

  hideMarks(hidden) {
    this.sheet.classList.toggle("bare", hidden);
  }

  // Where an event happened, in screen pixels from the stage's corner.
  locate({ clientX, clientY }) {
    const { left, top } = this.element.getBoundingClientRect();
    return { x: clientX - left, y: clientY - top };
  }

  toPicture({ x, y }) {
    return { x: (x - this.#left) / this.scale, y: (y - this.#top) / this.scale };
  }

  get #fittingScale() {
    const { clientWidth, clientHeight } = this.element;
    return Math.min((clientWidth - 2 * MARGIN) / this.width, (clientHeight - 2 * MARGIN) / this.height);
  }

  fit() {
    this.scale = this.#fittingScale;
    this.#left = (this.element.clientWidth - this.width * this.scale) / 2;
    this.#top = (this.element.clientHeight - this.height * this.scale) / 2;
    this.pan(0, 0);
    this.#fitted = true;
  }

  zoom(factor, around = { x: this.element.clientWidth / 2, y: this.element.clientHeight / 2 }) {
    const fixed = this.toPicture(around);
    this.scale = clamp(this.scale * factor, this.#fittingScale / 2, Math.max(MAX_SCALE, this.#fittingScale));
    this.#left = around.x - fixed.x * this.scale;
    this.#top = around.y - fixed.y * this.scale;
    this.pan(0, 0);
  }

  // Some of the picture always stays in view.
  pan(dx, dy) {
    const [width, height] = [this.width * this.scale, this.height * this.scale];
    this.#left = clamp(this.#left + dx, 4 * MARGIN - width, this.element.clientWidth - 4 * MARGIN);
    this.#top = clamp(this.#top + dy, 4 * MARGIN - height, this.element.clientHeight - 4 * MARGIN);
    this.#fitted = false;
    this.sheet.classList.toggle("magnified", this.scale >= 4);
    setPixels(this.sheet, { left: this.#left, top: this.#top, width, height });
  }
}

export function clamp(value, low, high) {
  return Math.max(low, Math.min(high, value));
}

function setPixels(element, lengths) {
  for (const [name, value] of Object.entries(lengths)) element.style[name] = `${value}px`;
}
