// Moves through the clip: by hand, by playing it, or along with tracking.

import { api } from "./api.js";
import { pause, showError } from "./dom.js";
import { clamp } from "./stage.js";

const DEFAULT_FPS = 24;

export class Player extends EventTarget {
  playing = null; // stands for the loop that plays, if one does
  following = false; // whether the view moves along with tracking
  doubtsAsked = 0;
  #lastDoubt = null; // the frame that D went to
  #doubting = Promise.resolve(); // presses of D take turns
  #editor;
  #clip;

  constructor(editor, clip) {
    super();
    this.#editor = editor;
    this.#clip = clip;
  }

  holdStill() {
    this.playing = null;
    this.following = false;
  }

  seek(position) {
    this.holdStill();
    if (!this.#editor.hasUnsaved) showError(null);
    return this.#editor.goTo(clamp(position, 0, this.#clip.count - 1));
  }

  seekNext(positions) {
    if (positions.length) this.seek(positions.find((position) => position > this.#editor.wanted) ?? positions[0]);
  }

  // To the frame with the nearest number.
  seekNumber(wanted) {
    const gaps = this.#clip.numbers.map((number) => Math.abs(number - wanted));
    if (!Number.isNaN(wanted)) this.seek(gaps.reduce((best, gap, position) => (gap < gaps[best] ? position : best), 0));
  }

  // The frame where a stroke would help most; from there, the next such place.
  seekDoubt() {
    this.doubtsAsked++;
    this.#changed();
    this.#doubting = this.#doubting
      .then(async () => {
        const places = await api.doubts();
        const next = this.#lastDoubt === this.#editor.wanted ? places.indexOf(this.#lastDoubt) + 1 : 0;
        if (places.length) this.seek((this.#lastDoubt = places[next % places.length]));
      })
      .catch(showError)
      .finally(() => (this.doubtsAsked--, this.#changed()));
  }

  async togglePlay() {
    const [loop, { count, fps }] = [this.playing ? null : {}, this.#clip];
    this.holdStill();
    this.playing = loop;
    let position = this.#editor.wanted < count - 1 ? this.#editor.wanted + 1 : 0;
    for (; loop && this.playing === loop && position < count; position++) {
      await Promise.all([this.#editor.goTo(position), pause(1000 / (fps ?? DEFAULT_FPS))]);
    }
    if (this.playing === loop) this.playing = null;
    this.#changed();
  }

  // Show where tracking has come, or else the new outline that the server's work has given this frame.
  keepUpWith(status, hasWorked) {
    const { wanted, shown } = this.#editor;
    const maskStatus = status.runs.find(([, stop]) => wanted < stop)[2];
    if (this.following && status.latest !== null && (!status.export?.stage || wanted !== status.latest))
      this.#editor.goTo(status.latest);
    else if (hasWorked && !this.playing && maskStatus !== shown?.maskStatus) this.#editor.goTo(wanted);
  }

  #changed() {
    this.dispatchEvent(new Event("change"));
  }
}
