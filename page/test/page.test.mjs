// The page's three jobs give what the native program gives.

import assert from 'node:assert/strict';
import { cpSync, readFileSync, readdirSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { ROOT, launch, native, open, saved, scratch } from './browser.mjs';

const browser = await launch();
after(async () => {
  await browser.close();
  rmSync(scratch, { recursive: true });
});
for (const folder of ['testdata', 'testdata/suite', 'testdata/coded']) cpSync(join(ROOT, folder), scratch, { recursive: true });

/** @param {string} name */
const at = (name) => join(scratch, name);

/**
 * @param {string} name
 * @param {(page: import('playwright-core').Page) => Promise<void>} use
 */
function pageTest(name, use, width = 1100) {
  test(name, async () => {
    const { page, faults } = await open(browser, width);
    await use(page);
    await page.context().close();
    assert.deepEqual(faults, []);
  });
}

/**
 * Each figure must lie within a tenth of its interval of the native one.
 * @param {Buffer} json
 * @param {string[]} words
 */
function assertNativeFigures(json, ...words) {
  const [own, due] = [json.toString(), native(...words, '--format', 'json').stdout].map((text) => JSON.parse(text).results[0]);
  const figures = Object.keys(due).filter((name) => due[name]?.u95 !== undefined);
  assert.ok(figures.includes('mark_hz'), words.join(' '));
  for (const name of figures) {
    assert.ok(Math.abs(own[name].value - due[name].value) <= 0.1 * due[name].u95, `${words[1]}: ${name} is ${own[name].value}, not ${due[name].value}`);
  }
  assert.deepEqual([own.verdict, own.characters, own.findings.length], [due.verdict, due.characters, due.findings.length]);
}

pageTest('the sample is checked by keyboard, and its report is that of the command', async (page) => {
  for (let presses = 0; presses < 3; presses++) await page.keyboard.press('Tab');
  await page.keyboard.press('Enter');
  const words = ['distorted.wav', '--reference', 'reference.wav', '--reference-tone', '2125', '--preset', 'amateur-170'];
  const report = (await saved(page, 'Save the report')).toString();
  native('report', ...words, '-o', 'report.html');
  /** @param {string} html */
  const withoutPictures = (html) => html.replace(/base64,[^"]+/g, '');
  assert.equal(withoutPictures(report), withoutPictures(readFileSync(at('report.html'), 'utf8')));
  assertNativeFigures(await saved(page, 'Save the figures'), 'check', ...words);
  assert.match(await page.locator('#check-report > :first-child').innerText(), /^It fails\.\s+Shift is 6\.3 Hz wide/);
  assert.equal(await page.locator('#check-report img').count(), 9);
  // The sample's reference and limits must not be applied to the user's own recording.
  await page.locator('#recording').setInputFiles(at('contact.wav'));
  assertNativeFigures(await saved(page, 'Save the figures'), 'measure', 'contact.wav');
});

pageTest('every recording in testdata has its native figures', async (page) => {
  const names = readdirSync(scratch).filter((name) => /\.(wav|mp3|aac|m4a|ogg|opus|webm|flac)$/.test(name) && !name.includes('sweep'));
  assert.ok(names.length > 10);
  for (const name of names) {
    await page.locator('#recording').setInputFiles(at(name));
    assertNativeFigures(await saved(page, 'Save the figures'), 'measure', name);
  }
});

pageTest('a file that is recorded again under the same name is checked again', async (page) => {
  for (const shift of ['170', '850']) {
    native('generate', 'ry', '--shift', shift, '--rate', '8000', '-o', 'again.out');
    await page.locator('#recording').setInputFiles(at('again.out'));
    await page.locator('#check-report .verdict', { hasText: `with ${shift}.0 Hz shift` }).waitFor();
  }
});

pageTest('a dropped file is checked, and its name and text stay text', async (page) => {
  const markup = '<img src=x onerror=alert(1)>';
  native('generate', 'text', '--text', `${markup} ${markup}`, '--code', 'ascii8', '--baud', '110', '--rate', '8000', '-o', 'markup.wav');
  const dataTransfer = await page.evaluateHandle(
    ({ name, bytes }) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([new Uint8Array(bytes)], name));
      return transfer;
    },
    { name: `${markup}é.wav`, bytes: [...readFileSync(at('markup.wav'))] },
  );
  await page.dispatchEvent('h1', 'drop', { dataTransfer });
  await page.getByRole('link', { name: 'Save the report' }).waitFor();
  assert.equal(await page.locator('#check-title').innerText(), `${markup}é.wav`);
  assert.ok((await page.locator('#check-report pre').innerText()).includes(markup));
});

pageTest("a bad or oversized file gets the command's message", async (page) => {
  /** @param {string[]} words */
  const assertSameMessage = async (...words) =>
    assert.equal(`error: ${await page.getByRole('alert').innerText()}\n`, native(...words).stderr);
  const files = { 'empty.wav': '', 'letter.wav': 'Dear sir', 'capture.cu8': 'abcd', 'cut.wav': readFileSync(at('contact.wav')).subarray(0, 30) };
  for (const [name, content] of Object.entries(files)) {
    writeFileSync(at(name), content);
    await page.locator('#recording').setInputFiles(at(name));
    await assertSameMessage('measure', name);
    rmSync(at(name));
  }
  writeFileSync(at('huge.cir'), 'Title');
  truncateSync(at('huge.cir'), 17 << 20);
  await page.getByRole('tab', { name: 'Align a filter' }).click();
  await page.locator('#netlist').setInputFiles(at('huge.cir'));
  await page.getByRole('button', { name: 'Make the sheet' }).click();
  await assertSameMessage('filter', 'align', 'huge.cir');
});

pageTest('a test signal is that of the command, and plays', async (page) => {
  await page.getByRole('tab', { name: 'Check a transmitter' }).press('ArrowRight');
  await page.getByLabel('Pattern').selectOption('ry');
  await page.getByLabel('Speed').selectOption('404opm');
  await page.getByLabel('Tones', { exact: true }).selectOption('high-850');
  await page.getByLabel('Bias').fill('-35');
  await page.getByLabel('Length').fill('3');
  await page.getByLabel('Length').press('Enter');
  const own = await saved(page, 'Save it as WAV');
  native('generate', 'ry', '--speed', '404opm', '--tones', 'high-850', '--bias', '-35', '--seconds', '3', '-o', 'signal.out');
  const due = readFileSync(at('signal.out'));
  assert.equal(own.length, due.length);
  for (let offset = 0; offset < due.length; offset += 2) assert.ok(Math.abs(own.readInt16LE(offset) - due.readInt16LE(offset)) <= 1);
  await page.locator('#player').evaluate((/** @type {HTMLAudioElement} */ player) => player.play());
  await page.waitForFunction(() => (document.querySelector('audio')?.currentTime ?? 0) > 0);
});

pageTest("a filter gets the command's advice, and its sheet prints alone", async (page) => {
  /** @param {string[]} words */
  async function assertSameAdvice(...words) {
    const lines = page.locator('#advice p');
    await lines.first().waitFor();
    assert.ok(native('filter', 'align', ...words).stdout.endsWith(`\n${(await lines.allInnerTexts()).join('\n')}\n`), words.join(' '));
  }
  await page.getByRole('tab', { name: 'Align a filter' }).click();
  await page.getByRole('button', { name: 'Try the sample' }).click();
  await assertSameAdvice('st6', '--measured', 'st6-sweep.wav');
  await page.getByLabel('own resonances').fill('L1=2151.6');
  await page.getByLabel('own resonances').press('Enter');
  await assertSameAdvice('st6', '--measured', 'st6-sweep.wav', '--resonance', 'L1=2151.6');

  native('filter', 'design', 'tank', '--bandwidth', '51', '-o', 'tank.cir');
  await page.getByLabel('own resonances').clear();
  await page.locator('#netlist').setInputFiles(at('tank.cir'));
  await page.locator('#measured').setInputFiles(at('tank-readings.csv'));
  await page.getByLabel('Turns on each coil').fill('300');
  await page.getByRole('button', { name: 'Make the sheet' }).click();
  await assertSameAdvice('tank.cir', '--measured', 'tank-readings.csv', '--turns', '300');
  assert.equal((await page.pdf()).toString('latin1').match(/\/Type \/Page\b/g)?.length, 1);
});

pageTest(
  "nothing is wider than a phone's screen",
  async (page) => {
    for (const [tab, button, done] of [
      ['Check a transmitter', 'Try the sample', 'Save the report'],
      ['Test signals', 'Make the signal', 'Save it as WAV'],
      ['Align a filter', 'Try the sample', 'Save it as PNG'],
    ]) {
      await page.getByRole('tab', { name: tab }).click();
      await page.getByRole('button', { name: button }).click();
      await page.getByRole('link', { name: done }).waitFor();
      assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), tab);
    }
  },
  360,
);
