// What a tab keeps over a reload. The address holds a token, so another start of the painter begins afresh.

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
