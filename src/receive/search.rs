//! Looks for new stations in whatever the known ones leave unexplained, the likeliest pair of tones first.

use super::{
    acquire::{
        self, Acquired, departures,
        pairs::Candidate,
        spurs::Source,
        survey::{View, survey},
    },
    allowance::Allowance,
    badly_timed, best,
    burst::{Burst, longest, overlap_s},
    follow::follow,
    found::Found,
    ranking::{Among, new_peaks, pairs},
    sightings::{Sighting, Sightings},
    vetting::{self, Proof},
};
use crate::dsp::effort;

/// Failed attempts allowed in a window, however quick; and more for each burst, whose sidebands make false candidates.
const MOST_FAILURES: usize = 14;
const FAILURES_PER_BURST: usize = 2;
/// The same for lines that mostly idle, which are sought after the rest.
const MOST_IDLING_FAILURES: usize = 3;
/// A span with this many units is enough to judge a reading on, which saves copying the whole window in vain.
const GLANCE_UNITS: f64 = 250.0;
/// Slower keying that is badly timed is not read again, since a timer's tick would fit its edges better than its unit.
const FASTEST_TIMER_BAUD: f64 = 150.0;
/// Where nothing is found, this many of the failures are looked at for keying that is too fast.
const FAST_TRIES: usize = 2;

/// Returns the candidates that failed, the likeliest first. With `is_first`, no station is known yet, so it is worth
/// finding out what else is there.
pub(super) fn search(found: &mut Found, sightings: &mut Sightings, is_first: bool) -> Vec<Candidate> {
    let spectrogram = found.window.spectrogram;
    let views = survey(spectrogram);
    views.iter().filter_map(|view| view.peaks.first()).for_each(|&peak| sightings.note_peak(peak));
    let mut attempts = Attempts::new(found);
    if found.bursts.is_empty() {
        attempts.seek_first_station(found, &views);
    }
    // The peaks are paired afresh once a station is known, since its spurs can then be told from other stations.
    if !found.bursts.is_empty() {
        pairs(found, &views, Among::All).into_iter().for_each(|candidate| attempts.try_pair(found, candidate));
    }
    attempts.try_idling_lines(found, &views);
    if is_first && found.bursts.is_empty() && !sightings.has_fast_keying() {
        let fast_baud =
            |one: &Candidate| vetting::fast_baud(spectrogram, one.tones_hz[0].midpoint(one.tones_hz[1]), &one.span_s);
        found
            .sightings
            .extend(attempts.failures.iter().take(FAST_TRIES).find_map(fast_baud).map(|baud| Sighting::Fast { baud }));
    }
    attempts.failures
}

/// What has been tried in one window, and what may still be spent.
struct Attempts {
    failures: Vec<Candidate>,
    /// How many of the bursts found are more than by-products.
    real_bursts: usize,
    likely_allowance: Allowance,
    spurs_allowance: Allowance,
}

impl Attempts {
    fn new(found: &Found) -> Self {
        Self {
            failures: Vec::new(),
            real_bursts: found.real_count(),
            likely_allowance: Allowance::for_likely(found.window),
            spurs_allowance: Allowance::for_spurs(found.window),
        }
    }

    fn seek_first_station(&mut self, found: &mut Found, views: &[View]) {
        for (among, most_tries) in [(Among::Leading, 1), (Among::All, usize::MAX)] {
            for candidate in pairs(found, views, among).into_iter().take(most_tries) {
                self.try_pair(found, candidate);
                if !found.bursts.is_empty() {
                    return;
                }
            }
        }
    }

    fn try_pair(&mut self, found: &mut Found, candidate: Candidate) {
        if self.failures.len() < MOST_FAILURES + FAILURES_PER_BURST * found.bursts.len() {
            self.try_copy(found, candidate);
        }
    }

    /// Lines that mostly idle show no opposition, so a faint one may always be a spur. Those get a fresh allowance for
    /// spurs, and all stop once the other is spent.
    fn try_idling_lines(&mut self, found: &mut Found, views: &[View]) {
        self.spurs_allowance = Allowance::for_spurs(found.window);
        let most_failures = self.failures.len() + MOST_IDLING_FAILURES;
        for view in views {
            if self.failures.len() >= most_failures || self.likely_allowance.is_spent(self.real_bursts) {
                return;
            }
            let source = Source::among(&found.bursts, &view.span_s);
            for candidate in departures::candidates(found.window.spectrogram, view, &new_peaks(found, view)) {
                let power = candidate.densities[0] * view.width_hz;
                let may_be_spurs = source.is_some_and(|source| source.could_make(power));
                self.try_copy(found, Candidate { may_be_spurs, ..candidate });
            }
        }
    }

