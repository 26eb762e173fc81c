// The export dialog. It says what will be written and where, and asks the server for just that.

import { $, setText } from "./dom.js";

const NUMBERS = ["feather", "grow", "every", "val"];
const TEXTS = ["pixelSize", "frameInterval"];

export class ExportDialog {
  #form = $("kinds");
  #boxes = [...this.#form.elements.kind];
  #plan = null;

  // `earlier` are the choices of the last time. `write` takes the fields for the server.
  constructor(earlier, write) {
    this.choices = earlier;
    for (const name of earlier ? [...NUMBERS, ...TEXTS] : []) this.#form.elements[name].value = earlier[name];
    this.#form.addEventListener("input", () => this.#render());
    this.#form.addEventListener("submit", ({ submitter }) => {
      if (submitter !== $("write")) return;
      const { elements } = this.#form;
      const values = [...NUMBERS.map((name) => [name, elements[name].valueAsNumber]), ...TEXTS.map((name) => [name, elements[name].value.trim()])];
      this.choices = { kinds: this.#kinds, ...Object.fromEntries(values) };
      write({ ...this.choices, folder: this.#plan.folder });
    });
  }

  get #kinds() {
    return this.#boxes.filter((box) => box.checked).map((box) => box.value);
  }

  // What is in the folder already stays ticked, since it would be out of date otherwise.
  open({ folder, kinds }, frames, background) {
    this.#plan = { folder, frames, background, isUsed: kinds.length > 0 };
    for (const box of this.#boxes) {
      box.disabled = kinds.includes(box.value);
      box.checked = box.disabled || (this.choices?.kinds.includes(box.value) ?? box.defaultChecked);
    }
    this.#render();
    $("exporter").showModal();
  }

  #render() {
    const { folder, frames, background, isUsed } = this.#plan;
    const over = this.#kinds.includes("composite") ? ` The background is ${background}.` : "";
    const kept = isUsed ? " What is there already is brought up to date. A mask that was edited there is moved to .segflow/replaced/." : "";
    setText("plan", `All objects on ${frames} go to ${folder}.${over}${kept}`);
    $("write").disabled = !this.#kinds.length;
  }
}
