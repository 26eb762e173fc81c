// Brings the buttons, fields and lines of text up to date.

import { TOOLS } from "./brush.js";
import { COMPILING, Pace, Wait } from "./clock.js";
import { $, make, setText } from "./dom.js";
import { hint, isTracked, progress } from "./hints.js";

const TICK = 250; // milliseconds between looks at the clock

export const spanText = ({ numbers }, { span }) => `${numbers[span[0]]} to ${numbers[span[1] - 1]}`;

export class Controls {
  #parts;
  #pace = new Pace();
  #wait = new Wait();
  #timer = 0;

  constructor(parts) {
    this.#parts = parts;
  }

  render() {
    const { clip, editor, session, player, brush, timeline } = this.#parts;
    const { status, asked } = session;
    const { undoable, redoable } = editor.history;
    const saved = status.seeded.length && undoable.length + redoable.length;
    timeline.show(editor.wanted, status);
    setText("hint", hint(status, clip.count, editor.shown, brush.asBox, this.#workInHand(), this.#pace));
    const warnings = [status.trouble, ...(status.export?.warnings ?? [])].filter(Boolean);
    setText("warnings", warnings.join("\n"));
    const isWhole = status.span[1] - status.span[0] === clip.count;
    setText("span", isWhole ? "All frames" : `${spanText(clip, status)} ✕`);
    $("span").disabled = isWhole;
    setText("name", editor.shown?.name ?? "");
    if (document.activeElement !== $("number")) $("number").value = clip.numbers[editor.shown?.position ?? 0];
    setText("command", status.command);
    setText("play", player.playing ? "Pause" : "Play");
    const percent = status.export?.stage ? status.export.percent : progress(status, clip.count);
    setText("track", status.tracking ? `Stop · ${Math.floor(percent)}%` : "Track");
    setText("saved", editor.hasUnsaved ? (editor.isBusy ? "Saving…" : "Not saved") : saved ? `Saved in ${status.folder}/` : "");
    $("track").disabled = !status.tracking && (!status.canTrack || isTracked(status));
    $("export").disabled = !status.canTrack || Boolean(status.tracking && status.export);
    $("track").classList.toggle("primary", !$("track").disabled || !status.canTrack);
    $("export").classList.toggle("primary", !$("track").classList.contains("primary"));
    $("undo").disabled = !undoable.length;
    $("redo").disabled = !redoable.length;
    $("clear").disabled = !editor.shown?.seeds;
    $("absent").disabled = !status.canTrack;
    $("retry").hidden = !editor.hasUnsaved;
    for (const field of document.querySelectorAll(".finding")) field.hidden = !status.options.find;
    for (const [id, value] of Object.entries(status.options)) if (!asked && document.activeElement !== $(id)) $(id).value = value ?? "";
    this.#renderBrushes();
    document.body.ariaBusy = editor.isSettling || session.polling || player.doubtsAsked + asked > 0;
  }

  #renderBrushes() {
    const { colors, stage, editor, session, objects, brush } = this.#parts;
    if (colors.describe(editor.described) && editor.shown) {
      stage.showMask(editor.shown.mask, $("sheet").classList.contains("draft"));
      stage.showStrokes(editor.shown.seeds);
      stage.showBoxes(editor.shown.boxes);
    }
    objects.show([...session.status.objects, ...stage.places.keys()], editor.described, editor.shown?.parents ?? {}, brush.object);
    stage.highlight(brush.object);
    for (const id of Object.keys(TOOLS)) $(id).ariaPressed = id === brush.tool;
    $("stage").classList.toggle("boxing", brush.asBox);
    $("stage").classList.toggle("panning", brush.label === null);
  }

  #workInHand() {
    const { editor, session } = this.#parts;
    const isBusy = session.asked > 0 || (editor.isSettling && !editor.isRoaming());
    const own = editor.hasUnsaved ? "Reading the marks" : "Getting ready for strokes on this frame";
    const work = session.status.ready ? (isBusy ? (session.work ?? own) : null) : COMPILING;
    clearTimeout(this.#timer);
    if (work) this.#timer = setTimeout(() => this.render(), TICK);
    return this.#wait.describe(work);
  }
}

// Called as the outline goes onto the page; the next animation frame is the one that shows it.
export function showTiming({ since, milliseconds, solve_milliseconds: solve, warm }) {
  requestAnimationFrame(() => {
    const total = make("strong", { textContent: `${Math.round(performance.now() - since)} ms` });
    const parts = ` · model ${Math.round(milliseconds - solve)} ms · ${warm ? "warm" : "cold"} cut ${solve.toFixed(1)} ms`;
    $("timing").replaceChildren("Stroke to outline ", total, parts);
  });
}
