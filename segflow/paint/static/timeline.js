// The strip that shows what is known of each frame, with a slider on top for the keyboard and screen readers.

import { MaskStatus } from "./api.js";
import { clamp } from "./stage.js";

const BAR = { top: 10, height: 24 }; // in CSS pixels
const LOWEST = 3; // pixels of a frame's colour that show at no confidence at all
const MIN_FRAMES = 20; // on show
const SHADE = 0.7; // how much of its colour a frame loses above its confidence

export class Timeline {
  isScrubbing = false;

  // `onZoom` hears that another part of the clip is on show.
  constructor(canvas, slider, count, onScrub, onZoom) {
    Object.assign(this, { canvas, slider, count, onZoom, position: 0, first: 0, length: count });
    this.status = { runs: [], seeded: [], cuts: [], confidence: [], span: [0, count], window: [0, count] };
    slider.max = count - 1;
    slider.addEventListener("input", () => onScrub(slider.valueAsNumber));
    // The slider's own thumb would not line up with the frames' cells, so the pointer is handled here.
    const strip = canvas.parentElement;
    const under = ({ clientX }) => {
      const { left, width } = canvas.getBoundingClientRect();
      return this.first + ((clientX - left) / width) * this.length;
    };
    const scrub = (event) => onScrub(clamp(Math.floor(under(event)), this.first, this.first + this.length - 1));
    strip.addEventListener(
      "wheel",
      (event) => {
        event.preventDefault();
        this.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : 0.002)), under(event));
      },
      { passive: false },
    );
    strip.addEventListener("pointerdown", (event) => {
      strip.setPointerCapture(event.pointerId);
      scrub(event);
    });
    strip.addEventListener("gotpointercapture", () => (this.isScrubbing = true));
    strip.addEventListener("lostpointercapture", () => (this.isScrubbing = false));
    strip.addEventListener(
      "pointermove",
      (event) => strip.hasPointerCapture(event.pointerId) && scrub(event),
    );
    new ResizeObserver(() => this.#draw()).observe(canvas);
  }

  // The part on show follows the position.
  show(position, status) {
    const isOut = position !== this.position && (position < this.first || position >= this.first + this.length);
    Object.assign(this, { position, status });
    this.slider.value = position;
    if (isOut) this.#showPart(position - this.length / 2, this.length);
    this.#draw();
  }

  zoom(factor, around = this.position + 0.5) {
    const length = clamp(Math.round(this.length / factor), Math.min(MIN_FRAMES, this.count), this.count);
    this.#showPart(around - (length * (around - this.first)) / this.length, length);
    this.#draw();
  }

  #showPart(first, length) {
    Object.assign(this, { first: clamp(Math.round(first), 0, this.count - length), length });
    this.onZoom(this.first, this.first + length);
  }

  #draw() {
    const { runs, seeded, cuts, span } = this.status;
    const { canvas } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    const context = canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    const style = getComputedStyle(canvas);
    const use = (name) => (context.fillStyle = style.getPropertyValue(`--${name}`));
    const cell = width / this.length;
    const x = (position) => (position - this.first) * cell;
    const isShown = (position) => position >= this.first && position < this.first + this.length;

    use("raised");
    context.fillRect(0, BAR.top, width, BAR.height);
    // Doubtful frames come last and are never too thin to see.
    for (const name of ["draft", "final", "doubtful"]) {
      use(name);
      for (const [start, stop, maskStatus] of runs) {
        if (maskStatus !== MaskStatus[name.toUpperCase()]) continue;
        context.fillRect(x(start), BAR.top, Math.max(2, (stop - start) * cell), BAR.height);
      }
    }
    use("page");
    context.globalAlpha = SHADE;
    context.fill(this.#aboveConfidence(x));
    context.fillRect(x(0), BAR.top, span[0] * cell, BAR.height);
    context.fillRect(x(span[1]), BAR.top, (this.count - span[1]) * cell, BAR.height);
    context.globalAlpha = 1;
    use("accent");
    if (span[1] - span[0] < this.count) context.fillRect(x(span[0]), BAR.top + BAR.height, (span[1] - span[0]) * cell, 2);
    use("cut");
    for (const position of cuts) context.fillRect(x(position) - 1, 2, 2, height);
    use("seeded");
    for (const position of seeded.filter(isShown)) context.fill(new Path2D(`M${clamp(x(position + 0.5), 5, width - 5) - 5} 1h10l-5 8z`));
    use("text");
    if (isShown(this.position)) context.fillRect(clamp(x(this.position + 0.5), 1.5, width - 1.5) - 1.5, BAR.top - 2, 3, BAR.height + 4);
  }

  // One path, since bars that are filled one by one show seams.
  #aboveConfidence(x) {
    const { confidence, window: [from, to] } = this.status;
    const [path, step] = [new Path2D(), (x(to) - x(from)) / confidence.length];
    confidence.forEach((percent, index) => {
      if (percent !== null) path.rect(x(from) + index * step, BAR.top, step, (BAR.height - LOWEST) * (1 - percent / 100));
    });
    return path;
  }
}
