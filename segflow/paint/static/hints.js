// The line that says what to do next.

import { MaskStatus } from "./api.js";
import { plural } from "./dom.js";

// How many frames of the range have one of these statuses.
export function countFrames({ runs, span: [first, end] }, ...maskStatuses) {
  const within = (start, stop) => Math.max(0, Math.min(stop, end) - Math.max(start, first));
  return runs.reduce((sum, [start, stop, maskStatus]) => sum + maskStatuses.includes(maskStatus) * within(start, stop), 0);
}

export function isTracked(status) {
  return countFrames(status, MaskStatus.NONE, MaskStatus.DRAFT) === 0;
}

// Of tracking, in percent. The server's own count has the drafts in it, but is for the whole clip.
export function progress(status, count) {
  const length = status.span[1] - status.span[0];
  const done = length < count ? countFrames(status, MaskStatus.FINAL, MaskStatus.DOUBTFUL) : status.progress;
  return (100 * done) / length;
}

// `wait` tells of other work than tracking that is taking a while.
export function hint(status, count, shown, isBoxing, wait, clock) {
  const { maskStatus, seeds } = shown ?? {};
  const { stage, percent, folder, places } = status.export ?? {};
  const done = stage ? percent : progress(status, count);
  const pace = `${Math.floor(done)}%${clock.timeLeft(status.tracking && (stage ?? "tracking"), done)}`;
  if (wait && !(status.tracking && status.ready)) return wait;
  if (folder) return `Exported to ${folder}: ${places.join(", ")}`;
  if (status.tracking && stage) return `Exporting ${stage}: ${pace}`;
  if (status.tracking) return `Tracking${status.export ? ", and then exporting" : ""}: ${pace}`;
  if (status.export) return "The export did not finish. Export goes on from where it stopped.";
  if (isBoxing) return "Drag a box loosely round the object.";
  if (!status.canTrack) return "Click the object, draw a stroke on it, or press R and drag a box round it.";
  if (maskStatus === MaskStatus.DOUBTFUL)
    return "The track is doubtful here. If the outline is wrong, paint over the mistake; if not, Export.";
  if (isTracked(status)) {
    const doubtful = countFrames(status, MaskStatus.DOUBTFUL);
    const all = status.span[1] - status.span[0] < count ? "The range is" : "All frames are";
    const news = doubtful ? `, with ${plural(doubtful, "doubtful frame")}` : "";
    return `${all} tracked${news}. Press D to check the least sure frame, or Export.`;
  }
  if (maskStatus === MaskStatus.DRAFT && seeds) return "A draft. Add strokes until the outline is right, then Track.";
  if (maskStatus === MaskStatus.DRAFT) return "This outline is a draft. Track brings it up to date.";
  if (status.options.find && maskStatus) return "Click what is missing, and right-click what is no object. Then Track.";
  if (maskStatus === MaskStatus.FINAL) return "Click what is missing, and right-click what is too much. Then Track.";
  return "This frame has no outline yet. Track follows the object through the clip.";
}
