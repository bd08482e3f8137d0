//! A demodulator in a trial: `best`, a variant, or an outside program.

use super::{
    external::{External, Failure},
    sample::Sample,
    score::Score,
};
use crate::{
    base::error::{Error, Result},
    dsp::spectrogram::{Grid, Spectrogram},
    receive::{
        chain::Variant,
        demodulator::{Best, Demodulator, Excerpt, Stitched},
        window,
    },
};
use std::path::Path;

pub(crate) enum Contender {
    Best,
    Variant(Box<Variant>),
    External(External),
}

impl Contender {
    /// Demodulators by name or file, then outside programs. Relative paths start from `folder`.
    pub(crate) fn gather(demods: &[String], externals: &[String], folder: &Path, limit_s: f64) -> Result<Vec<Self>> {
        let own = demods.iter().map(|name| {
            if name == "best" {
                Ok(Self::Best)
            } else {
                Variant::load_from(name, folder).map(|variant| Self::Variant(variant.into()))
            }
        });
        let outside =
            externals.iter().map(|definition| External::parse(definition, folder, limit_s).map(Self::External));
        let all = own.chain(outside).collect::<Result<Vec<_>>>()?;
        match all.iter().enumerate().find(|(index, one)| all[..*index].iter().any(|other| other.name() == one.name())) {
            Some((_, twin)) => {
                Err(Error::usage(format!("two demodulators are called '{}'; give one another name", twin.name())))
            }
            None => Ok(all),
        }
    }

    pub(crate) fn name(&self) -> &str {
        match self {
            Self::Best => Best.name(),
            Self::Variant(variant) => variant.name(),
            Self::External(external) => &external.name,
        }
    }

    /// The text that it prints, with no squelch but its own. The inner error is an outside program's.
    pub(super) fn copy(&self, sample: &Sample) -> Result<std::result::Result<String, Failure>> {
        let demodulator: &dyn Demodulator = match self {
            Self::Best => return sample.decoded().map(Ok),
            Self::Variant(variant) => variant.as_ref(),
            Self::External(external) => return external.copy(sample),
        };
        let mut copy = Stitched::default();
        window::for_each(&mut sample.recording()?, |windows| {
            let window = &windows[0];
            copy.extend(demodulator, window.spectrogram, &sample.format, window.span_s(), window.settled_s)
        })?;
        Ok(Ok(sample.read(&copy.characters)))
    }

    /// Its score on codes when it is told every start time.
    pub(super) fn score_with_true_framing(&self, sample: &Sample) -> Result<Score> {
        let Self::Variant(variant) = self else {
            return Err(Error::usage(format!(
                "'{}' finds its own framing; use --true-framing with variants such as matched",
                self.name()
            )));
        };
        let spectrogram = Spectrogram::of(Grid::new(sample.rate_hz, sample.iq), &sample.samples);
        let excerpt = Excerpt {
            spectrogram: &spectrogram,
            format: sample.format,
            span_s: 0.0..spectrogram.duration_s(),
            known_start_s: None,
        };
        Ok(sample.score_codes(
            &variant.read_at(&excerpt, &sample.sent.iter().map(|character| character.start_s).collect::<Vec<_>>()),
        ))
    }
}
