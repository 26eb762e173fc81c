// Wires the controls and keys to the editor, and keeps them up to date.

import { api, BACKGROUND, UNKNOWN } from "./api.js";
import { Colors } from "./colors.js";
import { $, fromHex, make, plural, setText } from "./dom.js";
import { Editor } from "./editor.js";
import { ExportDialog } from "./exporter.js";
import { Clock, hint, isTracked, progress } from "./hints.js";
import { objectNear } from "./labels.js";
import { backlog, keepBacklog, recall, remember } from "./memory.js";
import { ObjectList } from "./objects.js";
import { guardDoubleClicks, watchPointers } from "./pointers.js";
import { Relabelling } from "./relabelling.js";
import { clamp, Stage } from "./stage.js";
import { Timeline } from "./timeline.js";

const POLL = 100; // milliseconds between asking for progress
const NOTICEABLE = 400; // milliseconds
const PICK_REACH = 6; // screen pixels beside an outline at which a click still chooses it
const DEFAULT_FPS = 24;
const ZOOM_STEP = 1.4;

const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

function showError(error) {
  $("error").hidden = !error;
  $("error").firstChild.textContent = error?.message ?? "";
}
addEventListener("unhandledrejection", (event) => showError(event.reason));

const clip = await api.clip();
const memory = recall();
clip.page = memory.page ?? clip.page;
let status = await api.status();
let playing = null; // stands for the loop that plays, if one does
let following = false; // whether the view moves along with tracking
let polling = false;
let lastDoubt = null; // the frame that D went to
let doubting = Promise.resolve(); // presses of D take turns
let doubtsAsked = 0;
let asking = Promise.resolve(); // changes to the objects, the options and the range take turns too
let asked = 0;
let work = null; // what the server is doing for such a change
let busySince = null;
let pageTimer = 0;
let savedPage = null;

const colors = new Colors(clip.colors);
const stage = new Stage($("stage"), clip, colors);
const editor = new Editor(stage, clip.count);
const timeline = new Timeline($("timeline"), $("scrub"), clip.count, seek, showPart);
const relabelling = new Relabelling(editor);
const exporter = new ExportDialog(clip.page.export, (fields) => start(() => api.startExport({ ...fields, background: background() })));
const clock = new Clock();
const longSide = Math.max(clip.width, clip.height);
const largestBrush = Math.max(8, longSide / 6);
const TOOLS = { brush: undefined, box: undefined, background: BACKGROUND, eraser: UNKNOWN, pan: null }; // and what they paint
const brush = {
  object: clip.page.object ?? status.objects[0] ?? 1,
  tool: status.options.find && !status.objects.length && status.canTrack ? "pan" : "brush",
  size: 1,
  get label() {
    return TOOLS[this.tool] === undefined ? this.object : TOOLS[this.tool];
  },
  get asBox() {
    return this.tool === "box";
  },
};
const objects = new ObjectList(colors, { choose, remove, describe: (...edit) => editor.describe(...edit) });
const VIEW_FIELDS = ["view", "backdrop", "brightness", "contrast"];
editor.savedObjects = status.described;

// What the page shows

const spanText = () => `${clip.numbers[status.span[0]]} to ${clip.numbers[status.span[1] - 1]}`;

// Requests that end at once are not worth a word.
function workInHand() {
  const isBusy = asked > 0 || (editor.isSettling && !editor.isRoaming());
  if (isBusy && !busySince) setTimeout(render, NOTICEABLE + 20);
  busySince = isBusy ? (busySince ?? performance.now()) : null;
  if (!isBusy || performance.now() - busySince < NOTICEABLE) return null;
  return work ?? (editor.hasUnsaved ? "Reading the marks" : "Getting ready for strokes on this frame");
}

function render() {
  const { undoable, redoable } = editor.history;
  const saved = status.seeded.length && undoable.length + redoable.length;
  timeline.show(editor.wanted, status);
  setText("hint", hint(status, clip.count, editor.shown, brush.asBox, workInHand(), clock));
  const warnings = [status.trouble, ...(status.export?.warnings ?? [])].filter(Boolean);
  setText("warnings", warnings.join("\n"));
  const isWhole = status.span[1] - status.span[0] === clip.count;
  setText("span", isWhole ? "All frames" : `${spanText()} ✕`);
  $("span").disabled = isWhole;
  setText("name", editor.shown?.name ?? "");
  if (document.activeElement !== $("number")) $("number").value = clip.numbers[editor.shown?.position ?? 0];
  setText("command", status.command);
  setText("play", playing ? "Pause" : "Play");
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
  renderBrushes();
  if (!editor.isBusy) keepBacklog(clip.id, editor.hasUnsaved ? editor.backlog : null);
  clearTimeout(pageTimer);
  pageTimer = setTimeout(savePage, NOTICEABLE);
  document.body.ariaBusy = editor.isSettling || polling || doubtsAsked + asked > 0;
}

