//! The results of a comparison: a row for each demodulator and condition, and which differences are real.

use super::{
    failure::{Failure, FailureKind},
    paired::Changes,
    plan::{About, Point},
    score::Score,
    sweep::Swept,
    timeline::Mistake,
};
use crate::{base::sort::Sort, channel::additions::NOISE_BANDWIDTH_HZ, dsp::power_ratio};
use serde::Serialize;

/// The significance level of each table, which its tests share by a Bonferroni correction.
const FALSE_ALARMS: f64 = 0.05;
/// The error rate at which curves are compared by their SNR.
pub(crate) const THRESHOLD_CER: f64 = 0.01;

/// How one demodulator stands to another on the same samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Standing {
    /// It makes fewer errors, beyond chance.
    Better,
    /// These samples do not tell them apart.
    Alike,
    /// It makes more errors, beyond chance.
    Worse,
}

/// One demodulator under one condition.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ComparisonRow {
    /// The demodulator's name.
    pub demod: String,
    /// The SNR in 3 kHz, unless there is no noise.
    pub snr_db: Option<f64>,
    pub(crate) characters: usize,
    pub(crate) cer: Option<f64>,
    pub(crate) cer_low: Option<f64>,
    pub(crate) cer_high: Option<f64>,
    pub(crate) wrong: usize,
    pub(crate) lost: usize,
    pub(crate) extra: usize,
    pub(crate) channel: String,
    pub(crate) swept: Option<Swept>,
    pub(crate) swept_value: Option<f64>,
    /// Where this demodulator's curve for this channel falls through 1 %.
    pub snr_at_1pct_db: Option<f64>,
    /// `ok`, or how an outside program failed.
    pub(crate) status: &'static str,
    pub(crate) message: Option<String>,
    pub(crate) junk: usize,
    /// How it stands to the first demodulator under this condition.
    pub against_first: Option<Standing>,
    /// Its errors.
    #[serde(skip)]
    pub score: Score,
    #[serde(skip)]
    pub(crate) mistakes: Vec<Mistake>,
    #[serde(skip)]
    pub(crate) file: String,
}

/// Two demodulators that are next to each other in the order of their errors, over all the SNRs of one channel.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Contrast {
    pub channel: String,
    pub swept_value: Option<f64>,
    /// The one with fewer errors is first.
    pub demods: [String; 2],
    pub errors: [usize; 2],
    /// How often chance alone would set them so far apart, either way.
    pub p: f64,
    pub differ: bool,
}

/// The value of a swept key that gives one variant its fewest errors, over all the SNRs of one channel.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct BestValue {
    pub demod: String,
    pub channel: String,
    pub key: String,
    pub value: f64,
    /// The values that cannot be told from it, itself among them.
    pub as_good: Vec<f64>,
    /// It is the first or the last that was tried, so a better one may lie beyond.
    pub is_at_end: bool,
}

/// What [`compare`](crate::compare) found. It prints as the command's table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// By demodulator, and then by rising SNR.
    #[serde(rename = "results")]
    pub rows: Vec<ComparisonRow>,
    pub(crate) contrasts: Vec<Contrast>,
    pub(crate) best_values: Vec<BestValue>,
    #[serde(skip)]
    pub(crate) about: About,
}

/// The share of wrong codes from an ideal element-by-element noncoherent detector with perfect framing.
pub(crate) fn noncoherent_limit(snr_db: f64, baud: f64, elements: u8) -> f64 {
    let bit_error_rate = 0.5 * (-0.5 * power_ratio(snr_db) * NOISE_BANDWIDTH_HZ / baud).exp();
    1.0 - (1.0 - bit_error_rate).powi(elements.into())
}

