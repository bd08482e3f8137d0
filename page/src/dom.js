// Finding and making elements. Text is only ever put in as text.
'use strict';

/**
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} kind
 * @param {ParentNode} within
 * @returns {T}
 */
function find(selector, kind, within = document) {
  const found = within.querySelector(selector);
  if (!(found instanceof kind)) throw new Error(`the page has no ${selector}`);
  return found;
}

/** @param {string} id */
const input = (id) => find(`#${id}`, HTMLInputElement);
/** @param {string} id */
const select = (id) => find(`#${id}`, HTMLSelectElement);
/** @param {string} id */
const element = (id) => find(`#${id}`, HTMLElement);

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {...(Node | string)} children
 */
function make(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/**
 * @param {string} id
 * @param {[string, string][]} entries Each is a value and its label.
 */
function fillMenu(id, entries) {
  select(id).append(...entries.map(([value, label]) => make('option', { value }, label)));
}

/** @type {Map<string, string>} */
const addresses = new Map();

/**
 * An address for a file in memory. The one that was made for the same purpose before is let go.
 * @param {string} purpose
 * @param {BlobPart} content
 * @param {string} type
 */
function addressOf(purpose, content, type) {
  URL.revokeObjectURL(addresses.get(purpose) ?? '');
  const address = URL.createObjectURL(new Blob([content], { type }));
  addresses.set(purpose, address);
  return address;
}

/**
 * @param {string} label
 * @param {string} name
 * @param {string} address
 */
function saveLink(label, name, address) {
  return make('a', { className: 'button', href: address, download: name }, label);
}
