// Mouse, pen and touch on the stage: one pointer paints or pans, and two fingers zoom and pan.

import { BACKGROUND, UNKNOWN } from "./api.js";

const Button = { MIDDLE: 1, RIGHT: 2, PEN_ERASER: 5 };

const CLICK = 4; // screen pixels that a pointer may slip in a click
const DOUBLE_CLICK = 600; // milliseconds

// A click may close what was clicked. The second of a double click must not land on what lay under that.
export function guardDoubleClicks() {
  let [last, isSwallowing] = [null, false];
  const guard = (event) => {
    if (event.type === "pointerdown") {
      const isSecond = last && event.timeStamp - last.timeStamp < DOUBLE_CLICK;
      const isThere = isSecond && Math.hypot(event.clientX - last.clientX, event.clientY - last.clientY) <= CLICK;
      isSwallowing = isThere && last.target.isConnected && !last.target.checkVisibility();
      if (!isSwallowing) last = event;
    }
    if (!isSwallowing || !event.pointerType) return;
    event.stopImmediatePropagation();
    event.preventDefault();
  };
  for (const type of ["pointerdown", "click"]) addEventListener(type, guard, true);
}

// `brush` has the `label` that it paints, which is null for choosing and moving, the `size`, and `asBox`.
// `pick` takes a point of the picture that was clicked to choose an object.
export function watchPointers(stage, editor, brush, pick) {
  const { element } = stage;
  const down = new Map(); // where each pressed pointer is, by id
  let painter = null; // the event that began the stroke in hand
  let picker = null; // or the click that may choose an object

  element.addEventListener("pointerdown", (event) => {
    if (event.target !== element || (painter?.pointerType === "pen" && event.pointerType === "touch")) return;
    element.setPointerCapture(event.pointerId);
    const point = stage.locate(event);
    down.set(event.pointerId, point);
    picker = down.size === 1 && !event.button && (brush.label === null || event.altKey) ? event : null;
    if (down.size > 1) {
      if (painter) editor.cancelStroke();
      painter = null;
    } else if (event.button !== Button.MIDDLE && !event.shiftKey && !picker) {
      const label = { [Button.RIGHT]: BACKGROUND, [Button.PEN_ERASER]: UNKNOWN }[event.button] ?? brush.label;
      const asBox = brush.asBox && label === brush.label;
      if (label !== null && editor.beginStroke(stage.toPicture(point), label, brush.size, asBox))
        painter = event;
    }
  });

  element.addEventListener("pointermove", (event) => {
    const [last, point] = [down.get(event.pointerId), stage.locate(event)];
    stage.showCursor(event.pointerType !== "touch" && brush.label !== null ? point : null, brush.size);
    if (!last) return;
    down.set(event.pointerId, point);
    if (painter) {
      const steps = event.getCoalescedEvents?.() ?? [];
      for (const step of steps.length ? steps : [event])
        editor.extendStroke(stage.toPicture(stage.locate(step)));
      return;
    }
    stage.pan((point.x - last.x) / down.size, (point.y - last.y) / down.size);
    const other = [...down.values()].find((finger) => finger !== point);
    if (other) {
      const apart = (finger) => Math.hypot(finger.x - other.x, finger.y - other.y) || 1;
      stage.zoom(apart(point) / apart(last), { x: (point.x + other.x) / 2, y: (point.y + other.y) / 2 });
    }
  });

  for (const type of ["pointerup", "pointercancel"]) {
    element.addEventListener(type, (event) => {
      down.delete(event.pointerId);
      const slip = picker ? Math.hypot(event.clientX - picker.clientX, event.clientY - picker.clientY) : Infinity;
      picker = null;
      if (slip <= CLICK) pick(stage.toPicture(stage.locate(event)));
      if (event.pointerId !== painter?.pointerId) return;
      painter = null;
      editor.endStroke(event.timeStamp);
    });
  }

  element.addEventListener("pointerleave", () => stage.showCursor(null));
  element.addEventListener("contextmenu", (event) => event.preventDefault());
  element.addEventListener(
    "wheel",
    (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      const speed = event.ctrlKey ? 0.01 : 0.002; // a trackpad's pinch comes as small steps with Ctrl
      stage.zoom(Math.exp(-pixels * speed), stage.locate(event));
      if (brush.label !== null) stage.showCursor(stage.locate(event), brush.size);
    },
    { passive: false },
  );
}
