// Starts the page.
'use strict';

/** @typedef {{ version: string } & Record<'limits' | 'filters' | 'speeds' | 'tones', [string, string][]>} Choices */

function startTabs() {
  const tabs = ['check', 'signal', 'align'].map((job) => ({ tab: element(`${job}-tab`), panel: element(job) }));
  /** @param {number} chosen */
  function choose(chosen) {
    tabs.forEach(({ tab, panel }, number) => {
      tab.ariaSelected = String(number === chosen);
      tab.tabIndex = number === chosen ? 0 : -1;
      panel.hidden = number !== chosen;
    });
    tabs[chosen].tab.focus();
  }
  tabs.forEach(({ tab }, number) => {
    tab.addEventListener('click', () => choose(number));
    tab.addEventListener('keydown', ({ key }) => {
      const next = { ArrowLeft: number - 1, ArrowRight: number + 1, Home: 0, End: -1 }[key];
      if (next !== undefined) choose((next + tabs.length) % tabs.length);
    });
  });
}

async function fillMenus() {
  /** @type {Answered<Choices>} */
  const { answer: choices } = await ask('choices', null);
  fillMenu('limits-preset', choices.limits);
  fillMenu('filter-preset', choices.filters);
  fillMenu('speed', choices.speeds);
  fillMenu('tones', choices.tones);
  fillMenu('filter-tones', choices.tones);
  element('version').textContent = choices.version;
}

startTabs();
startFileFields();
startChecking();
startSignals();
startAligning();
fillMenus().catch((/** @type {Error} */ error) => {
  element('fatal').textContent = `This browser cannot run the page (${error.message}). Try a newer one, or another.`;
  element('fatal').hidden = false;
});