impl ComparisonRow {
    pub(super) fn new(
        demod: &str,
        point: &Point,
        swept: Option<(Swept, f64)>,
        outcome: Result<Score, &Failure>,
    ) -> Self {
        let failure = outcome.as_ref().err().copied();
        let score = outcome.unwrap_or_default();
        let interval = failure.is_none().then(|| score.interval());
        let (swept, swept_value) = swept.unzip();
        Self {
            demod: demod.into(),
            snr_db: point.snr_db,
            characters: score.characters,
            cer: failure.is_none().then(|| score.cer()),
            cer_low: interval.as_ref().map(|interval| *interval.start()),
            cer_high: interval.as_ref().map(|interval| *interval.end()),
            wrong: score.wrong,
            lost: score.lost,
            extra: score.extra,
            channel: point.channel.clone(),
            swept,
            swept_value,
            snr_at_1pct_db: None,
            status: failure.map_or("ok", |failure| match failure.kind {
                FailureKind::Crashed => "crashed",
                FailureKind::TimedOut => "timed-out",
                FailureKind::Missing => "missing",
                FailureKind::Overran => "overran",
            }),
            message: failure.map(|failure| failure.message.clone()),
            junk: score.junk,
            against_first: None,
            score,
            mistakes: Vec::new(),
            file: point.file.clone(),
        }
    }

    /// Whether two rows differ only in their SNR.
    pub(crate) fn shares_curve(&self, other: &Self) -> bool {
        (&self.demod, &self.channel, self.swept_value) == (&other.demod, &other.channel, other.swept_value)
    }

    fn swept_key(&self) -> Option<&String> {
        if let Some(Swept::Key(key)) = &self.swept { Some(key) } else { None }
    }

    /// The channel, and the value of any setting of the signal.
    fn condition(&self) -> (&String, Option<f64>) {
        (&self.channel, self.swept_value.filter(|_| self.swept_key().is_none()))
    }
}

/// A curve's errors. Every SNR has the same text and the same noise, scaled, so errors at one place go together.
struct Pooled<'a> {
    first: &'a ComparisonRow,
    places: Vec<usize>,
}

impl Comparison {
    /// The rows are by demodulator, and then by point.
    pub(super) fn new(mut rows: Vec<ComparisonRow>, about: About) -> Self {
        for curve in rows.chunk_by_mut(ComparisonRow::shares_curve) {
            let snr_db = snr_at_1pct_db(curve);
            curve.iter_mut().for_each(|row| row.snr_at_1pct_db = snr_db);
        }
        if rows.iter().all(|row| row.swept_key().is_none()) {
            set_against_first(&mut rows);
        }
        let whole =
            rows.chunk_by(ComparisonRow::shares_curve).filter(|curve| curve.iter().all(|row| row.cer.is_some()));
        let mut curves: Vec<Pooled> = whole
            .map(|curve| Pooled {
                first: &curve[0],
                places: curve.iter().flat_map(|row| row.score.places.clone()).collect(),
            })
            .collect();
        // Any two curves under one condition could end up side by side, so all such pairs share the allowance.
        let rivals = |curve: &Pooled| {
            curves.iter().filter(|other| other.first.condition() == curve.first.condition()).count() - 1
        };
        let false_alarms = FALSE_ALARMS / (curves.iter().map(rivals).sum::<usize>() / 2).max(1) as f64;
        let best_values = keep_best_values(&mut curves, false_alarms);
        let contrasts = contrasts(curves, false_alarms);
        Self { rows, contrasts, best_values, about }
    }
}

/// The two-sided p-value.
fn p_of_difference(one: &[usize], other: &[usize]) -> f64 {
    let (fewer, more) = if one.len() < other.len() { (one, other) } else { (other, one) };
    (2.0 * Changes::between(fewer, more).p_of_rise()).min(1.0)
}

