//! Judges runs against their baseline. All the tests of one suite share one allowance for false alarms, which
//! is the family-wise significance level, split as in a Bonferroni correction.

use super::{
    baseline::{Counts, Entry},
    paired::Changes,
    regression::Outcome,
    score::Score,
};

/// The chance of any false alarm, for the errors of the whole suite, those of its recordings, and junk: 5 % in all.
/// Most goes to the whole, since a change to a demodulator mostly shows a little everywhere.
const ALLOWANCE_FOR_WHOLE: f64 = 0.042;
const ALLOWANCE_FOR_RECORDINGS: f64 = 0.005;
const ALLOWANCE_FOR_JUNK: f64 = 0.003;
/// The variance of a count of junk over its mean: a squelch opens for a second or so at a time.
const JUNK_BURSTINESS: f64 = 5.0;
/// Where only counts are known, they are taken to vary as the new run's do, but no more than this. Otherwise one lost over
/// would explain itself.
const MOST_BURSTINESS: f64 = 8.0;

#[derive(Clone, Copy, Default)]
pub(super) struct Rules {
    /// Any rise counts.
    pub strict: bool,
    pub allow_junk: bool,
}

/// How a run differs from its baseline, on one recording or on several.
#[derive(Clone, Default)]
pub(super) struct Evidence {
    pub old: Counts,
    pub new: Counts,
    /// From the old run to the new, and the other way round.
    rise: Changes,
    fall: Changes,
    /// Old counts have junk among their errors, so a program could lower them by printing less. This leaves that out.
    missed: Changes,
}

pub(super) struct Verdict {
    pub old: Counts,
    pub new: Counts,
    pub outcome: Outcome,
    pub message: Option<String>,
    pub p: f64,
    pub detectable_errors: u64,
}

/// The verdicts on one demodulator.
pub(super) struct Verdicts {
    /// For each recording that has evidence.
    pub each: Vec<Option<Verdict>>,
    /// Where there are several recordings, and all have.
    pub whole: Option<Verdict>,
}

/// The significance levels for one row.
#[derive(Clone, Copy)]
struct Allowance {
    errors: f64,
    junk: f64,
    /// The row covers the whole suite.
    is_whole: bool,
}

impl Evidence {
    pub(super) fn by_places(old: &Entry, new: &Score) -> Self {
        let places = old.errors_at.as_deref().unwrap_or_default();
        let rise = Changes::between(places, &new.places);
        let fall = Changes::between(&new.places, places);
        Self { old: old.counts(), new: Counts::of(new), rise, fall, missed: Changes::default() }
    }

    pub(super) fn by_counts(old: Counts, new: &Score) -> Self {
        let (burstiness, new) = (new.burstiness(1.0).min(MOST_BURSTINESS), Counts::of(new));
        let changes = |old: u64, new: u64| Changes::of_totals(old, new, burstiness);
        let rise = changes(old.errors(), new.errors());
        let fall = changes(new.errors(), old.errors());
        Self { old, new, rise, fall, missed: changes(old.missed(), new.missed()) }
    }

    fn add(&mut self, other: &Self) {
        self.old.add(other.old);
        self.new.add(other.new);
        self.rise.extend(&other.rise);
        self.fall.extend(&other.fall);
        self.missed.extend(&other.missed);
    }

    fn has_changed(&self) -> bool {
        !self.rise.is_empty() || self.old != self.new
    }

    fn verdict(&self, allowance: Allowance, rules: Rules) -> Verdict {
        let (old, new, p) = (self.old, self.new, self.rise.p_of_rise());
        let is_rise = |changes: &Changes, old: u64, new: u64, allowance: f64| {
            new > old && (rules.strict || changes.p_of_rise() <= allowance)
        };
        let went = |what: &str, old: u64, now: u64| {
            Some(format!("{what} went from {old} to {now} in {} characters", new.characters))
        };
        let copies_nothing = new.missed() >= new.characters;
        let has_fallen_silent = allowance.is_whole && copies_nothing && 2 * old.missed() < old.characters;
        let junk = Changes::of_totals(old.junk, new.junk, JUNK_BURSTINESS);
        let (outcome, message) = if is_rise(&self.rise, old.errors(), new.errors(), allowance.errors) {
            (Outcome::Worse, went("errors", old.errors(), new.errors()))
        } else if has_fallen_silent
            || !self.missed.is_empty() && is_rise(&self.missed, old.missed(), new.missed(), allowance.errors)
        {
            (Outcome::Worse, went("wrong and lost characters", old.missed(), new.missed()))
        } else if !rules.allow_junk && is_rise(&junk, old.junk, new.junk, allowance.junk) {
            let message = format!(
                "junk between overs went from {} to {} characters; --allow-junk lets that pass",
                old.junk, new.junk
            );
            (Outcome::Worse, Some(message))
        } else if is_rise(&self.fall, new.errors(), old.errors(), allowance.errors)
            && new.missed() <= old.missed()
            && !copies_nothing
        {
            (Outcome::Better, went("errors", old.errors(), new.errors()))
        } else {
            (Outcome::Pass, None)
        };
        let detectable_errors = if rules.strict { 1 } else { self.rise.least_detectable_rise(allowance.errors) };
        Verdict { old, new, outcome, message, p, detectable_errors }
    }
}

