//! Character error rate by edit distance, with an interval that allows for errors coming in bursts.

use super::align::{Step, align};
use crate::dsp::stats::{Z95, t95};
use statrs::distribution::{Beta, ContinuousCDF};

/// Characters in a batch: ten seconds at 60 wpm, which is longer than most fades and slips.
const BATCH: usize = 60;
/// Until errors show their own habits, each burst is taken to be this long, and to weigh as much as this many errors.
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
    /// The errors and the characters in each batch.
    batches: Vec<(usize, usize)>,
}

/// Text as it is compared: in upper case, with each run of spaces and line ends as one space.
pub(crate) fn normalised(text: &str) -> Vec<char> {
    let words: Vec<&str> = text.trim_start_matches('\u{feff}').split_whitespace().collect();
    words.join(" ").chars().flat_map(char::to_uppercase).map(crate::base::text::visible).collect()
}

/// Scores a copy against what was sent. Letter case and the kind and amount of white space do not count.
///
/// ```
/// let score = rttylab::score("THE QUICK\nBROWN FOX", "the quack brown fx");
/// assert_eq!((score.characters, score.wrong, score.lost, score.extra), (19, 1, 1, 0));
/// assert!(score.interval().contains(&score.cer()));
/// ```
pub fn score(sent: &str, copied: &str) -> Score {
    Score::of(&normalised(sent), &normalised(copied))
}

fn steps(sent: &[char], copied: &[char]) -> Vec<Step> {
    let mut steps = Vec::with_capacity(sent.len());
    align(sent, copied, &mut steps);
    steps
}

impl Score {
    pub(crate) fn of(sent: &[char], copied: &[char]) -> Self {
        let mut score = Self { batches: vec![(0, 0); (sent.len() / BATCH).max(1)], ..Self::default() };
        for step in steps(sent, copied) {
            let batch = (score.characters / BATCH).min(score.batches.len() - 1);
            let (is_error, was_sent) = (usize::from(step != Step::Same), usize::from(step != Step::Extra));
            score.batches[batch] = (score.batches[batch].0 + is_error, score.batches[batch].1 + was_sent);
            score.characters += was_sent;
            score.wrong += usize::from(step == Step::Wrong);
            score.lost += usize::from(step == Step::Lost);
            score.extra += usize::from(step == Step::Extra);
        }
        score
    }

    /// Adds another trial's score.
    pub fn add(&mut self, other: &Self) {
        self.characters += other.characters;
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

    /// The 95 % interval of the rate: Clopper and Pearson's, for as many independent trials as the scatter between
    /// batches shows there really were.
    pub fn interval(&self) -> std::ops::RangeInclusive<f64> {
        let (cer, errors, count) = (self.cer(), self.errors() as f64, self.batches.len() as f64);
        let scatter: f64 = self.batches.iter().map(|&(errors, sent)| (errors as f64 - cer * sent as f64).powi(2)).sum();
        // With one batch there is no scatter to go by.
        let (scatter, weight) = if count > 1.0 {
            (scatter * count / (count - 1.0) * (t95(count - 1.0) / Z95).powi(2), errors)
        } else {
            (0.0, 0.0)
        };
        let span = (1.1 * cer).max(1.0);
        let burst = ((scatter / (span - cer) + USUAL_BURST * PRIOR_ERRORS) / (weight + PRIOR_ERRORS)).max(1.0);
        let trials = (self.characters.max(1) as f64 / burst).max(1.0);
        let hits = cer / span * trials;
        let quantile = |a: f64, b: f64, share: f64| {
            let Ok(beta) = Beta::new(a, b) else { return 0.0 };
            // Its own inverse stalls on large counts.
            let (low, high) = (0..50).fold((0.0, 1.0), |(low, high), _| {
                if beta.cdf(0.5 * (low + high)) < share {
                    (0.5 * (low + high), high)
                } else {
                    (low, 0.5 * (low + high))
                }
            });
            0.5 * (low + high)
        };
        span * quantile(hits, trials - hits + 1.0, 0.025)..=span * quantile(hits + 1.0, trials - hits, 0.975)
    }
}

/// Up to `most` lines that hold errors, each as what was sent, what was copied, and marks under the differences.
pub(crate) fn differences(sent: &str, copied: &str, most: usize) -> Vec<[String; 3]> {
    const WIDTH: usize = 64;
    const GAP: char = '·';
    let (sent, copied) = (normalised(sent), normalised(copied));
    let steps = steps(&sent, &copied);
    let (mut sent, mut copied) = (sent.into_iter(), copied.into_iter());
    let line = |steps: &[Step]| {
        let take = |text: &mut dyn Iterator<Item = char>, absent: Step| -> String {
            steps.iter().map(|&step| if step == absent { GAP } else { text.next().unwrap_or(GAP) }).collect()
        };
        [
            take(&mut sent, Step::Extra),
            take(&mut copied, Step::Lost),
            steps.iter().map(|&step| if step == Step::Same { ' ' } else { '^' }).collect(),
        ]
    };
    steps.chunks(WIDTH).map(line).filter(|line| line[2].contains('^')).take(most).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{dsp::seeded, transmit::pattern::random_groups};
    use rand::RngExt;

    #[test]
    fn the_interval_covers_the_true_rate_when_errors_come_in_bursts() {
        let (sent, mut random): (Vec<char>, _) = (random_groups(3000, 1).chars().collect(), seeded(2, 0));
        // Bursts start with chance 1/200 and end with chance 1/8.
        let truth = 8.0 / 208.0;
        let covered = (0..200).filter(|_| {
            let mut in_burst = false;
            let mut spoil = |&symbol: &char| {
                in_burst ^= random.random_bool(if in_burst { 1.0 / 8.0 } else { 1.0 / 200.0 });
                if in_burst { '#' } else { symbol }
            };
            Score::of(&sent, &sent.iter().map(&mut spoil).collect::<Vec<_>>()).interval().contains(&truth)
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

    #[test]
    fn differences_are_shown_aligned() {
        assert_eq!(differences("THE QUICK FOX", "TE QUACK FOXX", 3)[0][..2], ["THE QUICK FOX·", "T·E QUACK FOXX"]);
    }
}
