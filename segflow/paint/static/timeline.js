// The strip that shows what is known of each frame, with a slider on top for the keyboard and screen readers.

import { MaskStatus } from "./api.js";
import { clamp } from "./stage.js";

const BAR = { top: 10, height: 24 }; // in CSS pixels
const LOWEST = 3; // pixels of a frame's colour that show at no confidence at all
const SHADE = 0.7; // how much of its colour a frame loses above its confidence

export class Timeline {
  isScrubbing = false;

  constructor(canvas, slider, count, onScrub) {
    Object.assign(this, { canvas, slider, count, runs: [], seeded: [], confidence: [], span: [0, count], position: 0 });
    slider.max = count - 1;
    slider.addEventListener("input", () => onScrub(slider.valueAsNumber));
    // The slider's own thumb would not line up with the frames' cells, so the pointer is handled here.
    const strip = canvas.parentElement;
    const scrub = ({ clientX }) => {
      const { left, width } = canvas.getBoundingClientRect();
      onScrub(clamp(Math.floor(((clientX - left) / width) * count), 0, count - 1));
    };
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

  show(position, { runs, seeded, confidence, span }) {
    Object.assign(this, { position, runs, seeded, confidence, span });
    this.slider.value = position;
    this.#draw();
  }

  #draw() {
    const { canvas } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    const context = canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    const style = getComputedStyle(canvas);
    const use = (name) => (context.fillStyle = style.getPropertyValue(`--${name}`));
    const cell = width / this.count;

    use("raised");
    context.fillRect(0, BAR.top, width, BAR.height);
    // Doubtful frames come last and are never too thin to see.
    for (const name of ["draft", "final", "doubtful"]) {
      use(name);
      for (const [start, stop, maskStatus] of this.runs) {
        if (maskStatus !== MaskStatus[name.toUpperCase()]) continue;
        context.fillRect(start * cell, BAR.top, Math.max(2, (stop - start) * cell), BAR.height);
      }
    }
    use("page");
    context.globalAlpha = SHADE;
    context.fill(this.#aboveConfidence(width));
    context.fillRect(0, BAR.top, this.span[0] * cell, BAR.height);
    context.fillRect(this.span[1] * cell, BAR.top, width, BAR.height);
    context.globalAlpha = 1;
    use("accent");
    const [start, stop] = this.span;
    if (stop - start < this.count) context.fillRect(start * cell, BAR.top + BAR.height, (stop - start) * cell, 2);
    use("seeded");
    for (const position of this.seeded) {
      const x = clamp((position + 0.5) * cell, 5, width - 5);
      context.fill(new Path2D(`M${x - 5} 1h10l-5 8z`));
    }
    use("text");
    const x = clamp((this.position + 0.5) * cell, 1.5, width - 1.5);
    context.fillRect(x - 1.5, BAR.top - 2, 3, BAR.height + 4);
  }

  // One path, since bars that are filled one by one show seams.
  #aboveConfidence(width) {
    const [path, step] = [new Path2D(), width / this.confidence.length];
    this.confidence.forEach((percent, index) => {
      if (percent !== null) path.rect(index * step, BAR.top, step, (BAR.height - LOWEST) * (1 - percent / 100));
    });
    return path;
  }
}
