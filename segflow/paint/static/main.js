// Wires the controls and keys to the editor, and keeps them up to date.

import { api, BACKGROUND, UNKNOWN } from "./api.js";
import { $, fromHex, make, plural, setText } from "./dom.js";
import { Editor } from "./editor.js";
import { hint, isTracked, progress } from "./hints.js";
import { recall, remember } from "./memory.js";
import { ObjectList } from "./objects.js";
import { watchPointers } from "./pointers.js";
import { clamp, Stage } from "./stage.js";
import { Timeline } from "./timeline.js";

const POLL = 100; // milliseconds between asking for progress
const DEFAULT_FPS = 24;
const ZOOM_STEP = 1.4;

const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

function showError(error) {
  $("error").hidden = !error;
  $("error").firstChild.textContent = error?.message ?? "";
}
addEventListener("unhandledrejection", (event) => showError(event.reason));

const clip = await api.clip();
let status = await api.status();
let playing = null; // stands for the loop that plays, if one does
let following = false; // whether the view moves along with tracking
let polling = false;
let lastDoubt = null; // the frame that D went to
let doubting = Promise.resolve(); // presses of D take turns
let doubtsAsked = 0;
let asking = Promise.resolve(); // changes to names, colours and the range take turns too
let asked = 0;

const stage = new Stage($("stage"), clip);
const editor = new Editor(stage, clip.count);
const timeline = new Timeline($("timeline"), $("scrub"), clip.count, seek);
const longSide = Math.max(clip.width, clip.height);
const largestBrush = Math.max(8, longSide / 6);
const brush = { label: status.objects[0] ?? 1, size: 1, asBox: false };
const objects = new ObjectList(clip.colors, { choose, describe, remove });
const memory = recall();
let lastObject = brush.label; // the one chosen last, which the box tool goes back to

// What the page shows

function render() {
  const { undoable, redoable } = editor.history;
  const saved = status.seeded.length && undoable.length + redoable.length;
  timeline.show(editor.wanted, status);
  setText("hint", hint(status, clip.count, editor.shown, brush.asBox));
  const warnings = [status.trouble, ...(status.export?.warnings ?? [])].filter(Boolean);
  setText("warnings", warnings.join("\n"));
  const [start, stop] = status.span;
  setText("span", stop - start < clip.count ? `${start + 1} to ${stop} ✕` : "All frames");
  $("span").disabled = stop - start === clip.count;
  setText("name", editor.shown?.name ?? "");
  setText(
    "place",
    `${((editor.shown?.position ?? 0) + 1).toLocaleString("en")} of ${clip.count.toLocaleString("en")}`,
  );
  setText("command", status.command);
  setText("play", playing ? "Pause" : "Play");
  const percent = status.export?.stage ? status.export.percent : progress(status, clip.count);
  setText("track", status.tracking ? `Stop · ${percent}%` : "Track");
  setText(
    "saved",
    editor.unsaved.size
      ? editor.isBusy
        ? "Saving…"
        : "Not saved"
      : saved
        ? `Saved in ${status.folder}/`
        : "",
  );
  $("track").disabled = !status.tracking && (!status.objects.length || isTracked(status));
  $("export").disabled = !status.objects.length || Boolean(status.tracking && status.export);
  $("track").classList.toggle("primary", !$("track").disabled || !status.objects.length);
  $("export").classList.toggle("primary", !$("track").classList.contains("primary"));
  $("undo").disabled = !undoable.length;
  $("redo").disabled = !redoable.length;
  $("clear").disabled = !editor.shown?.seeds;
  $("retry").hidden = !editor.unsaved.size;
  document.body.ariaBusy = editor.isSettling || polling || doubtsAsked + asked > 0;
}

function renderBrushes() {
  objects.show(status, lastObject, brush.label === lastObject);
  if (String(objects.colors) !== String(stage.colors)) {
    stage.setColors(objects.colors);
    if (editor.shown) editor.goTo(editor.wanted);
  }
  for (const [id, label] of Object.entries(TOOLS)) $(id).ariaPressed = label === brush.label;
  $("box").ariaPressed = brush.asBox;
  $("stage").classList.toggle("boxing", brush.asBox);
  $("stage").classList.toggle("panning", brush.label === null);
}

const background = () => ($("blur").checked ? "blur" : fromHex($("backdrop").value));

function renderView() {
  const name = $("view").value;
  editor.view = { outline: null, cutout: { over: background() }, matte: {} }[name];
  $("sheet").classList.toggle("result", name !== "outline");
  if (editor.shown) editor.repaint();
}

// Called as the outline goes onto the page; the next animation frame is the one that shows it.
function showTiming({ since, milliseconds, solve_milliseconds: solve, warm }) {
  requestAnimationFrame(() => {
    const total = make("strong", { textContent: `${Math.round(performance.now() - since)} ms` });
    const parts = ` · model ${Math.round(milliseconds - solve)} ms · ${warm ? "warm" : "cold"} cut ${solve.toFixed(1)} ms`;
    $("timing").replaceChildren("Stroke to outline ", total, parts);
  });
}

