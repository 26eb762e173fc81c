// The painter's server. Addresses are relative, so they carry the token.

export const BACKGROUND = 0;
export const UNKNOWN = 65535;
export const MaskStatus = { NONE: 0, DRAFT: 1, FINAL: 2, DOUBTFUL: 3 };

async function ask(method, path, request) {
  let response;
  try {
    response = await fetch(path, { method, ...request });
  } catch {
    throw new Error("segflow paint does not answer. Start it again: its new page takes over what is not saved here.");
  }
  if (!response.ok) throw Object.assign(new Error(await response.text()), { isConflict: response.status === 409 });
  return response;
}

async function askJson(method, path, fields) {
  const [from, to] = api.window;
  return (await ask(method, to ? `${path}?from=${from}&to=${to}` : path, { body: JSON.stringify(fields) })).json();
}

// A `view` has { levels } for the frame itself, or { over } a colour or "blur", or neither for the matte.
async function askPicture(position, { levels, over }) {
  const query = new URLSearchParams(levels ?? { over: JSON.stringify(over ?? null) });
  const path = `${levels ? "frames" : "results"}/${position}?${query}`;
  return createImageBitmap(await (await ask("GET", path)).blob());
}

// A frame's name, mask status, version and last cut, with `mask.labels` and `seeds` as 16 bits a pixel, or null,
// `mask.extent` as [left, top, width, height], and `boxes` as [left, top, right, bottom] by object.
async function askLabels(method, path, request, sent) {
  const response = await ask(method, path, request);
  const facts = JSON.parse(response.headers.get("X-Facts"));
  const content = await response.arrayBuffer();
  const values = new Uint16Array(facts.wide ? content : new Uint8Array(content));
  const plane = values.length / (facts.mask + facts.seeds);
  if (facts.seeds && !facts.wide) for (let i = values.length - plane; i < values.length; i++) if (values[i] === 255) values[i] = UNKNOWN;
  return {
    ...facts,
    mask: facts.mask ? { labels: values.subarray(0, plane), extent: facts.extent } : null,
    seeds: facts.echo ? sent : facts.seeds ? values.subarray(-plane) : null,
  };
}

export const api = {
  window: [], // the frames whose confidences a status is to have; by default all
  clip: () => askJson("GET", "clip"),
  status: () => askJson("GET", "status"),
  doubts: async () => (await askJson("GET", "doubts")).places,
  startTracking: () => askJson("PUT", "tracking"),
  stopTracking: () => askJson("DELETE", "tracking"),
  planExport: () => askJson("GET", "export"),
  startExport: (fields) => askJson("PUT", "export", fields),
  setOptions: (options) => askJson("PUT", "options", options),
  rememberPage: (facts) => ask("PUT", "page", { body: JSON.stringify(facts), keepalive: true }),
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
