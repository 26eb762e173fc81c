// The painter's server. Addresses are relative, so they carry the token.

export const BACKGROUND = 0;
export const UNKNOWN = 255;
export const Standing = { NONE: 0, DRAFT: 1, FINAL: 2, DOUBTFUL: 3 };

async function ask(method, path, request) {
  let response;
  try {
    response = await fetch(path, { method, ...request });
  } catch {
    throw new Error("segflow paint does not answer. Is it still running?");
  }
  if (!response.ok) throw new Error(await response.text());
  return response;
}

async function askJson(method, path) {
  return (await ask(method, path)).json();
}

// A frame's name, standing and last cut, with `mask.labels` and `seeds` as one byte a pixel, or null,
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
  picture: async (position) => createImageBitmap(await (await ask("GET", `frames/${position}`)).blob()),
  labels: (position) => askLabels("GET", `labels/${position}`),
  focus: (position) => askLabels("POST", `focus/${position}`),
  save: (position, { seeds, boxes }) =>
    askLabels(
      "PUT",
      `labels/${position}`,
      { body: new Blob([seeds]), headers: { "X-Boxes": JSON.stringify(boxes) } },
      seeds,
    ),
};
