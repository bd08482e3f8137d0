//! Test signals, as `rttylab generate` makes them.

use super::host;
use crate::{
    audio::depth::{Depth, rounded},
    base::error::{Error, Result, require},
    jobs::patterns::StandardPattern,
    telegraph::standards,
    transmit::{
        modulator::Generator,
        signal::{Distortion, TestSignal},
    },
};
use serde::Deserialize;
use serde_json::json;
use std::io::{self, Cursor};

/// The whole file is held in memory, more than once.
const LONGEST_S: f64 = 1800.0;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Form {
    pattern: StandardPattern,
    speed: String,
    tones: String,
    bias_pct: f64,
    end_distortion_pct: f64,
    seconds: f64,
}

impl Form {
    fn signal(&self) -> Result<TestSignal> {
        require("the length", self.seconds, 0.0..=LONGEST_S, "s")?;
        let speed = standards::speed(&self.speed).map_err(Error::usage)?;
        let (mark_hz, space_hz) = standards::tone_pair(&self.tones).map_err(Error::usage)?;
        Ok(TestSignal {
            pattern: self.pattern.pattern(),
            mark_hz,
            space_hz,
            baud: speed.baud,
            stop_units: speed.stop_units,
            seconds: Some(self.seconds),
            distortion: Distortion {
                bias_pct: self.bias_pct,
                end_pct: self.end_distortion_pct,
                ..Distortion::default()
            },
            ..TestSignal::default()
        })
    }
}

pub(super) fn run(form: Form) -> Result<()> {
    let signal = form.signal()?;
    let mut generator = Generator::new(&signal)?;
    let warnings: Vec<String> = generator.warnings().iter().map(|warning| warning.message.clone()).collect();
    let wav = as_wav(&mut generator, signal.rate_hz.into());
    host::answer(
        &json!({"warnings": warnings}),
        &wav.map_err(|cause| Error::writing("the signal", io::Error::other(cause)))?,
    );
    Ok(())
}

fn as_wav(generator: &mut Generator, rate_hz: f64) -> hound::Result<Vec<u8>> {
    let spec = Depth::default().spec(rate_hz, generator.channels());
    let (mut file, mut block) = (Cursor::new(Vec::new()), Vec::new());
    let mut writer = hound::WavWriter::new(&mut file, spec)?;
    while generator.read(&mut block) {
        rounded(&block, spec.bits_per_sample).try_for_each(|sample| writer.write_sample(sample))?;
    }
    writer.finalize().map(|()| file.into_inner())
}