/// `demods` has each demodulator's evidence from each recording. What has not changed at all can raise no alarm, and
/// takes no share of the allowance.
pub(super) fn judge(demods: &[Vec<Option<Evidence>>], rules: Rules) -> Vec<Verdicts> {
    let changed =
        |recordings: &[Option<Evidence>]| recordings.iter().flatten().filter(|evidence| evidence.has_changed()).count();
    let changed_demods = demods.iter().filter(|recordings| changed(recordings) > 0).count().max(1) as f64;
    let of_demod = |recordings: &Vec<Option<Evidence>>| {
        let changed_recordings = changed(recordings).max(1) as f64;
        let is_alone = recordings.len() == 1;
        // Junk is tested on each recording, and once more on the whole.
        let junk = ALLOWANCE_FOR_JUNK / changed_demods / (changed_recordings + 1.0);
        let for_each = if is_alone {
            ALLOWANCE_FOR_WHOLE + ALLOWANCE_FOR_RECORDINGS
        } else {
            ALLOWANCE_FOR_RECORDINGS / changed_recordings
        };
        let allowance = Allowance { errors: for_each / changed_demods, junk, is_whole: is_alone };
        let each = recordings.iter().map(|evidence| Some(evidence.as_ref()?.verdict(allowance, rules))).collect();
        let mut total = Evidence::default();
        recordings.iter().flatten().for_each(|evidence| total.add(evidence));
        let has_whole = !is_alone && recordings.iter().all(Option::is_some);
        let allowance = Allowance { errors: ALLOWANCE_FOR_WHOLE / changed_demods, junk, is_whole: true };
        Verdicts { each, whole: has_whole.then(|| total.verdict(allowance, rules)) }
    };
    demods.iter().map(of_demod).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        dsp::{Random, seeded},
        trial::marking::Scoring,
    };
    use rand::RngExt;
    use std::collections::BTreeSet;

    const CHARACTERS: usize = 6500;
    const ERRORS: usize = 260;
    const TRIALS: u64 = 1000;

    /// Adds bursts of this mean length, on places that are right so far, until they hold `errors`.
    fn spoil(bursts: &mut Vec<Vec<usize>>, errors: usize, mean_length: f64, random: &mut Random) {
        let mut wrong: BTreeSet<usize> = bursts.iter().flatten().copied().collect();
        let wanted = wrong.len() + errors;
        while wrong.len() < wanted {
            let (first, mut length) = (random.random_range(0..CHARACTERS), 1);
            while !random.random_bool(mean_length.recip()) {
                length += 1;
            }
            let places = (first..CHARACTERS).take(length.min(wanted - wrong.len()));
            bursts.push(places.filter(|&place| wrong.insert(place)).collect());
        }
    }

    /// Two runs on one text, each of which has bursts of its own that come to a twentieth of its errors on average.
    fn verdicts(seed: u64, recordings: usize, mean_length: f64, added: usize) -> Verdicts {
        let (random, mut all) = (&mut seeded(seed, 0), Vec::new());
        spoil(&mut all, ERRORS + ERRORS / 20, mean_length, random);
        let owners: Vec<u8> = all.iter().map(|_| random.random_range(0..21)).collect();
        spoil(&mut all, added, mean_length, random);
        let run = |keeps: &dyn Fn(Option<&u8>) -> bool, recording: usize| {
            let own = recording * CHARACTERS / recordings..(recording + 1) * CHARACTERS / recordings;
            let bursts = all.iter().enumerate().filter(|(index, _)| keeps(owners.get(*index)));
            let places: Vec<usize> =
                bursts.flat_map(|(_, burst)| burst).filter(|place| own.contains(place)).copied().collect();
            let mut score = Score::default();
            (score.characters, score.wrong, score.places) = (own.len(), places.len(), places);
            score
        };
        let evidence = |recording: usize| {
            let old = run(&|owner| owner.is_some_and(|&owner| owner != 0), recording);
            Evidence::by_places(&Entry::new(&old, Scoring::Text), &run(&|owner| owner != Some(&1), recording))
        };
        judge(&[(0..recordings).map(evidence).map(Some).collect()], Rules::default()).remove(0)
    }

    fn alarms_pct(recordings: usize, mean_length: f64, added: usize) -> f64 {
        let alarms = (0..TRIALS).map(|seed| verdicts(seed, recordings, mean_length, added)).filter(|verdicts| {
            verdicts.each.iter().chain([&verdicts.whole]).flatten().any(|one| one.outcome == Outcome::Worse)
        });
        100.0 * alarms.count() as f64 / TRIALS as f64
    }

    #[test]
    #[ignore = "slow; .ci/run runs it"]
    fn a_worsening_of_15_percent_is_caught_and_no_change_seldom_raises_an_alarm() {
        for (recordings, mean_length) in
            [1, 6, 60].into_iter().flat_map(|count| [1.0, 1.5, 2.0, 3.0].map(|length| (count, length)))
        {
            let [false_pct, caught_pct] =
                [0, ERRORS * 15 / 100].map(|added| alarms_pct(recordings, mean_length, added));
            println!("{recordings} recordings, bursts of {mean_length}: {false_pct} % false, {caught_pct} % caught");
            assert!(false_pct <= 5.0 && (mean_length > 2.0 || caught_pct >= 90.0));
        }
    }

    #[test]
    fn long_bursts_raise_no_more_false_alarms() {
        assert!([1, 6, 60].iter().all(|&recordings| alarms_pct(recordings, 10.0, 0) <= 5.0));
    }

    #[test]
    fn the_rise_that_is_said_to_be_detectable_is_caught_about_nine_times_in_ten() {
        for mean_length in [1.0, 3.0] {
            let said = (0..50).filter_map(|seed| Some(verdicts(seed, 6, mean_length, 0).whole?.detectable_errors));
            let said = said.sum::<u64>() as usize / 50;
            let [at_half, at_that] = [said / 2, said].map(|added| alarms_pct(6, mean_length, added));
            println!(
                "bursts of {mean_length}: {said} errors are caught {at_that} % of the time, and half of that {at_half} %"
            );
            assert!(at_that >= 85.0 && at_half < 70.0);
        }
    }
}
