// Builds the page's parts, and says what each control and key does.

import { api } from "./api.js";
import { Brush, TOOLS } from "./brush.js";
import { LOADING_DEEP } from "./clock.js";
import { Colors } from "./colors.js";
import { Controls, showTiming, spanText } from "./controls.js";
import { $, pause, plural, setText, showError } from "./dom.js";
import { Editor } from "./editor.js";
import { ExportDialog } from "./exporter.js";
import { watchKeys } from "./keys.js";
import { objectNear } from "./labels.js";
import { backlog, keepBacklog, recall, remember } from "./memory.js";
import { ObjectList } from "./objects.js";
import { Player } from "./player.js";
import { guardDoubleClicks, watchPointers } from "./pointers.js";
import { Relabelling } from "./relabelling.js";
import { Session } from "./session.js";
import { clamp, Stage } from "./stage.js";
import { Timeline } from "./timeline.js";
import { View } from "./view.js";

const SAVE_DELAY = 400; // milliseconds that the page must rest before its state is saved
const PICK_REACH = 6; // screen pixels beside an outline at which a click still chooses it
const ZOOM_STEP = 1.4;

addEventListener("unhandledrejection", (event) => showError(event.reason));

const clip = await api.clip();
const memory = recall();
clip.page = memory.page ?? clip.page;
const first = await api.status();
const colors = new Colors(clip.colors);
const stage = new Stage($("stage"), clip, colors);
const editor = new Editor(stage, clip.count);
const view = new View(editor, clip.page);
const player = new Player(editor, clip);
const session = new Session(first, editor, player);
const timeline = new Timeline($("timeline"), $("scrub"), clip.count, (position) => player.seek(position), showPart);
const relabelling = new Relabelling(editor);
const exporter = new ExportDialog(clip.page.export, (fields) => session.start(() => api.startExport({ ...fields, background: view.background })));
const needsNoMarks = first.options.find && !first.objects.length && first.canTrack;
const brush = new Brush(stage, clip, clip.page.object ?? first.objects[0] ?? 1, needsNoMarks ? "pan" : "brush");
const objects = new ObjectList(colors, { choose: (label) => brush.choose(label), remove, describe: (...edit) => editor.describe(...edit) });
const controls = new Controls({ clip, colors, stage, editor, player, session, timeline, brush, objects });
let pageTimer = 0;
let savedPage = null;

function render() {
  controls.render();
  if (!editor.isBusy) keepBacklog(clip.id, editor.hasUnsaved ? editor.backlog : null);
  clearTimeout(pageTimer);
  pageTimer = setTimeout(savePage, SAVE_DELAY);
}

// So that the next start opens as this one was left.
function savePage() {
  const facts = { ...view.choices, position: editor.wanted, object: brush.object, export: exporter.choices };
  if (editor.shown && savedPage !== (savedPage = JSON.stringify(facts))) api.rememberPage(facts).catch(() => (savedPage = null));
}

function pick(point) {
  const label = editor.shown?.mask && objectNear(editor.shown.mask.labels, clip.width, point, PICK_REACH / stage.scale);
  if (label) brush.choose(label, brush.tool);
}

// A track that finds objects gives ids of its own, also on other frames.
const addObject = () => brush.choose(objects.free(session.status.options.find ? session.status.highest : 0));

function remove(label) {
  player.holdStill();
  session.change(async () => {
    const { seeded, options } = await api.status();
    await relabelling.remove(label, seeded, options.find);
    session.status = await api.status();
    objects.forget(label);
    brush.choose(session.status.objects[0] ?? objects.free(0));
  });
}

function relabel(edit) {
  player.holdStill();
  session.change(async () => {
    const other = $("other").valueAsNumber;
    if (!$("other").value || !$("other").checkValidity() || other === brush.object) throw new Error("Type the id of the other object first.");
    await edit(brush.object, other, (await api.status()).seeded);
  });
}

function changeOptions() {
  const find = $("find").value || null;
  const options = { model: $("model").value, find, count: (find && $("count").valueAsNumber) || null };
  document.activeElement.blur();
  player.holdStill();
  session.change(async () => {
    const isNew = options.find !== session.status.options.find;
    session.status = await api.setOptions(options);
    if (isNew && find) brush.tool = session.status.canTrack ? "pan" : "brush";
    await editor.goTo(find && find !== "similar" && !session.status.runs.some((run) => run[2]) ? 0 : editor.wanted);
  }, options.model === "deep" ? LOADING_DEEP : "Changing the model");
}

function showPart(from, to) {
  api.window = [from, to];
  if (!session.polling) queueMicrotask(() => session.update());
}

// An end that passes the other one takes that one to the clip's own end.
function setSpan({ start, stop }) {
  session.change(async () => {
    const [first, end] = session.status.span;
    session.status = await api.setSpan(start ?? (first < stop ? first : 0), stop ?? (start < end ? end : clip.count));
  });
}

const toggleTracking = () => (session.status.tracking ? (player.holdStill(), session.update(api.stopTracking)) : session.start(api.startTracking));

