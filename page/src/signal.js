// Test signals.
'use strict';

function startSignals() {
  const panel = new Panel('signal');
  panel.onSubmit(() => {
    const form = {
      pattern: select('pattern').value,
      speed: select('speed').value,
      tones: select('tones').value,
      biasPct: input('bias').valueAsNumber,
      endDistortionPct: input('end-distortion').valueAsNumber,
      seconds: input('seconds').valueAsNumber,
    };
    const bias = form.biasPct ? `_bias${form.biasPct}` : '';
    const end = form.endDistortionPct ? `_end${form.endDistortionPct}` : '';
    const name = `${form.pattern}_${form.speed}_${form.tones}${bias}${end}.wav`;
    panel.run(form, ({ bytes }) => {
      const address = addressOf('signal', bytes, 'audio/wav');
      element('signal-title').textContent = name;
      find('#player', HTMLAudioElement).src = address;
      element('signal-actions').replaceChildren(saveLink('Save it as WAV', name, address));
    });
  });
}
