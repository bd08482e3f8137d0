// Align a filter.
'use strict';

/** @typedef {{ title: string, advice: string[], resonators: string[][], warnings: string[] }} Aligned */

/**
 * The advice, or with nothing measured, what to tune each coil to. Both are on the sheet too, but that is a picture.
 * @param {Aligned} aligned
 */
function adviceOf({ advice, resonators: [headings, ...rows] }) {
  if (advice.length) return make('div', { className: 'verdict' }, ...advice.map((line) => make('p', {}, line)));
  const table = make(
    'table',
    {},
    make('thead', {}, make('tr', {}, ...headings.map((heading) => make('th', {}, heading)))),
    ...rows.map((row) => make('tr', {}, ...row.map((cell) => make('td', {}, cell)))),
  );
  return make('div', { className: 'wide' }, table, make('p', { className: 'note' }, 'Add a measurement to be told what to change.'));
}

/** @param {Answered<Aligned>} answered */
function showSheet({ answer, bytes }) {
  const address = addressOf('sheet', bytes, 'image/png');
  const printer = make('button', { type: 'button' }, 'Print the sheet');
  printer.addEventListener('click', () => print());
  element('align-title').textContent = answer.title;
  element('advice').replaceChildren(adviceOf(answer));
  element('align-actions').replaceChildren(printer, saveLink('Save it as PNG', 'sheet.png', address));
  find('#sheet', HTMLImageElement).src = address;
}

function startAligning() {
  const panel = new Panel('align');

  function align() {
    const form = {
      preset: select('filter-preset').value,
      netlist: chosenFile('netlist'),
      tones: select('filter-tones').value || null,
      turns: input('turns').value ? input('turns').valueAsNumber : null,
      measured: chosenFile('measured'),
      resonances: input('resonances').value,
      values: input('values').value,
    };
    panel.run(form, showSheet);
  }

  /** @type {File | undefined} */
  let sample;
  panel.onSubmit(align);
  input('netlist').addEventListener('input', () => (select('filter-preset').disabled = Boolean(chosenFile('netlist'))));
  // The sample's sweep must not be taken for that of another filter.
  for (const field of [select('filter-preset'), input('netlist')]) {
    field.addEventListener('change', () => chosenFile('measured') === sample && setFile(input('measured'), null));
  }
  /** @param {File[]} samples */
  function alignSample([sweep]) {
    panel.form.reset();
    setFile(input('netlist'), null);
    setFile(input('measured'), (sample = sweep));
    select('filter-preset').value = 'st6';
    align();
  }
  element('align-sample').addEventListener('click', () => panel.withSamples(['st6-sweep.wav'], alignSample));
}