// What the controls do

const TOOLS = { background: BACKGROUND, eraser: UNKNOWN, pan: null };

function choose(label) {
  brush.label = label;
  if (Object.values(TOOLS).includes(label)) brush.asBox = false;
  else lastObject = label;
  renderBrushes();
}

// The box tool stays on from one object to the next.
function toggleBox() {
  brush.asBox = !brush.asBox;
  choose(lastObject);
  render();
}

function addObject() {
  if (objects.free) choose(objects.free);
}

// Send one change after another, each with `request`, which gives the new status.
function change(request) {
  asked++;
  render();
  asking = asking
    .then(request)
    .catch(showError)
    .finally(() => (asked--, update()));
}

function describe(label, was, now) {
  change(async () => (status = await api.describe(label, was, now)));
}

function remove(label) {
  holdStill();
  change(async () => {
    await editor.remove(label, (await api.status()).seeded);
    status = await api.status();
    objects.forget(label);
    choose(objects.first ?? objects.free);
  });
}

// An end that passes the other one takes that one to the clip's own end.
function setSpan({ start, stop }) {
  change(async () => {
    const [first, end] = status.span;
    status = await api.setSpan(start ?? (first < stop ? first : 0), stop ?? (start < end ? end : clip.count));
  });
}

function nextView() {
  $("view").selectedIndex = ($("view").selectedIndex + 1) % $("view").length;
  renderView();
}

// The slider is logarithmic, so that thin brushes can be set exactly.
function setSize(size) {
  brush.size = Math.round(clamp(size, 1, largestBrush));
  $("size").value = (100 * Math.log(brush.size)) / Math.log(largestBrush);
  $("size-value").value = `${brush.size} px`;
  stage.resizeCursor(brush.size);
}

function holdStill() {
  playing = null;
  following = false;
}

function seek(position) {
  holdStill();
  if (!editor.unsaved.size) showError(null);
  return editor.goTo(clamp(position, 0, clip.count - 1));
}

function seekNext(positions) {
  if (positions.length) seek(positions.find((position) => position > editor.wanted) ?? positions[0]);
}

// The frame where a stroke would help most; from there, the next such place.
function seekDoubt() {
  doubtsAsked++;
  render();
  doubting = doubting
    .then(async () => {
      const places = await api.doubts();
      const next = lastDoubt === editor.wanted ? places.indexOf(lastDoubt) + 1 : 0;
      if (places.length) seek((lastDoubt = places[next % places.length]));
    })
    .catch(showError)
    .finally(() => (doubtsAsked--, render()));
}

async function togglePlay() {
  const loop = playing ? null : {};
  holdStill();
  playing = loop;
  let position = editor.wanted < clip.count - 1 ? editor.wanted + 1 : 0;
  for (; loop && playing === loop && position < clip.count; position++) {
    await Promise.all([editor.goTo(position), pause(1000 / (clip.fps ?? DEFAULT_FPS))]);
  }
  if (playing === loop) playing = null;
  render();
}

const toggleTracking = () => (status.tracking ? (holdStill(), update(api.stopTracking)) : start(api.startTracking));

const chosenKinds = () => new FormData($("kinds")).getAll("kind");

function openExport() {
  if ($("export").disabled) return;
  holdStill();
  $("write").disabled = !chosenKinds().length;
  $("exporter").showModal();
}

// Set the server to work, once all that it needs is saved.
async function start(request) {
  holdStill();
  showError(null);
  await asking;
  if (editor.unsaved.size) await editor.save();
  if (editor.unsaved.size) return;
  following = true;
  await update(request, true);
}

// Ask for the status, and go on asking for as long as the server is at work.
let updates = 0;
async function update(request = api.status, isStart = false) {
  const own = ++updates;
  polling = true;
  render();
  try {
    for (let ask = request; ; ask = api.status) {
      const [before, answer] = [status, await ask()];
      if (own !== updates) return;
      status = answer;
      const worked = before.tracking || (isStart && ask === request) || !before.ready;
      if (worked && status.error) showError(new Error(status.error));
      if (following && status.latest !== null && (!status.export?.stage || editor.wanted !== status.latest))
        editor.goTo(status.latest);
      else if (worked && !playing && maskStatusOf(editor.wanted) !== editor.shown?.maskStatus)
        editor.goTo(editor.wanted);
      if (status.ready && !status.tracking) break;
      render();
      await pause(POLL);
      if (own !== updates) return;
    }
    following = false;
  } finally {
    if (own === updates) polling = false;
    renderBrushes();
    render();
  }
}

function maskStatusOf(position) {
  return status.runs.find(([, stop]) => position < stop)[2];
}

async function copyCommand() {
  await navigator.clipboard.writeText(status.command);
  setText("copy", "Copied");
  await pause(1200);
  setText("copy", "Copy");
}

