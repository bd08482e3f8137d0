// The built page in headless Chromium with no network, and the native program to hold it against.

import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const PAGE = pathToFileURL(join(ROOT, 'target/dist/rttylab.html')).href;
const PROGRAM = resolve(ROOT, process.env.RTTYLAB ?? 'target/debug/rttylab');

/** A folder for a run's files. The native program works in it. */
export const scratch = mkdtempSync(join(tmpdir(), 'rttylab-page-'));

/** @param {string[]} words */
export function native(...words) {
  const { stdout, stderr, error } = spawnSync(PROGRAM, words, { cwd: scratch, encoding: 'utf8' });
  if (error) throw error;
  return { stdout, stderr };
}

export function launch() {
  const places = (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, 'chromium'));
  return chromium.launch({ executablePath: process.env.CHROMIUM ?? places.find(existsSync) });
}

/**
 * Opens the page from disk. `faults` gathers its errors, its dialogues, and any attempt to fetch something.
 * @param {import('playwright-core').Browser} browser
 */
export async function open(browser, width = 1100) {
  const context = await browser.newContext({ offline: true, viewport: { width, height: 800 } });
  // A busy machine must not fail a test.
  context.setDefaultTimeout(120_000);
  const page = await context.newPage();
  /** @type {string[]} */
  const faults = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (message) => message.type() === 'error' && faults.push(message.text()));
  page.on('dialog', (dialog) => faults.push(dialog.message()));
  context.on('request', (request) => request.url() === PAGE || /^(blob|data):/.test(request.url()) || faults.push(request.url()));
  await page.goto(PAGE);
  await page.locator('#speed option').first().waitFor({ state: 'attached' });
  return { page, faults };
}

/**
 * What a link saves.
 * @param {import('playwright-core').Page} page
 * @param {string} name
 */
export async function saved(page, name) {
  const link = page.getByRole('link', { name });
  await link.waitFor();
  const [download] = await Promise.all([page.waitForEvent('download'), link.press('Enter')]);
  return readFileSync(await download.path());
}