function renderBrushes() {
  if (colors.describe(editor.described) && editor.shown) {
    stage.showMask(editor.shown.mask, $("sheet").classList.contains("draft"));
    stage.showStrokes(editor.shown.seeds);
    stage.showBoxes(editor.shown.boxes);
  }
  objects.show([...status.objects, ...stage.places.keys()], editor.described, editor.shown?.parents ?? {}, brush.object);
  stage.highlight(brush.object);
  for (const id of Object.keys(TOOLS)) $(id).ariaPressed = id === brush.tool;
  $("stage").classList.toggle("boxing", brush.asBox);
  $("stage").classList.toggle("panning", brush.label === null);
}

// So that the next start opens as this one was left.
function savePage() {
  const view = Object.fromEntries(VIEW_FIELDS.map((id) => [id, $(id).value]));
  const facts = { ...view, position: editor.wanted, object: brush.object, isBlurred: $("blur").checked, export: exporter.choices };
  if (editor.shown && savedPage !== (savedPage = JSON.stringify(facts))) api.rememberPage(facts).catch(() => (savedPage = null));
}

const background = () => ($("blur").checked ? "blur" : fromHex($("backdrop").value));

function renderView() {
  const name = $("view").value;
  const levels = { brightness: $("brightness").value, contrast: $("contrast").value };
  editor.view = { outline: { levels }, cutout: { over: background() }, matte: {} }[name];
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

function use(tool) {
  brush.tool = tool;
  render();
}

// Choosing an object to paint keeps the box tool, if that is on.
function choose(label, tool = brush.asBox ? "box" : "brush") {
  brush.object = label;
  use(tool);
}

function pick(point) {
  const label = editor.shown?.mask && objectNear(editor.shown.mask.labels, clip.width, point, PICK_REACH / stage.scale);
  if (label) choose(label, brush.tool);
}

// A track that finds objects gives ids of its own, also on other frames.
const addObject = () => choose(objects.free(status.options.find ? status.highest : 0));

// Send one change after another, each with `request`. `what` says what takes so long, if it does.
function change(request, what = "Saving") {
  asked++;
  render();
  asking = asking
    .then(() => ((work = what), showError(null), request()))
    .catch(showError)
    .finally(() => (asked--, (work = null), update()));
}

function remove(label) {
  holdStill();
  change(async () => {
    const { seeded, options } = await api.status();
    await relabelling.remove(label, seeded, options.find);
    status = await api.status();
    objects.forget(label);
    choose(status.objects[0] ?? objects.free(0));
  });
}

function relabel(edit) {
  holdStill();
  change(async () => {
    const other = $("other").valueAsNumber;
    if (!$("other").value || !$("other").checkValidity() || other === brush.object) throw new Error("Type the id of the other object first.");
    await edit(brush.object, other, (await api.status()).seeded);
  });
}

function changeOptions() {
  const find = $("find").value || null;
  const options = { model: $("model").value, find, count: (find && $("count").valueAsNumber) || null };
  document.activeElement.blur();
  holdStill();
  change(async () => {
    const isNew = options.find !== status.options.find;
    status = await api.setOptions(options);
    if (isNew && find) brush.tool = status.canTrack ? "pan" : "brush";
    await editor.goTo(find && find !== "similar" && !status.runs.some((run) => run[2]) ? 0 : editor.wanted);
  }, options.model === "deep" ? "Loading the deep model. The first time, it downloads 250 MB" : "Changing the model");
}

function goToNumber() {
  const gaps = clip.numbers.map((number) => Math.abs(number - parseInt($("number").value, 10)));
  $("number").blur();
  if (!Number.isNaN(gaps[0])) seek(gaps.reduce((best, gap, position) => (gap < gaps[best] ? position : best), 0));
  render();
}

function showPart(from, to) {
  api.window = [from, to];
  if (!polling) queueMicrotask(update);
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
  if (!editor.hasUnsaved) showError(null);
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

async function openExport() {
  if ($("export").disabled) return;
  holdStill();
  const frames = status.span[1] - status.span[0] < clip.count ? `frames ${spanText()}` : "all frames";
  change(async () => exporter.open(await api.planExport(), frames, $("blur").checked ? "blur" : $("backdrop").value));
}

// Set the server to work, once all that it needs is saved.
async function start(request) {
  holdStill();
  showError(null);
  await asking;
  if (editor.hasUnsaved) await editor.save();
  if (editor.hasUnsaved) return;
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
      if (!editor.isBusy) editor.savedObjects = status.described;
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
  absent: () => (holdStill(), change(() => relabelling.setAbsent(brush.object, status.options.find))),
  swap: () => relabel((...ids) => relabelling.swap(...ids)),
  join: () => relabel(async (label, other, seeded) => (await relabelling.join(label, other, seeded), objects.forget(label), choose(other, brush.tool))),
  "set-parent": () => relabel((label, other) => relabelling.setParent(label, other)),
  "clear-parent": () => relabelling.setParent(brush.object, 0),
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
for (const id of Object.keys(TOOLS)) CLICKS[id] = () => use(id === "box" && brush.asBox ? "brush" : id);

const KEYS = {
  n: CLICKS.add,
  p: CLICKS.brush,
  r: CLICKS.box,
  a: CLICKS.absent,
  g: () => $("number").focus(),
  ",": () => timeline.zoom(1 / 2),
  ".": () => timeline.zoom(2),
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
  if ($("exporter").open || event.target.matches("[type=text], [type=number]")) return null;
  // Many keyboards make brackets with AltGr, which counts as Ctrl and Alt, or with Option.
  if (key === "[" || key === "]") return event.metaKey ? null : KEYS[key];
  if (event.ctrlKey || event.metaKey)
    return { z: event.shiftKey ? CLICKS.redo : CLICKS.undo, y: CLICKS.redo }[key];
  // A control that was reached with Tab keeps its own keys.
  const isOwn = event.target.matches(key === " " ? "button, select, summary, [type=color]" : "input, select") && (key === " " || key.length > 1);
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
const keepsFocus = ({ target }) => target.closest("dialog, select, [type=text], [type=number], [type=color]");
guardDoubleClicks();
for (const type of ["pointerdown", "pointerup"])
  addEventListener(type, (event) => keepsFocus(event) || document.activeElement.blur(), true);
addEventListener("focus", () => polling || update()); // another tab may have been at work
addEventListener("pagehide", () => {
  savePage();
  remember({ page: JSON.parse(savedPage) }, editor.history);
  keepBacklog(clip.id, editor.hasUnsaved ? editor.backlog : null);
});
addEventListener("beforeunload", (event) => editor.hasUnsaved && event.preventDefault());
for (const [id, action] of Object.entries(CLICKS)) $(id).addEventListener("click", action);
for (const id of [...VIEW_FIELDS, "blur"]) $(id).addEventListener("change", () => (renderView(), $(id).blur()));
for (const id of ["brightness", "contrast"]) $(id).addEventListener("input", renderView);
for (const id of Object.keys(status.options)) $(id).addEventListener("change", changeOptions);
$("number").addEventListener("focus", () => $("number").select());
$("number").addEventListener("keydown", ({ key }) => key === "Enter" && goToNumber());
$("size").addEventListener("input", () => setSize(largestBrush ** ($("size").value / 100)));

editor.isRoaming = () => Boolean(playing) || timeline.isScrubbing;
editor.addEventListener("change", render);
editor.addEventListener("stroke", holdStill);
editor.addEventListener("boxed", () => use("brush"));
editor.addEventListener("failure", ({ detail }) => {
  holdStill();
  showError(detail);
  if (detail.isConflict) update();
});
editor.addEventListener("focus", () => polling || update());
editor.addEventListener("saved", ({ detail }) => {
  showError(null);
  if (detail) showTiming(detail);
  update();
});

document.title = `${clip.title} · segflow paint`;
setText("title", clip.title);
setText("facts", `${clip.width}×${clip.height} · ${plural(clip.count, "frame")}`);
setText("place", `${clip.numbers[0]} to ${clip.numbers.at(-1)}`);
setSize(Math.max(3, longSide / 110));
watchPointers(stage, editor, brush, pick);
if (memory.history) editor.history.unpack(memory.history);
for (const id of VIEW_FIELDS) $(id).value = clip.page[id] ?? $(id).value;
$("blur").checked = Boolean(clip.page.isBlurred);
renderView();
const left = backlog(clip.id);
const shown = editor.goTo(clamp(left?.frames[0]?.position ?? clip.page.position ?? status.seeded[0] ?? 0, 0, clip.count - 1));
if (left) change(() => shown.then(() => editor.recover(left)));
update();
