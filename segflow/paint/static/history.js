// What can be undone and redone. An entry lists how things were before an edit: frames as { position, runs, boxes },
// and objects as { label, description }.

const LONGEST = 500; // edits that can be undone

export const asPlainData = (one) => (one.runs ? { ...one, runs: [...one.runs] } : one);

export class History {
  undoable = [];
  redoable = [];
  #versions = new Map(); // by position: that of the seeds which this tab has last seen or saved

  add(entry) {
    this.undoable = [...this.undoable.slice(1 - LONGEST), entry];
    this.redoable = [];
  }

  version(position) {
    return this.#versions.get(position);
  }

  saved(position, version) {
    this.#versions.set(position, version);
  }

  // If someone else has changed the frame, undoing an older edit of it would take their change away too.
  seen(position, version) {
    if (this.#versions.has(position) && this.#versions.get(position) !== version) {
      const isElsewhere = (entry) => entry.every((frame) => frame.position !== position);
      [this.undoable, this.redoable] = [this.undoable, this.redoable].map((list) => list.filter(isElsewhere));
    }
    this.#versions.set(position, version);
  }

  // As plain data, with at most the `limit` nearest entries each way.
  pack(limit = LONGEST) {
    const plain = (list) =>
      list.slice(list.length - Math.min(limit, list.length)).map((entry) => entry.map(asPlainData));
    return { undoable: plain(this.undoable), redoable: plain(this.redoable), versions: [...this.#versions] };
  }

  unpack({ undoable, redoable, versions }) {
    Object.assign(this, { undoable, redoable });
    this.#versions = new Map(versions);
  }
}
