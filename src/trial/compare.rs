//! Sweeps demodulators over SNR, channel, distortion or mistuning. All get the same samples.

use super::{
    contender::Contender,
    external::{Failure, FailureKind},
    sample::Sample,
    score::{Score, score},
};
use crate::{
    base::error::{Error, Result},
    channel::{additions::NOISE_BANDWIDTH_HZ, impairments::Impairments},
    dsp::{power_ratio, seeded},
    transmit::{
        pattern::{Pattern, random_groups},
        signal::TestSignal,
    },
};
use rand::RngExt;
use rayon::prelude::*;
use serde::Serialize;
use std::sync::OnceLock;

/// Characters in each independent piece of a generated trial; a piece is the unit of work for a core.
const PIECE: usize = 600;

/// A setting that can be swept beside the SNR.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Swept {
    Bias,
    EndDistortion,
    Jitter,
    SpeedError,
    Mistune,
}

pub(crate) enum Source {
    Generated(Box<TestSignal>),
    Recorded(Box<Sample>),
}

pub(crate) struct Trial {
    pub source: Source,
    pub contenders: Vec<Contender>,
    /// Each channel's name and settings, but for the SNR.
    pub channels: Vec<(String, Impairments)>,
    pub snrs_db: Vec<f64>,
    pub sweep: Option<(Swept, Vec<f64>)>,
    pub characters: usize,
    pub true_framing: bool,
}

/// One demodulator under one condition.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Row {
    pub demod: String,
    pub snr_db: f64,
    pub characters: usize,
    pub cer: Option<f64>,
    pub cer_low: Option<f64>,
    pub cer_high: Option<f64>,
    pub wrong: usize,
    pub lost: usize,
    pub extra: usize,
    pub channel: String,
    pub swept: Option<Swept>,
    pub swept_value: Option<f64>,
    /// Where this demodulator's curve for this channel falls through 1 %.
    pub snr_at_1pct_db: Option<f64>,
    /// `ok`, or how an outside program failed.
    pub status: String,
    pub message: Option<String>,
}

#[derive(Clone, Copy)]
struct Condition {
    channel: usize,
    value: Option<f64>,
    snr_db: f64,
}

/// The share of wrong codes from an ideal element-by-element noncoherent detector with perfect framing.
pub(crate) fn noncoherent_limit(snr_db: f64, baud: f64, elements: u8) -> f64 {
    1.0 - (1.0 - 0.5 * (-0.5 * power_ratio(snr_db) * NOISE_BANDWIDTH_HZ / baud).exp()).powi(elements.into())
}

impl Trial {
    fn conditions(&self) -> Vec<Condition> {
        let values = self.sweep.as_ref().map_or(vec![None], |sweep| sweep.1.iter().copied().map(Some).collect());
        let pairs = (0..self.channels.len()).flat_map(|channel| values.iter().map(move |&value| (channel, value)));
        pairs
            .flat_map(|(channel, value)| self.snrs_db.iter().map(move |&snr_db| Condition { channel, value, snr_db }))
            .collect()
    }

    fn pieces(&self) -> usize {
        self.characters.div_ceil(match &self.source {
            Source::Generated(_) => PIECE,
            Source::Recorded(sample) => super::score::normalised(&sample.text).len().max(1),
        })
    }

    /// How often `run` calls its `progress`.
    pub(crate) fn steps(&self) -> usize {
        self.conditions().len() * self.pieces()
    }

    /// A piece's text and noise depend on its number alone, so threads cannot change them.
    fn sample(&self, condition: Condition, piece: usize) -> Result<Sample> {
        let mut channel = Impairments { snr_db: Some(condition.snr_db), ..self.channels[condition.channel].1.clone() };
        channel.seed = seeded(channel.seed, 100 + piece as u64).random();
        let swept = self.sweep.as_ref().map(|sweep| sweep.0).zip(condition.value);
        if let Some((Swept::Mistune, hz)) = swept {
            channel.mistune_hz = hz;
        }
        match (&self.source, swept) {
            (Source::Recorded(sample), None | Some((Swept::Mistune, _))) => sample.through(&channel),
            (Source::Recorded(_), _) => {
                Err(Error::usage("a recording's keying cannot be changed; sweep mistune, or leave out --recording"))
            }
            (Source::Generated(signal), _) => {
                let mut text = random_groups(PIECE.min(self.characters - piece * PIECE), channel.seed);
                // A space at the end would not be scored.
                text = text.strip_suffix(' ').map_or(text.clone(), |groups| format!("{groups}K"));
                let mut signal =
                    TestSignal { pattern: Pattern::Text(text), seed: channel.seed, idle_s: 0.25, ..(**signal).clone() };
                match swept {
                    Some((Swept::Bias, pct)) => signal.distortion.bias_pct = pct,
                    Some((Swept::EndDistortion, pct)) => signal.distortion.end_pct = pct,
                    Some((Swept::Jitter, pct)) => signal.distortion.jitter_pct = pct,
                    Some((Swept::SpeedError, pct)) => signal.speed_error_pct = pct,
                    Some((Swept::Mistune, _)) | None => {}
                }
                Sample::generated(&signal)?.through(&channel)
            }
        }
    }

