//! Plays every point of a plan or a test set to every demodulator. All get the same samples.

use super::{
    comparison::{Comparison, ComparisonRow},
    contender::{Contender, require_distinct},
    failure::Failure,
    marking::Scoring,
    memory,
    plan::{NamedChannel, Plan, Played, Point, Signals, Source},
    score::Score,
    sweep::{Sweep, Swept},
    timeline::{Mistake, Timeline},
    traffic::{Traffic, TrafficKind},
};
use crate::{
    base::error::{Error, Result},
    channel::impairments::Impairments,
    transmit::signal::TestSignal,
};
use rayon::prelude::*;
use std::sync::OnceLock;

/// The signals that [`compare`] makes. The default is the command's.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CompareOptions {
    /// The tones, rate and distortion. Its pattern is replaced by seeded five-letter groups.
    pub signal: TestSignal,
    /// The path, but for its SNR.
    pub channel: Impairments,
    /// The SNRs in 3 kHz.
    pub snrs_db: Vec<f64>,
    /// The characters sent at each SNR.
    pub characters: usize,
    /// What is compared.
    pub scoring: Scoring,
}

impl Default for CompareOptions {
    fn default() -> Self {
        Self {
            signal: TestSignal { rate_hz: 8000, stop_units: Traffic::STOP_UNITS, ..TestSignal::default() },
            channel: Impairments::default(),
            snrs_db: (-6..=0).map(|step| f64::from(2 * step)).collect(),
            characters: Traffic::CHARACTERS,
            scoring: Scoring::Text,
        }
    }
}

/// Each demodulator's error rate at each SNR, and whether they differ.
///
/// ```
/// use rttylab::{CompareOptions, Contender, Standing};
///
/// let mut options = CompareOptions::default();
/// (options.snrs_db, options.characters) = (vec![-9.0], 600);
/// let comparison = rttylab::compare(&[Contender::load("st6")?, Contender::load("best")?], &options)?;
/// assert_eq!(comparison.rows[1].against_first, Some(Standing::Better));
/// # Ok::<(), rttylab::Error>(())
/// ```
pub fn compare(contenders: &[Contender], options: &CompareOptions) -> Result<Comparison> {
    let mut snrs_db = options.snrs_db.clone();
    snrs_db.sort_by(f64::total_cmp);
    if snrs_db.is_empty() {
        return Err(Error::usage("there is no SNR to try; give at least one"));
    }
    let traffic = Traffic::new(TrafficKind::Groups, options.signal.clone(), options.characters);
    let channels = vec![NamedChannel::new(None, options.channel.clone())];
    let plan = Plan::new(Source::Generated(traffic.into()), channels, snrs_db.into_iter().map(Some).collect(), None)?;
    Trial { scoring: options.scoring, ..Trial::new(&plan, contenders) }.run(|| ())
}

pub(crate) struct Trial<'a> {
    pub signals: &'a dyn Signals,
    pub contenders: &'a [Contender],
    /// A key that each variant is tried with each value of.
    pub sweep: Option<Sweep<String>>,
    pub scoring: Scoring,
    pub true_framing: bool,
    /// Whether to keep each error, with its time.
    pub lists_errors: bool,
}

/// A contender, and the value that its swept key has been given.
struct Entrant {
    contender: Contender,
    swept: Option<(Swept, f64)>,
}

/// What one entrant made of one piece.
#[derive(Default)]
struct Scored {
    score: Score,
    mistakes: Vec<Mistake>,
}

impl<'a> Trial<'a> {
    pub(crate) fn new(signals: &'a dyn Signals, contenders: &'a [Contender]) -> Self {
        Self { signals, contenders, sweep: None, scoring: Scoring::Text, true_framing: false, lists_errors: false }
    }

