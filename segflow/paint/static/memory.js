// What the browser keeps: the history over a reload, and edits that could not be saved until the next start.

const KEY = location.pathname;

export function recall() {
  try {
    return JSON.parse(sessionStorage.getItem(KEY)) ?? {};
  } catch {
    return {}; // the browser allows no storage
  }
}

// Where there is no room for all of the history, the oldest edits go.
export function remember(facts, history) {
  for (const limit of [undefined, 100, 20, 4, 0]) {
    try {
      return sessionStorage.setItem(KEY, JSON.stringify({ ...facts, history: history.pack(limit) }));
    } catch {
      continue;
    }
  }
}

let isKept = false; // by this page; another tab's backlog is not its to drop

export function backlog(clip) {
  try {
    const found = JSON.parse(localStorage.getItem(clip));
    localStorage.removeItem(clip);
    return found;
  } catch {
    return null;
  }
}

export function keepBacklog(clip, edits) {
  try {
    if (edits) localStorage.setItem(clip, JSON.stringify(edits));
    else if (isKept) localStorage.removeItem(clip);
    isKept = Boolean(edits);
  } catch {
    isKept = false; // the page still says "Not saved"
  }
}
