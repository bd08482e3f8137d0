// Check a transmitter.
'use strict';

/** @typedef {{ report: string, figures: string, isWhole: boolean, warnings: string[] }} Checked */

/**
 * Shows the body of the report, which the library has escaped, with the means to save it under the verdict.
 * @param {Checked} checked
 * @param {string} name The recording's.
 */
function showReport({ report, figures, isWhole }, name) {
  const body = find('section', HTMLElement, new DOMParser().parseFromString(report, 'text/html'));
  const stem = name.replace(/\.[^.]*$/, '');
  if (isWhole) {
    const actions = make(
      'p',
      { className: 'actions' },
      saveLink('Save the report', `${stem}.html`, addressOf('report', report, 'text/html')),
      saveLink('Save the figures as JSON', `${stem}.json`, addressOf('figures', figures, 'application/json')),
    );
    find('.verdict', HTMLElement, body).after(actions);
  }
  element('check-title').textContent = name;
  element('check-report').replaceChildren(...body.children);
}

function startChecking() {
  const panel = new Panel('check');

  function check() {
    const recording = chosenFile('recording');
    if (!recording) return panel.fail('There is no recording yet. Choose one, or try the sample.');
    const form = {
      recording,
      reference: chosenFile('reference'),
      referenceTones: input('reference-tones').value,
      referencePulses: input('reference-pulses').checked,
      referenceTolerancePpm: input('reference-tolerance').valueAsNumber || 0,
      preset: select('limits-preset').value || null,
      limits: chosenFile('limits-file'),
      date: new Date().toISOString().slice(0, 10),
    };
    panel.run(form, (/** @type {Answered<Checked>} */ { answer }) => {
      showReport(answer, recording.name);
      panel.showProgress('Drawing the charts…');
    });
  }

  /** @type {File | undefined} */
  let sampleReference;
  let hasSampleLimits = false;
  select('limits-preset').addEventListener('input', () => (hasSampleLimits = false));
  panel.onSubmit(check);
  input('recording').addEventListener('change', () => {
    // The sample's limits and reference say nothing of the user's own transmitter and sound card.
    if (hasSampleLimits) select('limits-preset').value = '';
    if (chosenFile('reference') === sampleReference) {
      setFile(input('reference'), null);
      input('reference-tones').value = '';
    }
    if (chosenFile('recording')) check();
  });
  /** @param {File[]} samples */
  function checkSample([recording, reference]) {
    panel.form.reset();
    setFile(input('recording'), recording);
    setFile(input('reference'), (sampleReference = reference));
    setFile(input('limits-file'), null);
    input('reference-tones').value = '2125';
    select('limits-preset').value = 'amateur-170';
    hasSampleLimits = true;
    find('#check-more', HTMLDetailsElement).open = true;
    check();
  }
  element('check-sample').addEventListener('click', () => panel.withSamples(['distorted.wav', 'reference.wav'], checkSample));
}
