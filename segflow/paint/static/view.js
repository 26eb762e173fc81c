// How the frame is shown: with outlines, as a cut-out or as a matte.

import { $, fromHex } from "./dom.js";

const FIELDS = ["view", "backdrop", "brightness", "contrast"];

export class View {
  #editor;

  // `left` has the `choices` of an earlier visit.
  constructor(editor, left) {
    this.#editor = editor;
    for (const id of FIELDS) $(id).value = left[id] ?? $(id).value;
    $("blur").checked = Boolean(left.isBlurred);
    for (const id of [...FIELDS, "blur"]) $(id).addEventListener("change", () => (this.#show(), $(id).blur()));
    for (const id of ["brightness", "contrast"]) $(id).addEventListener("input", () => this.#show());
    this.#show();
  }

  get choices() {
    return { ...Object.fromEntries(FIELDS.map((id) => [id, $(id).value])), isBlurred: $("blur").checked };
  }

  get background() {
    return $("blur").checked ? "blur" : fromHex($("backdrop").value);
  }

  next() {
    $("view").selectedIndex = ($("view").selectedIndex + 1) % $("view").length;
    this.#show();
  }

  #show() {
    const name = $("view").value;
    const levels = { brightness: $("brightness").value, contrast: $("contrast").value };
    this.#editor.view = { outline: { levels }, cutout: { over: this.background }, matte: {} }[name];
    $("sheet").classList.toggle("result", name !== "outline");
    if (this.#editor.shown) this.#editor.repaint();
  }
}
