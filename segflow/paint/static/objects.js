// The list of objects, and the fields for the name and colour of the chosen one.

import { $, fromHex, make, toHex } from "./dom.js";

export class ObjectList {
  #added = new Set(); // chosen on this page, whether or not they have marks
  #labels = [];
  #described = {};
  #chosen;
  #drawn; // all that the rows show
  #editing = null; // { label, was, goesOn }: the object whose field has the focus, as it then was

  // `actions` has choose(label), describe(label, now, was, goesOn) and remove(label).
  constructor(colors, actions) {
    Object.assign(this, { colors, actions });
    for (const [id, field, read] of [
      ["object-name", "name", (text) => text.trim() || null],
      ["object-color", "color", fromHex],
    ]) {
      $(id).addEventListener("focus", () => (this.#editing = this.#present()));
      $(id).addEventListener("blur", () => (this.#editing = null));
      $(id).addEventListener("input", () => {
        const { label, was, goesOn } = this.#editing ?? this.#present();
        const now = { ...was, [field]: read($(id).value) };
        this.#editing &&= { label, was: now, goesOn: true };
        actions.describe(label, now, was, goesOn);
      });
    }
    $("object-name").addEventListener("keydown", ({ key, target }) => key === "Enter" && target.blur());
    $("delete").addEventListener("click", () => actions.remove(this.#chosen));
  }

  #present() {
    return { label: this.#chosen, was: this.#described[this.#chosen] ?? {} };
  }

  // The lowest id past `taken` that no object has.
  free(taken) {
    const used = new Set(this.#labels);
    let label = taken + 1;
    while (used.has(label)) label++;
    this.#added.add(label);
    return label;
  }

  forget(label) {
    this.#added.delete(label);
    this.#labels = this.#labels.filter((one) => one !== label);
  }

  // `present` are those that have marks, or a mask on this frame. `parents` are as the track has them.
  show(present, described, parents, chosen) {
    const isNew = chosen !== this.#chosen;
    [this.#described, this.#chosen] = [described, chosen];
    this.#labels = [...new Set([...present, ...this.#added, ...Object.keys(described).map(Number), chosen])].sort((a, b) => a - b);
    const rows = this.#labels.map((label) => [label, described[label]?.name, String(this.colors.of(label)), described[label]?.parent ?? parents[label]]);
    if (this.#drawn !== (this.#drawn = JSON.stringify([rows, chosen]))) {
      const list = $("objects");
      if (String([...list.children].map((button) => button.value)) !== String(this.#labels))
        list.replaceChildren(...this.#labels.map((label) => this.#button(label)));
      rows.forEach(([label, name, color, parent], index) => {
        const button = list.children[index];
        button.ariaPressed = label === chosen;
        button.children[0].style.background = `rgb(${color})`;
        button.children[1].textContent = name ?? `Object ${label}`;
        button.children[2].textContent = parent ? `from ${parent}` : "";
      });
      if (isNew || !list.matches(":hover")) list.querySelector("[aria-pressed=true]").scrollIntoView({ block: "nearest" });
    }
    if (this.#editing?.label !== chosen) {
      Object.assign($("object-name"), { value: described[chosen]?.name ?? "", placeholder: `Name object ${chosen}` });
      $("object-color").value = toHex(this.colors.of(chosen));
    }
    $("delete").disabled = this.#labels.length === 1 && !present.length && !described[chosen];
  }

  #button(label) {
    const button = make("button", { className: "row", value: label, onclick: () => this.actions.choose(label) });
    button.append(make("i", { className: "swatch" }), make("span"), make("small"), make("kbd", { textContent: label }));
    return button;
  }
}
