// The server's status, and the requests that change it.

import { api } from "./api.js";
import { pause, showError } from "./dom.js";

const POLL = 100; // milliseconds between asking for progress

export class Session extends EventTarget {
  polling = false;
  asked = 0; // changes that are not done yet
  work = null; // what the server is doing for one of them
  #asking = Promise.resolve();
  #updates = 0;
  #editor;
  #player;

  constructor(status, editor, player) {
    super();
    this.status = status;
    this.#editor = editor;
    this.#player = player;
    editor.savedObjects = status.described;
  }

  // Send one change after another, each with `request`. `work` says what takes so long, if it does.
  change(request, work = "Saving") {
    this.asked++;
    this.#changed();
    this.#asking = this.#asking
      .then(() => ((this.work = work), showError(null), request()))
      .catch(showError)
      .finally(() => (this.asked--, (this.work = null), this.update()));
  }

  // Set the server to work, once all that it needs is saved.
  async start(request) {
    this.#player.holdStill();
    showError(null);
    await this.#asking;
    if (this.#editor.hasUnsaved) await this.#editor.save();
    if (this.#editor.hasUnsaved) return;
    this.#player.following = true;
    await this.update(request, true);
  }

  // Ask for the status, and go on asking for as long as the server is at work.
  async update(request = api.status, isStart = false) {
    const own = ++this.#updates;
    this.polling = true;
    this.#changed();
    try {
      for (let ask = request; ; ask = api.status) {
        const [before, status] = [this.status, await ask()];
        if (own !== this.#updates) return;
        this.status = status;
        if (!this.#editor.isBusy) this.#editor.savedObjects = status.described;
        const hasWorked = before.tracking || (isStart && ask === request) || !before.ready;
        if (hasWorked && status.error) showError(new Error(status.error));
        this.#player.keepUpWith(status, hasWorked);
        if (status.ready && !status.tracking) break;
        this.#changed();
        await pause(POLL);
        if (own !== this.#updates) return;
      }
      this.#player.following = false;
    } finally {
      if (own === this.#updates) this.polling = false;
      this.#changed();
    }
  }

  #changed() {
    this.dispatchEvent(new Event("change"));
  }
}
