// How long the page takes over a minute of 48 kHz audio. It writes reports/page.md.

import { rmSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { ROOT, launch, native, open, scratch } from './browser.mjs';

const RUNS = 5;

native('generate', 'random', '--seconds', '60', '-o', 'clean.wav');
native('impair', 'clean.wav', '--snr', '10', '-o', 'minute.wav');
const browser = await launch();
/** @type {[number[], number[]]} */
const [verdictsS, chartsS] = [[], []];
for (let run = 0; run < RUNS; run++) {
  const { page } = await open(browser);
  const beganMs = performance.now();
  await page.locator('#recording').setInputFiles(join(scratch, 'minute.wav'));
  await page.waitForFunction(() => document.querySelector('#check-report .verdict'));
  verdictsS.push((performance.now() - beganMs) / 1000);
  await page.waitForFunction(() => document.querySelector('#check-report img'));
  chartsS.push((performance.now() - beganMs) / 1000);
  await page.context().close();
}
/** @param {number[]} timesS */
const median = (timesS) => timesS.sort((a, b) => a - b)[RUNS >> 1].toFixed(1);
const report = `# The page's speed

Made by \`npm run speed\` in \`page/\`.

The input is a minute of 16-bit 48 kHz text at 10 dB, in headless Chromium ${browser.version().split('.')[0]} on ${availableParallelism()} cores. Each time is from choosing the file, and is the median of ${RUNS} freshly opened pages.

| Until it shows | Time, s |
|---|---|
| The verdict, figures and text | ${median(verdictsS)} |
| All the charts too | ${median(chartsS)} |
`;
await browser.close();
rmSync(scratch, { recursive: true });
writeFileSync(join(ROOT, 'reports/page.md'), report);
console.log(report);
