// The line that says what to do next.

import { Standing } from "./api.js";
import { plural } from "./dom.js";

// How many frames of the range have one of these standings.
export function countFrames({ runs, span: [first, end] }, ...standings) {
  const within = (start, stop) => Math.max(0, Math.min(stop, end) - Math.max(start, first));
  return runs.reduce((sum, [start, stop, standing]) => sum + standings.includes(standing) * within(start, stop), 0);
}

export function isTracked(status) {
  return countFrames(status, Standing.NONE, Standing.DRAFT) === 0;
}

// Of tracking, in percent. The server's own count has the sweeps of a leg in it, but is for the whole clip.
export function progress(status, count) {
  const length = status.span[1] - status.span[0];
  const done = length < count ? countFrames(status, Standing.FINAL, Standing.DOUBTFUL) : status.progress;
  return Math.floor((100 * done) / length);
}

export function hint(status, count, shown, isBoxing) {
  const { standing, seeds } = shown ?? {};
  const { stage, percent, folder, places } = status.export ?? {};
  if (!status.ready) return "Getting the solver ready. The first time, it is compiled, which takes a while.";
  if (folder) return `Exported to ${folder}: ${places.join(", ")}`;
  if (status.tracking && stage) return `Exporting ${stage}: ${percent}%`;
  if (status.tracking) return `Tracking${status.export ? ", and then exporting" : ""}: ${progress(status, count)}%`;
  if (status.export) return "The export did not finish. Export goes on from where it stopped.";
  if (!status.objects.length && isBoxing) return "Drag a box loosely round the object.";
  if (!status.objects.length) return "Click the object, draw a stroke on it, or press R and drag a box round it.";
  if (standing === Standing.DOUBTFUL)
    return "The track is doubtful here. If the outline is wrong, paint over the mistake; if not, Export.";
  if (isTracked(status)) {
    const doubtful = countFrames(status, Standing.DOUBTFUL);
    const all = status.span[1] - status.span[0] < count ? "The range is" : "All frames are";
    const news = doubtful ? `, with ${plural(doubtful, "doubtful frame")}` : "";
    return `${all} tracked${news}. Press D to check the least sure frame, or Export.`;
  }
  if (standing === Standing.DRAFT && seeds) return "A draft. Add strokes until the outline is right, then Track.";
  if (standing === Standing.DRAFT) return "This outline is a draft. Track brings it up to date.";
  if (standing === Standing.FINAL) return "Click what is missing, and right-click what is too much. Then Track.";
  return "This frame has no outline yet. Track follows the object through the clip.";
}
