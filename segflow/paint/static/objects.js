// The list of objects, and the fields for the name and colour of the chosen one.

import { $, fromHex, make, toHex } from "./dom.js";

const MAX_OBJECTS = 254;

export class ObjectList {
  #labels = new Set();
  #described = {};
  #chosen;
  #editing = null; // { label, was }: the object whose field has the focus, as it then was

  // `actions` has choose(label), describe(label, was, now) and remove(label).
  constructor(palette, actions) {
    Object.assign(this, { palette, actions });
    for (const [id, field, read] of [
      ["object-name", "name", (text) => text.trim() || null],
      ["object-color", "color", fromHex],
    ]) {
      $(id).addEventListener("focus", () => (this.#editing = this.#present()));
      $(id).addEventListener("blur", () => (this.#editing = null));
      $(id).addEventListener("change", () => {
        const { label, was } = this.#editing ?? this.#present();
        const now = { ...was, [field]: read($(id).value) };
        this.#editing &&= { label, was: now };
        actions.describe(label, was, now);
      });
    }
    $("object-name").addEventListener("keydown", ({ key, target }) => key === "Enter" && target.blur());
    $("delete").addEventListener("click", () => actions.remove(this.#chosen));
  }

  #present() {
    return { label: this.#chosen, was: this.#described[this.#chosen] ?? { name: null, color: null } };
  }

  get colors() {
    return this.palette.map((color, label) => this.#described[label]?.color ?? color);
  }

  // A deleted object keeps its name in case of an undo, so its number is used last.
  get free() {
    const unused = Array.from({ length: MAX_OBJECTS }, (_, index) => index + 1).filter((one) => !this.#labels.has(one));
    return unused.find((label) => !this.#described[label]) ?? unused[0];
  }

  forget(label) {
    this.#labels.delete(label);
  }

  get first() {
    return this.#labels.size ? Math.min(...this.#labels) : undefined;
  }

  show({ objects, described }, chosen, isActive) {
    [this.#described, this.#chosen] = [described, chosen];
    for (const label of [...objects, chosen]) this.#labels.add(label);
    const labels = [...this.#labels].sort((a, b) => a - b);
    const shown = [...$("objects").children].map((button) => button.value);
    if (String(shown) !== String(labels)) $("objects").replaceChildren(...labels.map((label) => this.#button(label)));
    for (const button of $("objects").children) {
      const [label, [swatch, name]] = [Number(button.value), button.children];
      button.ariaPressed = isActive && label === chosen;
      swatch.style.background = `rgb(${described[label]?.color ?? this.palette[label]})`;
      name.textContent = described[label]?.name ?? `Object ${label}`;
    }
    if (this.#editing?.label !== chosen) {
      Object.assign($("object-name"), { value: described[chosen]?.name ?? "", placeholder: `Name object ${chosen}` });
      $("object-color").value = toHex(this.colors[chosen]);
    }
    $("add").disabled = !this.free;
    $("delete").disabled = labels.length === 1 && !objects.length;
  }

  #button(label) {
    const button = make("button", { className: "row", value: label, onclick: () => this.actions.choose(label) });
    button.append(make("i", { className: "swatch" }), make("span"), label < 10 ? make("kbd", { textContent: label }) : "");
    return button;
  }
}