fn set_against_first(rows: &mut [ComparisonRow]) {
    let points = rows.iter().take_while(|row| row.demod == rows[0].demod).count();
    let (first, others) = rows.split_at_mut(points);
    let false_alarms = FALSE_ALARMS / others.len().max(1) as f64;
    for (row, first) in
        others.iter_mut().zip(first.iter().cycle()).filter(|(row, first)| row.cer.and(first.cer).is_some())
    {
        row.against_first = Some(match p_of_difference(&row.score.places, &first.score.places) {
            p if p > false_alarms => Standing::Alike,
            _ if row.score.errors() < first.score.errors() => Standing::Better,
            _ => Standing::Worse,
        });
    }
}

/// Leaves each variant only the curve of its best value, in each channel.
fn keep_best_values(curves: &mut Vec<Pooled>, false_alarms: f64) -> Vec<BestValue> {
    let mut swept: Vec<Pooled> = curves.extract_if(.., |curve| curve.first.swept_key().is_some()).collect();
    let mut best_values = Vec::new();
    while let Some(first) = swept.first().map(|curve| curve.first) {
        let is_own = |curve: &mut Pooled| (&curve.first.demod, &curve.first.channel) == (&first.demod, &first.channel);
        let mut own: Vec<Pooled> = swept.extract_if(.., is_own).collect();
        let fewest = own.iter().map(|curve| curve.places.len()).min();
        let tied: Vec<usize> = (0..own.len()).filter(|&index| Some(own[index].places.len()) == fewest).collect();
        let best = tied[tied.len() / 2];
        let is_as_good = |curve: &&Pooled| p_of_difference(&own[best].places, &curve.places) > false_alarms;
        best_values.push(BestValue {
            demod: first.demod.clone(),
            channel: first.channel.clone(),
            key: first.swept_key().cloned().unwrap_or_default(),
            value: own[best].first.swept_value.unwrap_or_default(),
            as_good: own.iter().filter(is_as_good).filter_map(|curve| curve.first.swept_value).collect(),
            is_at_end: best == 0 || best == own.len() - 1,
        });
        curves.push(own.swap_remove(best));
    }
    best_values
}

fn contrasts(mut curves: Vec<Pooled>, false_alarms: f64) -> Vec<Contrast> {
    let mut groups: Vec<Vec<Pooled>> = Vec::new();
    while let Some(condition) = curves.first().map(|curve| curve.first.condition()) {
        groups.push(curves.extract_if(.., |curve| curve.first.condition() == condition).collect());
    }
    groups.iter_mut().for_each(|group| group.sort_rising(|curve| curve.places.len() as f64));
    let contrast = |[fewer, more]: &[Pooled; 2]| {
        let (channel, swept_value) = fewer.first.condition();
        let p = p_of_difference(&fewer.places, &more.places);
        Contrast {
            channel: channel.clone(),
            swept_value,
            demods: [fewer, more].map(|curve| curve.first.demod.clone()),
            errors: [fewer, more].map(|curve| curve.places.len()),
            p,
            differ: p <= false_alarms,
        }
    };
    groups.iter().flat_map(|group| group.array_windows().map(contrast)).collect()
}

/// Where a curve last falls through 1 %, interpolated on a logarithmic scale. A point with no errors counts as having
/// half of one, but only if it is less than `NEAR_DB` from the point before.
fn snr_at_1pct_db(curve: &[ComparisonRow]) -> Option<f64> {
    const NEAR_DB: f64 = 2.5;
    let last_above = curve.iter().rposition(|row| row.cer.is_none_or(|cer| cer > THRESHOLD_CER))?;
    let above = &curve[last_above];
    let below = curve.get(last_above + 1)?;
    let half_an_error = 0.5 / below.characters as f64;
    let log_above = above.cer?.ln();
    let log_below = below.cer?.max(half_an_error).min(THRESHOLD_CER).ln();
    let step_db = below.snr_db? - above.snr_db?;
    let snr_db = above.snr_db? + step_db * (log_above - THRESHOLD_CER.ln()) / (log_above - log_below);
    (step_db < NEAR_DB || below.score.errors() > 0).then_some(snr_db)
}
