// The painter's server. Addresses are relative, so they carry the token.

export const BACKGROUND = 0;
export const UNKNOWN = 255;
export const MaskStatus = { NONE: 0, DRAFT: 1, FINAL: 2, DOUBTFUL: 3 };

async function ask(method, path, request) {
  let response;
  try {
    response = await fetch(path, { method, ...request });
  } catch {
    throw new Error("segflow paint does not answer. Is it still running?");
  }
  if (!response.ok) throw Object.assign(new Error(await response.text()), { isConflict: response.status === 409 });
  return response;
}

async function askJson(method, path, fields) {
  return (await ask(method, path, { body: JSON.stringify(fields) })).json();
}

// The frame itself, or with a `view` what will come out: { over } a colour or "blur", or {} for the matte.
async function askPicture(position, view) {
  const path = view ? `results/${position}?over=${encodeURIComponent(JSON.stringify(view.over ?? null))}` : `frames/${position}`;
  return createImageBitmap(await (await ask("GET", path)).blob());
}

// A frame's name, mask status, version and last cut, with `mask.labels` and `seeds` as one byte a pixel, or null,
// `mask.extent` as [left, top, width, height], and `boxes` as [left, top, right, bottom] by object.
async function askLabels(method, path, request, sent) {
  const response = await ask(method, path, request);
  const facts = JSON.parse(response.headers.get("X-Facts"));
  const bytes = new Uint8Array(await response.arrayBuffer());
  const plane = bytes.length / (facts.mask + facts.seeds);
  return {
    ...facts,
    mask: facts.mask ? { labels: bytes.subarray(0, plane), extent: facts.extent } : null,
    seeds: facts.echo ? sent : facts.seeds ? bytes.subarray(-plane) : null,
  };
}

export const api = {
  clip: () => askJson("GET", "clip"),
  status: () => askJson("GET", "status"),
  doubts: async () => (await askJson("GET", "doubts")).places,
  startTracking: () => askJson("PUT", "tracking"),
  stopTracking: () => askJson("DELETE", "tracking"),
  startExport: (kinds, background) => askJson("PUT", "export", { kinds, background }),
  describe: (label, was, now) => askJson("PUT", `objects/${label}`, { was, now }),
  setSpan: (start, stop) => askJson("PUT", `span/${start}/${stop}`),
  picture: askPicture,
  labels: (position) => askLabels("GET", `labels/${position}`),
  focus: (position) => askLabels("POST", `focus/${position}`),
  touch: (position, label, ...disc) => ask("POST", `touch/${position}/${label}/${disc.map(Math.floor).join("/")}`),
  save: (position, { seeds, boxes, isUncut }, version) =>
    askLabels(
      "PUT",
      `labels/${position}?was=${version}${isUncut ? "&uncut" : ""}`,
      { body: new Blob([seeds]), headers: { "X-Boxes": JSON.stringify(boxes) } },
      seeds,
    ),
};