async function openExport() {
  if ($("export").disabled) return;
  player.holdStill();
  const frames = session.status.span[1] - session.status.span[0] < clip.count ? `frames ${spanText(clip, session.status)}` : "all frames";
  session.change(async () => exporter.open(await api.planExport(), frames, $("blur").checked ? "blur" : $("backdrop").value));
}

async function copyCommand() {
  await navigator.clipboard.writeText(session.status.command);
  setText("copy", "Copied");
  await pause(1200);
  setText("copy", "Copy");
}

const CLICKS = {
  add: addObject,
  absent: () => (player.holdStill(), session.change(() => relabelling.setAbsent(brush.object, session.status.options.find))),
  swap: () => relabel((...ids) => relabelling.swap(...ids)),
  join: () => relabel(async (label, other, seeded) => (await relabelling.join(label, other, seeded), objects.forget(label), brush.choose(other, brush.tool))),
  "set-parent": () => relabel((label, other) => relabelling.setParent(label, other)),
  "clear-parent": () => relabelling.setParent(brush.object, 0),
  undo: () => (player.holdStill(), editor.undo()),
  redo: () => (player.holdStill(), editor.redo()),
  clear: () => editor.clear(),
  fit: () => stage.fit(),
  "zoom-in": () => stage.zoom(ZOOM_STEP),
  "zoom-out": () => stage.zoom(1 / ZOOM_STEP),
  play: () => player.togglePlay(),
  track: toggleTracking,
  export: openExport,
  from: () => setSpan({ start: editor.wanted }),
  to: () => setSpan({ stop: editor.wanted + 1 }),
  span: () => setSpan({ start: 0, stop: clip.count }),
  copy: copyCommand,
  retry: () => editor.save(),
};
for (const id of Object.keys(TOOLS)) CLICKS[id] = () => brush.use(id === "box" && brush.asBox ? "brush" : id);

const KEYS = {
  undo: CLICKS.undo,
  redo: CLICKS.redo,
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
  v: () => view.next(),
  " ": CLICKS.play,
  0: CLICKS.fit,
  "+": CLICKS["zoom-in"],
  "=": CLICKS["zoom-in"],
  "-": CLICKS["zoom-out"],
  "[": () => brush.setSize(Math.min(brush.size - 1, brush.size / 1.25)),
  "]": () => brush.setSize(Math.max(brush.size + 1, brush.size * 1.25)),
  h: () => stage.hideMarks(true),
  s: () => player.seekNext(session.status.seeded),
  d: () => player.seekDoubt(),
  arrowleft: () => player.seek(editor.wanted - 1),
  arrowright: () => player.seek(editor.wanted + 1),
  home: () => player.seek(0),
  end: () => player.seek(clip.count - 1),
};
for (let label = 1; label < 10; label++) KEYS[label] = () => brush.choose(label);

addEventListener("keyup", (event) => event.key.toLowerCase() === "h" && stage.hideMarks(false));
addEventListener("blur", () => stage.hideMarks(false));
guardDoubleClicks();
watchKeys(KEYS);
addEventListener("focus", () => session.polling || session.update()); // another tab may have been at work
addEventListener("pagehide", () => {
  savePage();
  remember({ page: JSON.parse(savedPage) }, editor.history);
  keepBacklog(clip.id, editor.hasUnsaved ? editor.backlog : null);
});
addEventListener("beforeunload", (event) => editor.hasUnsaved && event.preventDefault());
for (const [id, action] of Object.entries(CLICKS)) $(id).addEventListener("click", action);
for (const id of Object.keys(session.status.options)) $(id).addEventListener("change", changeOptions);
$("number").addEventListener("focus", () => $("number").select());
$("number").addEventListener("keydown", ({ key }) => {
  if (key !== "Enter") return;
  player.seekNumber(parseInt($("number").value, 10));
  $("number").blur();
  render();
});

editor.isRoaming = () => Boolean(player.playing) || timeline.isScrubbing;
for (const part of [editor, session, player, brush]) part.addEventListener("change", render);
editor.addEventListener("stroke", () => player.holdStill());
editor.addEventListener("boxed", () => brush.use("brush"));
editor.addEventListener("failure", ({ detail }) => {
  player.holdStill();
  showError(detail);
  if (detail.isConflict) session.update();
});
editor.addEventListener("focus", () => session.polling || session.update());
editor.addEventListener("saved", ({ detail }) => {
  showError(null);
  if (detail) showTiming(detail);
  session.update();
});

document.title = `${clip.title} · segflow paint`;
setText("title", clip.title);
setText("facts", `${clip.width}×${clip.height} · ${plural(clip.count, "frame")}`);
setText("place", `${clip.numbers[0]} to ${clip.numbers.at(-1)}`);
watchPointers(stage, editor, brush, pick);
if (memory.history) editor.history.unpack(memory.history);
const left = backlog(clip.id);
const shown = editor.goTo(clamp(left?.frames[0]?.position ?? clip.page.position ?? session.status.seeded[0] ?? 0, 0, clip.count - 1));
if (left) session.change(() => shown.then(() => editor.recover(left)));
session.update();