    /// Copies a candidate, if it is worth trying.
    fn try_copy(&mut self, found: &mut Found, candidate: Candidate) {
        let Candidate { tones_hz, densities, width_hz, span_s, .. } = &candidate;
        let allowance = if candidate.may_be_spurs { &mut self.spurs_allowance } else { &mut self.likely_allowance };
        // Until a station is found, tones that look like one get a first try even beyond the allowance.
        let is_promising = self.real_bursts == 0
            && candidate.is_beyond_chance
            && !candidate.is_lopsided()
            && !self.failures.iter().any(|failed| failed.has_tones_of(&candidate));
        let is_spent = if is_promising { allowance.is_overdrawn() } else { allowance.is_spent(self.real_bursts) };
        if is_spent
            || (0..2).any(|tone| found.explains(tones_hz[tone], densities[tone], *width_hz, span_s))
            || was_tried(&candidate, &self.failures)
        {
            return;
        }
        let began_ns = effort::spent_ns();
        let is_copied = copy(found, &candidate);
        if is_copied {
            found.drop_callers_of_a_by_product();
        }
        let real_before = std::mem::replace(&mut self.real_bursts, found.real_count());
        if !is_copied || self.real_bursts <= real_before {
            allowance.waste_since(began_ns);
        }
        self.failures.extend((!is_copied).then_some(candidate));
    }
}

/// Returns whether a candidate proved to be a station.
fn copy(found: &mut Found, candidate: &Candidate) -> bool {
    let (spectrogram, hints) = (found.window.spectrogram, found.hints);
    let mut readings = acquire::readings(spectrogram, candidate, &hints);
    let by_reading = readings.find_map(|one| proof_of(found, candidate, &one));
    let by_clock = || {
        let copy = |found: &mut Found| badly_timed::copy(found, candidate);
        candidate.is_sure.then(|| found.on_trial(candidate.width_hz, copy)).flatten()
    };
    let Some(proof) = by_reading.or_else(by_clock) else { return false };
    // A by-product of a known station is not worth a second reading.
    let longest = longest(found.last_tried()).filter(|burst| found.is_real(burst));
    let is_open =
        |burst: &&Burst| !proof.is_ample() && (by_reading.is_some() || burst.format.baud > FASTEST_TIMER_BAUD);
    let shorter = longest.and_then(|burst| acquire::shortened(burst, &hints));
    let is_shorter = shorter.is_some();
    let Some(second) = shorter.or_else(|| acquire::reconsidered(spectrogram, longest.filter(is_open)?, &hints)) else {
        return true;
    };
    let first = found.undo_trial();
    if !proof_of(found, candidate, &second).is_some_and(|other| is_shorter || other.outweighs(&proof)) {
        found.undo_trial();
        found.restore(first);
    }
    true
}

/// Copies a reading through the whole window, if that proves a station.
fn proof_of(found: &mut Found, candidate: &Candidate, Acquired { seed, rival }: &Acquired) -> Option<Proof> {
    let (spectrogram, span_s, window_s) = (found.window.spectrogram, &candidate.span_s, found.window.span_s());
    let length_s = span_s.end - span_s.start;
    if seed.format.baud * length_s > GLANCE_UNITS && window_s.end - window_s.start > 2.0 * length_s {
        found.is_wary = false;
        found.on_trial(candidate.width_hz, |found| found.take(best::copy(spectrogram, seed, span_s), rival))?;
        found.undo_trial();
    }
    found.on_trial(candidate.width_hz, |found| follow(found, seed, rival, span_s))
}

/// Whether much the same candidate has failed in this span, or too often in others.
fn was_tried(candidate: &Candidate, failures: &[Candidate]) -> bool {
    const MOST_TRIES: usize = 4;
    const SAME_SPAN_SHARE: f64 = 0.4;
    let is_near = |hz: &f64| candidate.tones_hz.iter().any(|own_hz| (hz - own_hz).abs() < candidate.width_hz);
    let is_same = |failed: &&Candidate| failed.width_hz == candidate.width_hz && failed.tones_hz.iter().all(is_near);
    let overlaps = |failed: &Candidate| {
        overlap_s(&failed.span_s, &candidate.span_s) > SAME_SPAN_SHARE * (failed.span_s.end - failed.span_s.start)
    };
    failures.iter().filter(is_same).count() >= MOST_TRIES || failures.iter().filter(is_same).any(overlaps)
}