    /// A row for each demodulator and condition, the SNR changing fastest.
    pub(crate) fn run(&self, progress: impl Fn() + Sync) -> Result<Vec<Row>> {
        let (conditions, pieces, count) = (self.conditions(), self.pieces(), self.contenders.len());
        // Once a program has failed under a condition, it is spared the rest of it.
        let failures: Vec<OnceLock<Failure>> = (0..conditions.len() * count).map(|_| OnceLock::new()).collect();
        let work = |step: usize| {
            let sample = self.sample(conditions[step / pieces], step % pieces)?;
            let attempt = |(contender, failure): (&Contender, &OnceLock<Failure>)| match failure.get() {
                Some(_) => Ok(Score::default()),
                None if self.true_framing => contender.score_with_true_framing(&sample),
                None => Ok(contender
                    .copy(&sample)?
                    .map(|copy| score(&sample.text, &copy))
                    .map_err(|why| failure.set(why))
                    .unwrap_or_default()),
            };
            self.contenders
                .iter()
                .zip(&failures[step / pieces * count..])
                .map(attempt)
                .collect::<Result<Vec<Score>>>()
                .inspect(|_| progress())
        };
        let scores =
            (0..conditions.len() * pieces).into_par_iter().with_max_len(1).map(work).collect::<Result<Vec<_>>>()?;
        let mut rows = Vec::new();
        for (index, contender) in self.contenders.iter().enumerate() {
            for (number, (condition, scores)) in conditions.iter().zip(scores.chunks(pieces)).enumerate() {
                let (mut total, failure) = (Score::default(), failures[number * count + index].get());
                scores.iter().filter(|_| failure.is_none()).for_each(|scores| total.add(&scores[index]));
                rows.push(self.row(contender.name(), *condition, &total, failure));
            }
        }
        for curve in rows.chunks_mut(self.snrs_db.len()) {
            let snr_db = snr_at_1pct_db(curve);
            curve.iter_mut().for_each(|row| row.snr_at_1pct_db = snr_db);
        }
        Ok(rows)
    }

    fn row(&self, demod: &str, condition: Condition, score: &Score, failure: Option<&Failure>) -> Row {
        let interval = failure.is_none().then(|| score.interval());
        Row {
            demod: demod.into(),
            snr_db: condition.snr_db,
            characters: score.characters,
            cer: failure.is_none().then(|| score.cer()),
            cer_low: interval.as_ref().map(|interval| *interval.start()),
            cer_high: interval.as_ref().map(|interval| *interval.end()),
            wrong: score.wrong,
            lost: score.lost,
            extra: score.extra,
            channel: self.channels[condition.channel].0.clone(),
            swept: self.sweep.as_ref().map(|sweep| sweep.0),
            swept_value: condition.value,
            snr_at_1pct_db: None,
            status: failure
                .map_or("ok", |failure| if failure.kind == FailureKind::Crashed { "crashed" } else { "timed-out" })
                .into(),
            message: failure.map(|failure| failure.message.clone()),
        }
    }
}

/// Where a curve last falls through 1 %, on a logarithmic scale. No errors count as half of one.
fn snr_at_1pct_db(curve: &[Row]) -> Option<f64> {
    let last_above = curve.iter().rposition(|row| row.cer.is_none_or(|cer| cer > 0.01))?;
    let (above, below) = (&curve[last_above], curve.get(last_above + 1)?);
    let (high, low) = (above.cer?.ln(), below.cer?.max(0.5 / below.characters as f64).min(0.01).ln());
    Some(above.snr_db + (below.snr_db - above.snr_db) * (high - 0.01f64.ln()) / (high - low))
}
