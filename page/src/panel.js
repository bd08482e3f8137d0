// What the three jobs share: a form, a line of progress or of failure, and a result.
'use strict';

class Panel {
  /** @type {AbortController | undefined} */
  #running;
  #words = make('span', { role: 'status' });
  #bar = make('progress', { max: 1, ariaLabel: 'Progress' });

  /** @param {string} job The name of the job, and of its section. */
  constructor(job) {
    this.job = job;
    this.form = find('form', HTMLFormElement, element(job));
    this.status = find('.status', HTMLElement, element(job));
    this.result = find('.result', HTMLElement, element(job));
    // A result must never stand beside settings that did not make it.
    this.form.addEventListener('input', () => this.clear());
    // A browser can point at a wrong field only if it is showing.
    this.form.addEventListener('invalid', () => this.form.querySelector('details')?.setAttribute('open', ''), { capture: true });
  }

  /** @param {() => void} start */
  onSubmit(start) {
    this.form.addEventListener('submit', (event) => {
      event.preventDefault();
      start();
    });
  }

  clear() {
    this.#running?.abort();
    this.status.replaceChildren();
    this.result.hidden = true;
    this.result.querySelector('audio')?.pause();
  }

  /**
   * Any early answer stays, since it was sound.
   * @param {unknown} cause An error, or a message.
   */
  fail(cause) {
    const message = cause instanceof Error ? cause.message : String(cause);
    this.status.replaceChildren(make('p', { className: 'verdict fail', role: 'alert' }, message));
    this.status.scrollIntoView({ block: 'nearest' });
  }

  /**
   * @param {string} words
   * @param {number} [share] How much is done, if that is known.
   */
  showProgress(words, share) {
    if (this.#words.textContent !== words) this.#words.textContent = words;
    if (share === undefined) this.#bar.removeAttribute('value');
    else this.#bar.value = share;
  }

  /**
   * Does the job, in place of any that is still running.
   * @template {{ warnings: string[] }} Answer
   * @param {object} form
   * @param {(answered: Answered<Answer>) => void} show Fills in the result.
   */
  async run(form, show) {
    this.clear();
    const { signal } = (this.#running = new AbortController());
    const stop = make('button', { type: 'button' }, 'Stop');
    stop.addEventListener('click', () => {
      this.#running?.abort();
      this.status.replaceChildren(make('p', { role: 'status' }, 'Stopped.'));
      find('.go', HTMLElement, this.form).focus();
    });
    this.showProgress('Working…');
    this.status.append(make('p', { className: 'busy' }, this.#words, this.#bar, stop));
    this.status.scrollIntoView({ block: 'nearest' });
    /** @type {Listeners<Answer>} */
    const listeners = {
      signal,
      onProgress: (name, share) => (share < 1 ? this.showProgress(`Reading ${name}…`, share) : this.showProgress('Working…')),
      onAnswer: (answered) => {
        show(answered);
        const warnings = answered.answer.warnings.map((line) => make('p', { className: 'verdict inconclusive' }, line));
        find('.warnings', HTMLElement, this.result).replaceChildren(...warnings);
        this.#reveal();
      },
    };
    try {
      await ask(this.job, form, listeners);
      this.status.replaceChildren();
    } catch (error) {
      if (!signal.aborted) this.fail(error);
    }
  }

  /**
   * Fetches built-in samples and hands them to `use`, unless the user has done something else by then.
   * @param {string[]} names
   * @param {(files: File[]) => void} use
   */
  withSamples(names, use) {
    this.clear();
    const { signal } = (this.#running = new AbortController());
    const fetched = names.map(async (name) => new File([(await ask('sample', name, { signal })).bytes], name));
    Promise.all(fetched).then(use, (error) => signal.aborted || this.fail(error));
  }

  #reveal() {
    if (!this.result.hidden) return;
    this.result.hidden = false;
    this.result.focus({ preventScroll: true });
    this.status.scrollIntoView({ block: 'start' });
  }
}