    /// `progress` is called for each piece.
    pub(crate) fn run(&self, progress: impl Fn() + Sync) -> Result<Comparison> {
        require_distinct(self.contenders)?;
        let (entrants, points) = (self.entrants()?, self.signals.points());
        let of_point = |point: &Point| self.rows_at(point, &entrants, &progress);
        let by_point: Vec<Vec<ComparisonRow>> =
            memory::with_room_for(self.signals.longest_samples(), self.contenders, || {
                points.par_iter().with_max_len(1).map(of_point).collect::<Result<_>>()
            })?;
        let rows = (0..entrants.len()).flat_map(|entrant| by_point.iter().map(move |rows| rows[entrant].clone()));
        Ok(Comparison::new(rows.collect(), self.signals.about()))
    }

    fn entrants(&self) -> Result<Vec<Entrant>> {
        let mut entrants = Vec::new();
        for contender in self.contenders {
            let before = entrants.len();
            if let Some(Sweep { setting: key, values }) = &self.sweep {
                for &value in values {
                    let Some(changed) = contender.with_setting(key, value) else { continue };
                    entrants.push(Entrant { contender: changed?, swept: Some((Swept::Key(key.clone()), value)) });
                }
            }
            if entrants.len() == before {
                entrants.push(Entrant { contender: contender.clone(), swept: None });
            }
        }
        match &self.sweep {
            Some(_) if self.signals.about().swept.is_some() => Err(Error::usage(
                "this test set sweeps a setting already; to sweep a demodulator's key, write a set without --sweep",
            )),
            Some(sweep) if entrants.iter().all(|entrant| entrant.swept.is_none()) => Err(Error::usage(format!(
                "{} is a key of a variant (a demodulator that has a file), and no variant is named; add one, as in --demod st6",
                sweep.setting
            ))),
            _ => Ok(entrants),
        }
    }

    /// A row for each entrant.
    fn rows_at(
        &self,
        point: &Point,
        entrants: &[Entrant],
        progress: &(impl Fn() + Sync),
    ) -> Result<Vec<ComparisonRow>> {
        let timeline = self.lists_errors.then(|| self.signals.timeline(point)).transpose()?;
        // Once a program has failed at a point, it is spared the rest of it.
        let failures: Vec<OnceLock<Failure>> = entrants.iter().map(|_| OnceLock::new()).collect();
        let of_piece = |piece: usize| {
            let played = self.signals.play(point, piece)?;
            let attempt = |(entrant, failure): (&Entrant, &OnceLock<Failure>)| {
                self.attempt(&entrant.contender, &played, point, timeline.as_ref(), failure)
            };
            entrants.iter().zip(&failures).map(attempt).collect::<Result<Vec<Scored>>>().inspect(|_| progress())
        };
        let pieces = (0..self.signals.pieces(point)).into_par_iter().with_max_len(1);
        let by_piece: Vec<Vec<Scored>> = pieces.map(of_piece).collect::<Result<_>>()?;
        let of_signal = self.signals.about().swept.map(Swept::Signal).zip(point.swept_value);
        let row = |(index, entrant): (usize, &Entrant)| {
            let own = || by_piece.iter().map(|scored| &scored[index]);
            let total = Score::total(own().map(|scored| scored.score.clone()));
            let swept = entrant.swept.clone().or(of_signal.clone());
            let outcome = failures[index].get().map_or(Ok(total), Err);
            let mistakes = own().filter(|_| outcome.is_ok()).flat_map(|scored| scored.mistakes.clone()).collect();
            ComparisonRow { mistakes, ..ComparisonRow::new(entrant.contender.name(), point, swept, outcome) }
        };
        Ok(entrants.iter().enumerate().map(row).collect())
    }

    fn attempt(
        &self,
        contender: &Contender,
        Played { sample, seed }: &Played,
        point: &Point,
        timeline: Option<&Timeline>,
        failure: &OnceLock<Failure>,
    ) -> Result<Scored> {
        if self.true_framing {
            return Ok(Scored { score: contender.score_with_true_framing(sample)?, mistakes: Vec::new() });
        }
        let Some(copy) = contender.copy_unless_failed(sample, &point.file, failure)? else {
            return Ok(Scored::default());
        };
        let marked = sample.mark(&copy, self.scoring);
        Ok(Scored {
            score: Score::of(&marked),
            mistakes: timeline.map_or(Vec::new(), |timeline| timeline.mistakes(&marked, *seed)),
        })
    }
}
