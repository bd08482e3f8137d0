//! Character error rate by edit distance, with an interval that allows for errors coming in bursts.

use super::{
    marking::{Fault, Marked, Scoring},
    transcript::Transcript,
};
use crate::{
    dsp::stats::{Z95, t95},
    telegraph::alphabet::Code,
};
use statrs::distribution::{Beta, ContinuousCDF};

/// Characters in a batch: ten seconds at 60 wpm, which is longer than most fades and slips.
const BATCH: usize = 60;
/// The prior for the length of a burst of errors, and its weight as a number of errors.
const USUAL_BURST: f64 = 3.0;
const PRIOR_ERRORS: f64 = 6.0;

/// How a copy differs from what was sent.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Score {
    /// The characters sent.
    pub characters: usize,
    /// Those copied as another.
    pub wrong: usize,
    /// Those missing from the copy.
    pub lost: usize,
    /// Characters in the copy that were not sent.
    pub extra: usize,
    /// Characters that print between overs. They are no errors in the text, and [`score`] counts them as extra.
    pub junk: usize,
    batches: Vec<Batch>,
    /// For each error, the number of characters sent before it.
    pub(super) places: Vec<usize>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Batch {
    errors: usize,
    characters: usize,
}

/// Scores a copy against what was sent. Letter case and the kind and amount of white space do not count.
///
/// ```
/// let score = rttylab::score("THE QUICK\nBROWN FOX", "the quack brown fx");
/// assert_eq!((score.characters, score.wrong, score.lost, score.extra), (19, 1, 1, 0));
/// assert!(score.interval().contains(&score.cer()));
/// ```
pub fn score(sent: &str, copied: &str) -> Score {
    Score::of(&Marked::new(&Transcript::literal(sent), copied, Scoring::Text, Code::default()))
}

impl Score {
    pub(crate) fn of(marked: &Marked) -> Self {
        let batches = vec![Batch::default(); (marked.characters / BATCH).max(1)];
        let mut score = Self { characters: marked.characters, junk: marked.junk, batches, ..Self::default() };
        for column in &marked.columns {
            let batch = (column.place / BATCH).min(score.batches.len() - 1);
            score.batches[batch].errors += usize::from(column.fault.is_some());
            score.batches[batch].characters += usize::from(column.sent.is_some());
            score.places.extend(column.fault.map(|_| column.place));
            match column.fault {
                Some(Fault::Wrong) => score.wrong += 1,
                Some(Fault::Lost) => score.lost += 1,
                Some(Fault::Extra) => score.extra += 1,
                None => {}
            }
        }
        score
    }

    pub(super) fn total(scores: impl IntoIterator<Item = Self>) -> Self {
        let mut total = Self::default();
        scores.into_iter().for_each(|score| total.add(&score));
        total
    }

    /// Adds another trial's score.
    pub fn add(&mut self, other: &Self) {
        self.places.extend(other.places.iter().map(|place| self.characters + place));
        self.characters += other.characters;
        self.junk += other.junk;
        self.wrong += other.wrong;
        self.lost += other.lost;
        self.extra += other.extra;
        self.batches.extend(&other.batches);
    }

    /// Wrong, lost and extra together.
    pub fn errors(&self) -> usize {
        self.wrong + self.lost + self.extra
    }

    /// Errors over characters sent. Extra characters can take it above one.
    pub fn cer(&self) -> f64 {
        self.errors() as f64 / self.characters.max(1) as f64
    }

    /// The design effect: the variance of the error count over that of independent errors. It comes from the scatter
    /// between batches, which is first multiplied by `widening`.
    pub(super) fn burstiness(&self, widening: f64) -> f64 {
        let (cer, errors, count) = (self.cer(), self.errors() as f64, self.batches.len() as f64);
        let scatter: f64 =
            self.batches.iter().map(|batch| (batch.errors as f64 - cer * batch.characters as f64).powi(2)).sum();
        // With one batch there is no scatter to go by.
        let (scatter, weight) =
            if count > 1.0 { (widening * scatter * count / (count - 1.0), errors) } else { (0.0, 0.0) };
        ((scatter / (self.highest_cer() - cer) + USUAL_BURST * PRIOR_ERRORS) / (weight + PRIOR_ERRORS)).max(1.0)
    }

    /// The top of the scale, which extra characters can raise.
    fn highest_cer(&self) -> f64 {
        const HEADROOM: f64 = 1.1;
        (HEADROOM * self.cer()).max(1.0)
    }

    /// The 95 % interval of the rate: Clopper and Pearson's, for as many independent trials as the scatter between
    /// batches shows there really were.
    pub fn interval(&self) -> std::ops::RangeInclusive<f64> {
        let highest_cer = self.highest_cer();
        let degrees = (self.batches.len() as f64 - 1.0).max(1.0);
        let burstiness = self.burstiness((t95(degrees) / Z95).powi(2));
        let trials = (self.characters.max(1) as f64 / burstiness).max(1.0);
        let hits = self.cer() / highest_cer * trials;
        let low = highest_cer * beta_quantile(hits, trials - hits + 1.0, 0.025);
        let high = highest_cer * beta_quantile(hits + 1.0, trials - hits, 0.975);
        low..=high.min(if self.extra == 0 { 1.0 } else { highest_cer })
    }
}

/// By bisection, since statrs's own inverse stalls on large counts. It is zero where there is no such distribution.
fn beta_quantile(a: f64, b: f64, probability: f64) -> f64 {
    const HALVINGS: usize = 50;
    let Ok(beta) = Beta::new(a, b) else { return 0.0 };
    let (mut low, mut high) = (0.0, 1.0);
    for _ in 0..HALVINGS {
        let middle: f64 = 0.5 * (low + high);
        if beta.cdf(middle) < probability {
            low = middle;
        } else {
            high = middle;
        }
    }
    0.5 * (low + high)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{dsp::seeded, transmit::pattern::random_groups};
    use rand::RngExt;

    #[test]
    fn the_interval_covers_the_true_rate_when_errors_come_in_bursts() {
        let (sent, mut random) = (random_groups(3000, 1), seeded(2, 0));
        // Bursts start with chance 1/200 and end with chance 1/8.
        let truth = 8.0 / 208.0;
        let covered = (0..200).filter(|_| {
            let mut in_burst = false;
            let mut spoil = |symbol: char| {
                in_burst ^= random.random_bool(if in_burst { 1.0 / 8.0 } else { 1.0 / 200.0 });
                if in_burst { '#' } else { symbol }
            };
            score(&sent, &sent.chars().map(&mut spoil).collect::<String>()).interval().contains(&truth)
        });
        assert!((180..=199).contains(&covered.count()));
    }

    #[test]
    fn no_errors_and_nothing_but_errors_still_get_an_interval() {
        let sent = random_groups(599, 1);
        assert!((0.01..0.03).contains(score(&sent, &sent).interval().end()));
        for copied in [String::new(), "#".repeat(1500)] {
            let all_wrong = score(&sent, &copied);
            assert!(all_wrong.interval().contains(&all_wrong.cer()) && all_wrong.cer() >= 1.0);
        }
    }
}
