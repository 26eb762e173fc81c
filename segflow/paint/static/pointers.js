// Mouse, pen and touch on the stage: one pointer paints or pans, and two fingers zoom and pan.

import { BACKGROUND, UNKNOWN } from "./api.js";

const Button = { MIDDLE: 1, RIGHT: 2, PEN_ERASER: 5 };

// `brush` has the chosen `label`, which is null for moving the view, the `size`, and `asBox`.
export function watchPointers(stage, editor, brush) {
  const { element } = stage;
  const down = new Map(); // where each pressed pointer is, by id
  let painter = null; // the event that began the stroke in hand

  element.addEventListener("pointerdown", (event) => {
    if (event.target !== element || (painter?.pointerType === "pen" && event.pointerType === "touch")) return;
    element.setPointerCapture(event.pointerId);
    const point = stage.locate(event);
    down.set(event.pointerId, point);
    if (down.size > 1) {
      if (painter) editor.cancelStroke();
      painter = null;
    } else if (event.button !== Button.MIDDLE && !event.shiftKey) {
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
