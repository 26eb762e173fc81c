// Says how long the work in hand will take.

const NOTICEABLE = 0.4; // seconds; shorter waits are not worth a word

export const COMPILING = "Getting the solver ready. The first time, it is compiled";
export const LOADING_DEEP = "Loading the deep model. The first time, it downloads 250 MB";
const FIRST_GUESS = 2; // seconds, for work that the page has not waited for before
const LONGER_GUESSES = { [COMPILING]: 30, [LOADING_DEEP]: 45 };

const now = () => performance.now() / 1000;
const inWords = (seconds) => (seconds < 90 ? `${Math.ceil(seconds)} s` : `${Math.round(seconds / 60)} min`);

// For work that reports its progress, from its pace so far.
export class Pace {
  #start = null;

  timeLeft(stage, percent) {
    if (stage !== this.#start?.stage || percent < this.#start.percent) this.#start = { stage, percent, time: now() };
    const [done, seconds] = [percent - this.#start.percent, now() - this.#start.time];
    return done && seconds > NOTICEABLE ? `, about ${inWords(((100 - percent) * seconds) / done)} left` : "";
  }
}

// For work that does not, from how long it took the last time that it was noticeable.
export class Wait {
  #usual = { ...LONGER_GUESSES };
  #work = null;
  #since = 0;

  // What to say of `work`, which is null while there is none.
  describe(work) {
    if (work !== this.#work) {
      if (this.#work && now() - this.#since > NOTICEABLE) this.#usual[this.#work] = now() - this.#since;
      [this.#work, this.#since] = [work, now()];
    }
    const seconds = now() - this.#since;
    if (!work || (seconds < NOTICEABLE && work !== COMPILING)) return null;
    const left = (this.#usual[work] ?? FIRST_GUESS) - seconds;
    return `${work}: ${left > 0 ? `about ${inWords(left)} left` : `longer than expected, ${inWords(seconds)} so far`}`;
  }
}
