// Which key presses are shortcuts, and which belong to the control that has the focus.

import { $ } from "./dom.js";

// `keys` has an action for each key in lower case, and for `undo` and `redo`.
export function watchKeys(keys) {
  addEventListener("keydown", (event) => {
    const action = keys[shortcutOf(event)];
    if (!action) return;
    event.preventDefault();
    action();
  });
  // So that the shortcuts work after a click, and a name is saved before the click that follows it.
  const keepsFocus = ({ target }) => target.closest("dialog, select, [type=text], [type=number], [type=color]");
  for (const type of ["pointerdown", "pointerup"])
    addEventListener(type, (event) => keepsFocus(event) || document.activeElement.blur(), true);
}

function shortcutOf(event) {
  const key = event.key.toLowerCase();
  if ($("exporter").open || event.target.matches("[type=text], [type=number]")) return null;
  // Many keyboards make brackets with AltGr, which counts as Ctrl and Alt, or with Option.
  if (key === "[" || key === "]") return event.metaKey ? null : key;
  if (event.ctrlKey || event.metaKey) return { z: event.shiftKey ? "redo" : "undo", y: "redo" }[key];
  // A control that was reached with Tab keeps its own keys.
  const isOwn = event.target.matches(key === " " ? "button, select, summary, [type=color]" : "input, select") && (key === " " || key.length > 1);
  return event.altKey || isOwn ? null : key;
}
