// Wires the controls and keys to the editor, and keeps them up to date. Text from files is only ever set as text.

import { api, BACKGROUND, Standing, UNKNOWN } from "./api.js";
import { Editor } from "./editor.js";
import { watchPointers } from "./pointers.js";
import { clamp, Stage } from "./stage.js";
import { Timeline } from "./timeline.js";

const POLL = 100; // milliseconds between asking for progress
const DEFAULT_FPS = 24;
const MAX_OBJECTS = 254;
const ZOOM_STEP = 1.4;

const $ = (id) => document.getElementById(id);
const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
const plural = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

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

const stage = new Stage($("stage"), clip);
const editor = new Editor(stage, clip.count);
const timeline = new Timeline($("timeline"), $("scrub"), clip.count, seek);
const longSide = Math.max(clip.width, clip.height);
const largestBrush = Math.max(8, longSide / 6);
const brush = { label: status.objects[0] ?? 1, size: 1, asBox: false };
const objects = new Set([brush.label]);
let lastObject = brush.label; // the one chosen last, which the box tool goes back to

// What the page shows

function countFrames(...standings) {
  return status.runs.reduce(
    (sum, [start, stop, standing]) => sum + standings.includes(standing) * (stop - start),
    0,
  );
}

function hint(done) {
  const { position, standing, seeds } = editor.shown ?? {};
  if (!status.ready) return "Getting the solver ready. The first time, it is compiled, which takes a while.";
  if (status.tracking)
    return `Tracking: ${status.progress.toLocaleString("en")} of ${plural(clip.count, "frame")} are done.`;
  if (!status.objects.length && brush.asBox) return "Drag a box loosely round the object.";
  if (!status.objects.length)
    return "Click the object, draw a stroke on it, or press R and drag a box round it.";
  if (standing === Standing.DOUBTFUL)
    return "The track is doubtful here. If the outline is wrong, paint over the mistake.";
  if (standing === Standing.DRAFT && seeds) return "A draft. Add strokes until the outline is right, then Track.";
  if (standing === Standing.DRAFT)
    return "This outline is a draft. Track brings it up to date.";
  if (done < clip.count && standing === Standing.FINAL)
    return "Add strokes until the outline is right, then Track.";
  if (done < clip.count) return "This frame is not tracked yet.";
  const doubtful = countFrames(Standing.DOUBTFUL);
  const news = doubtful ? `, ${doubtful.toLocaleString("en")} of them doubtful` : "";
  return `All frames are tracked${news}. Press D to go where a stroke would help most.`;
}

function setText(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text; // or a screen reader would say it again
}

function render() {
  const done = countFrames(Standing.FINAL, Standing.DOUBTFUL);
  const saved = status.seeded.length && editor.undoable.length + editor.redoable.length;
  timeline.show(editor.wanted, status);
  setText("hint", hint(done));
  setText("name", editor.shown?.name ?? "");
  setText(
    "place",
    `${((editor.shown?.position ?? 0) + 1).toLocaleString("en")} of ${clip.count.toLocaleString("en")}`,
  );
  setText("command", status.command);
  setText("play", playing ? "Pause" : "Play");
  setText("track", status.tracking ? `Stop · ${Math.floor((100 * status.progress) / clip.count)}%` : "Track");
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
  $("track").disabled = !status.tracking && (!status.objects.length || done === clip.count);
  $("undo").disabled = !editor.undoable.length;
  $("redo").disabled = !editor.redoable.length;
  $("clear").disabled = !editor.shown?.seeds;
  $("retry").hidden = !editor.unsaved.size;
  document.body.ariaBusy = editor.isSettling || polling || doubtsAsked > 0;
}

function renderBrushes() {
  for (const label of status.objects) objects.add(label);
  if ($("objects").children.length !== objects.size) {
    $("objects").replaceChildren(...[...objects].sort((a, b) => a - b).map(objectButton));
  }
  for (const button of $("objects").children) button.ariaPressed = Number(button.value) === brush.label;
  for (const [id, label] of Object.entries(TOOLS)) $(id).ariaPressed = label === brush.label;
  $("box").ariaPressed = brush.asBox;
  $("stage").classList.toggle("boxing", brush.asBox);
  $("add").disabled = objects.size >= MAX_OBJECTS;
  $("stage").classList.toggle("panning", brush.label === null);
}

function objectButton(label) {
  const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
  const swatch = make("i", { className: "swatch" });
  swatch.style.background = `rgb(${clip.colors[label]})`;
  const button = make("button", { className: "row", value: label, onclick: () => choose(label) });
  button.append(swatch, `Object ${label}`, label < 10 ? make("kbd", { textContent: label }) : "");
  return button;
}

// Called as the outline goes onto the page; the next animation frame is the one that shows it.
function showTiming({ since, milliseconds, solve_milliseconds: solve, warm }) {
  requestAnimationFrame(() => {
    const total = Object.assign(document.createElement("strong"), {
      textContent: `${Math.round(performance.now() - since)} ms`,
    });
    const parts = ` · model ${Math.round(milliseconds - solve)} ms · ${warm ? "warm" : "cold"} cut ${solve.toFixed(1)} ms`;
    $("timing").replaceChildren("Stroke to outline ", total, parts);
  });
}

// What the controls do

const TOOLS = { background: BACKGROUND, eraser: UNKNOWN, pan: null };

function choose(label) {
  brush.label = label;
  if (Object.values(TOOLS).includes(label)) brush.asBox = false;
  else objects.add((lastObject = label));
  renderBrushes();
}

// The box tool stays on from one object to the next.
function toggleBox() {
  brush.asBox = !brush.asBox;
  choose(lastObject);
  render();
}

function addObject() {
  let label = 1;
  while (objects.has(label)) label++;
  if (label <= MAX_OBJECTS) choose(label);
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

async function toggleTracking() {
  holdStill();
  showError(null);
  if (status.tracking) return update(api.stopTracking);
  if (editor.unsaved.size) await editor.save();
  if (editor.unsaved.size) return;
  following = true;
  await update(api.startTracking);
}

// Ask for the status, and go on asking for as long as the server is at work.
let updates = 0;
async function update(request = api.status) {
  const own = ++updates;
  polling = true;
  render();
  try {
    for (let ask = request; ; ask = api.status) {
      const [before, answer] = [status, await ask()];
      if (own !== updates) return;
      status = answer;
      const worked = before.tracking || ask === api.startTracking || !before.ready;
      if (worked && status.error) showError(new Error(status.error));
      if (following && status.latest !== null) editor.goTo(status.latest);
      else if (worked && !playing && standingOf(editor.wanted) !== editor.shown?.standing)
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

function standingOf(position) {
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
  // Many keyboards make brackets with AltGr, which counts as Ctrl and Alt, or with Option.
  if (key === "[" || key === "]") return event.metaKey ? null : KEYS[key];
  if (event.ctrlKey || event.metaKey)
    return { z: event.shiftKey ? CLICKS.redo : CLICKS.undo, y: CLICKS.redo }[key];
  // A control that was reached with Tab keeps its own keys.
  const isOwn = event.target.matches(key === " " ? "button" : "input") && (key === " " || key.length > 1);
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
addEventListener("pointerup", () => document.activeElement.blur()); // so that the shortcuts work after a click
addEventListener("beforeunload", (event) => editor.unsaved.size && event.preventDefault());
for (const [id, action] of Object.entries(CLICKS)) $(id).addEventListener("click", action);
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
editor.goTo(status.seeded[0] ?? 0);
update();