const CLICKS = {
  add: addObject,
  box: toggleBox,
  undo: () => (holdStill(), editor.undo()),
  redo: () => (holdStill(), editor.redo()),
  clear: () => editor.clear(),
  fit: () => stage.fit(),
  "zoom-in": () => stage.zoom(ZOOM_STEP),
  "zoom-out": () => stage.zoom(1 / ZOOM_STEP),
  play: togglePlay,
  track: toggleTracking,
  export: openExport,
  from: () => setSpan({ start: editor.wanted }),
  to: () => setSpan({ stop: editor.wanted + 1 }),
  span: () => setSpan({ start: 0, stop: clip.count }),
  copy: copyCommand,
  retry: () => editor.save(),
};
for (const [id, label] of Object.entries(TOOLS)) CLICKS[id] = () => choose(label);

const KEYS = {
  n: CLICKS.add,
  r: CLICKS.box,
  b: CLICKS.background,
  e: CLICKS.eraser,
  m: CLICKS.pan,
  t: CLICKS.track,
  x: CLICKS.export,
  i: CLICKS.from,
  o: CLICKS.to,
  v: nextView,
  " ": CLICKS.play,
  0: CLICKS.fit,
  "+": CLICKS["zoom-in"],
  "=": CLICKS["zoom-in"],
  "-": CLICKS["zoom-out"],
  "[": () => setSize(Math.min(brush.size - 1, brush.size / 1.25)),
  "]": () => setSize(Math.max(brush.size + 1, brush.size * 1.25)),
  h: () => stage.hideMarks(true),
  s: () => seekNext(status.seeded),
  d: seekDoubt,
  arrowleft: () => seek(editor.wanted - 1),
  arrowright: () => seek(editor.wanted + 1),
  home: () => seek(0),
  end: () => seek(clip.count - 1),
};
for (let label = 1; label < 10; label++) KEYS[label] = () => choose(label);

function actionFor(event) {
  const key = event.key.toLowerCase();
  if ($("exporter").open || event.target.matches("[type=text]")) return null;
  // Many keyboards make brackets with AltGr, which counts as Ctrl and Alt, or with Option.
  if (key === "[" || key === "]") return event.metaKey ? null : KEYS[key];
  if (event.ctrlKey || event.metaKey)
    return { z: event.shiftKey ? CLICKS.redo : CLICKS.undo, y: CLICKS.redo }[key];
  // A control that was reached with Tab keeps its own keys.
  const isOwn = event.target.matches(key === " " ? "button, select, [type=color]" : "input, select") && (key === " " || key.length > 1);
  return event.altKey || isOwn ? null : KEYS[key];
}

addEventListener("keydown", (event) => {
  const action = actionFor(event);
  if (!action) return;
  event.preventDefault();
  action();
});
addEventListener("keyup", (event) => event.key.toLowerCase() === "h" && stage.hideMarks(false));
addEventListener("blur", () => stage.hideMarks(false));
// So that the shortcuts work after a click, and a name is saved before the click that follows it.
const keepsFocus = ({ target }) => target.closest("dialog, select, [type=text], [type=color]");
for (const type of ["pointerdown", "pointerup"])
  addEventListener(type, (event) => keepsFocus(event) || document.activeElement.blur(), true);
addEventListener("focus", () => polling || update()); // another tab may have been at work
addEventListener("pagehide", () => {
  const [view, backdrop] = [$("view").value, $("backdrop").value];
  remember({ position: editor.wanted, view, backdrop, isBlurred: $("blur").checked }, editor.history);
});
addEventListener("beforeunload", (event) => editor.unsaved.size && event.preventDefault());
for (const [id, action] of Object.entries(CLICKS)) $(id).addEventListener("click", action);
for (const id of ["view", "backdrop", "blur"]) $(id).addEventListener("change", () => (renderView(), $(id).blur()));
$("kinds").addEventListener("change", () => ($("write").disabled = !chosenKinds().length));
$("kinds").addEventListener("submit", ({ submitter }) => {
  if (submitter === $("write")) start(() => api.startExport(chosenKinds(), background()));
});
$("size").addEventListener("input", () => setSize(largestBrush ** ($("size").value / 100)));

editor.isRoaming = () => Boolean(playing) || timeline.isScrubbing;
editor.addEventListener("change", render);
editor.addEventListener("stroke", holdStill);
editor.addEventListener("failure", ({ detail }) => (holdStill(), showError(detail)));
editor.addEventListener("focus", () => polling || update());
editor.addEventListener("saved", ({ detail }) => {
  showError(null);
  if (detail) showTiming(detail);
  update();
});

document.title = `${clip.title} · segflow paint`;
setText("title", clip.title);
setText("facts", `${clip.width}×${clip.height} · ${plural(clip.count, "frame")}`);
setSize(Math.max(3, longSide / 110));
renderBrushes();
watchPointers(stage, editor, brush);
if (memory.history) {
  editor.history.unpack(memory.history);
  [$("view").value, $("backdrop").value, $("blur").checked] = [memory.view, memory.backdrop, memory.isBlurred];
}
renderView();
editor.goTo(memory.position ?? status.seeded[0] ?? 0);
update();
