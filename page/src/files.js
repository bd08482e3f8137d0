// Choosing files, by dialogue or by dropping them.
'use strict';

/** @param {string} id */
const chosenFile = (id) => input(id).files?.[0] ?? null;

/**
 * @param {HTMLInputElement} field
 * @param {File | null} file
 */
function setFile(field, file) {
  const transfer = new DataTransfer();
  if (file) transfer.items.add(file);
  field.files = transfer.files;
  field.dispatchEvent(new Event('input', { bubbles: true }));
}

/**
 * A file that is dropped beside any zone goes to the main one of the job that is showing.
 * @param {DragEvent} event
 */
function zoneFor(event) {
  const own = event.target instanceof Element ? event.target.closest('.drop') : null;
  return own ?? document.querySelector('[role=tabpanel]:not([hidden]) .drop.main');
}

/** @param {Element | null} zone */
function highlight(zone) {
  for (const other of document.querySelectorAll('.drop')) other.classList.toggle('over', other === zone);
}

function startFileFields() {
  for (const zone of document.querySelectorAll('.drop')) {
    const field = find('input', HTMLInputElement, zone);
    const remove = make('button', { type: 'button', hidden: !field.files?.length }, 'Remove');
    remove.addEventListener('click', () => {
      setFile(field, null);
      field.focus();
    });
    let last = field.files?.[0];
    field.addEventListener('input', () => {
      last = field.files?.[0];
      remove.hidden = !last;
    });
    // To choose the same name again counts as cancelling, though the file may have been recorded anew.
    field.addEventListener('cancel', () => {
      if (field.files?.[0] === last) return;
      for (const kind of ['input', 'change']) field.dispatchEvent(new Event(kind, { bubbles: true }));
    });
    field.after(remove);
  }
  // Without these the browser would leave the page, to play the file.
  document.addEventListener('dragover', (event) => {
    event.preventDefault();
    highlight(zoneFor(event));
  });
  document.addEventListener('dragleave', () => highlight(null));
  document.addEventListener('drop', (event) => {
    const [file, zone] = [event.dataTransfer?.files[0], zoneFor(event)];
    if (!file) return;
    event.preventDefault();
    highlight(null);
    if (!zone) return;
    const field = find('input', HTMLInputElement, zone);
    setFile(field, file);
    field.dispatchEvent(new Event('change', { bubbles: true }));
  });
}
