//! Runs demodulators over a suite, and judges each result against its baseline.

use super::{
    baseline::{Baseline, Counts},
    contender::Contender,
    sample::Sample,
    score::{Score, differences, score},
    suite::{Case, Suite},
};
use crate::{base::error::Result, channel::impairments::Impairments};
use rayon::prelude::*;
use serde::Serialize;

/// The name of a demodulator's row for all recordings together, where small worsenings add up.
pub(crate) const WHOLE_SUITE: &str = "(whole suite)";
/// The variance of an error count over its mean, since errors come in short bursts.
const BURSTINESS: f64 = 2.0;
/// One-sided 95 %. Old and new runs share their samples, so chance alone is really rarer than that.
const SIGMAS: f64 = 1.645;
const LINES_SHOWN: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Outcome {
    Pass,
    Better,
    Worse,
    /// An outside program crashed or timed out.
    Failed,
    /// A recording, transcript or baseline entry is missing or unusable.
    Error,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Finding {
    pub demod: String,
    pub recording: String,
    pub status: Outcome,
    pub counts: Option<Counts>,
    pub cer: Option<f64>,
    pub baseline: Option<Counts>,
    pub message: Option<String>,
    /// Lines of what was sent, what was copied, and marks under the differences.
    pub differences: Vec<[String; 3]>,
}

impl Finding {
    fn new(contender: &Contender, recording: String) -> Self {
        Self {
            demod: contender.name().into(),
            recording,
            status: Outcome::Pass,
            counts: None,
            cer: None,
            baseline: None,
            message: None,
            differences: Vec::new(),
        }
    }

    fn spoilt(self, status: Outcome, message: String) -> Self {
        Self { status, message: Some(message), ..self }
    }

    /// With `strict`, any change counts.
    fn judge(&mut self, baseline: Option<Counts>, strict: bool) {
        let Some(now) = self.counts else { return };
        self.baseline = baseline;
        (self.status, self.message) = match baseline {
            None => (Outcome::Error, Some("the baseline has no entry for it; run with --update to add one".into())),
            Some(old) if old.characters != now.characters => (
                Outcome::Error,
                Some(format!(
                    "it has {} characters and its baseline has {}; if the transcript changed, run with --update",
                    now.characters, old.characters
                )),
            ),
            Some(old) => {
                let (before, after) = (old.errors() as f64, now.errors() as f64);
                let by_chance = if strict { 0.0 } else { SIGMAS * (BURSTINESS * (before + after)).sqrt() };
                let change = Some(format!("errors went from {before} to {after} in {} characters", now.characters));
                match after - before {
                    rise if rise > by_chance => (Outcome::Worse, change),
                    rise if rise < -by_chance => (Outcome::Better, change),
                    _ => (Outcome::Pass, None),
                }
            }
        };
    }
}

fn try_out(contender: &Contender, name: String, sample: &Sample, channels: &[Impairments]) -> Result<Finding> {
    let (mut finding, mut total) = (Finding::new(contender, name), Score::default());
    for channel in channels {
        let copy = match contender.copy(&sample.through(channel)?)? {
            Ok(copy) => copy,
            Err(failure) => return Ok(finding.spoilt(Outcome::Failed, failure.message)),
        };
        total.add(&score(&sample.text, &copy));
        finding.differences.extend(differences(&sample.text, &copy, LINES_SHOWN - finding.differences.len()));
    }
    Ok(Finding { counts: Some(Counts::of(&total)), cer: Some(total.cer()), ..finding })
}

/// Every contender on every recording, not yet judged, in order of contender. `progress` is called once for each.
pub(crate) fn run(suite: &Suite, contenders: &[Contender], progress: impl Fn() + Sync) -> Vec<Finding> {
    let of_case = |case: &Case| -> Vec<Finding> {
        let loaded = case.load(&suite.folder);
        let one = |contender: &Contender| {
            let tried = loaded
                .as_ref()
                .map_err(Clone::clone)
                .and_then(|(sample, channels)| try_out(contender, case.name(), sample, channels));
            progress();
            tried.unwrap_or_else(|error| Finding::new(contender, case.name()).spoilt(Outcome::Error, error.to_string()))
        };
        contenders.par_iter().map(one).collect()
    };
    let by_case: Vec<Vec<Finding>> = suite.cases.par_iter().with_max_len(1).map(of_case).collect();
    (0..contenders.len()).flat_map(|index| by_case.iter().map(move |findings| findings[index].clone())).collect()
}

/// Replaces the entries of the demodulators that were run, and keeps the others'.
pub(crate) fn update(baseline: &mut Baseline, findings: &[Finding]) {
    for own in findings.chunk_by(|a, b| a.demod == b.demod) {
        baseline.demod.insert(
            own[0].demod.clone(),
            own.iter().filter_map(|finding| Some((finding.recording.clone(), finding.counts?))).collect(),
        );
    }
}

/// Judges each finding, and adds a row for each demodulator's total and for each recording that has gone missing.
pub(crate) fn judge(findings: &[Finding], baseline: &Baseline, strict: bool) -> Vec<Finding> {
    let mut judged = Vec::new();
    for own in findings.chunk_by(|a, b| a.demod == b.demod) {
        let (mut own, entries) = (own.to_vec(), baseline.demod.get(&own[0].demod).cloned().unwrap_or_default());
        own.iter_mut().for_each(|finding| finding.judge(entries.get(&finding.recording).copied(), strict));
        let blank = Finding { counts: None, cer: None, baseline: None, differences: Vec::new(), ..own[0].clone() };
        let gone = entries.keys().filter(|name| own.iter().all(|finding| finding.recording != **name));
        let message = "the baseline has this recording, but the suite does not; restore it, or run with --update";
        let gone: Vec<Finding> = gone
            .map(|name| Finding { recording: name.clone(), ..blank.clone() }.spoilt(Outcome::Error, message.into()))
            .collect();
        if own.len() > 1 && own.iter().all(|finding| finding.status <= Outcome::Worse) {
            let sum = |counts: &mut dyn Iterator<Item = Counts>| {
                counts.fold(Counts::default(), |a, b| Counts {
                    characters: a.characters.saturating_add(b.characters),
                    wrong: a.wrong.saturating_add(b.wrong),
                    lost: a.lost.saturating_add(b.lost),
                    extra: a.extra.saturating_add(b.extra),
                })
            };
            let (now, old) = (
                sum(&mut own.iter().filter_map(|finding| finding.counts)),
                sum(&mut own.iter().filter_map(|finding| finding.baseline)),
            );
            let mut total = Finding {
                recording: WHOLE_SUITE.into(),
                counts: Some(now),
                cer: Some(now.errors() as f64 / f64::from(now.characters)),
                ..blank
            };
            total.judge(Some(old), strict);
            own.push(total);
        }
        judged.extend(own.into_iter().chain(gone));
    }
    judged
}
