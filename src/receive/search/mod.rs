//! Looks for new stations in whatever the known ones leave unexplained, the likeliest pair of tones first.

pub(crate) mod allowance;
mod attempt;
mod ranking;
pub(crate) mod round;
mod triage;

use super::{
    burst::overlap_s,
    judge::{
        sightings::{Sighting, Sightings},
        vetting,
    },
    propose::{
        departures,
        pairs::Candidate,
        spurs::Source,
        survey::{View, survey},
    },
    track::found::Found,
};
use crate::dsp::effort;
use allowance::Allowance;
use ranking::{Among, new_peaks, pairs};
use round::{Round, Unsuccessful};

/// Failed attempts allowed in a window, however quick; and more for each burst, whose sidebands make false candidates.
const MOST_FAILURES: usize = 14;
const FAILURES_PER_BURST: usize = 2;
/// The same for lines that mostly idle, which are sought after the rest.
const MOST_IDLING_FAILURES: usize = 3;
/// Where nothing is found, this many of the failures are looked at for keying that is too fast.
const FAST_TRIES: usize = 2;
/// A pair whose middle is further than this beyond another's tones is not a part of the same signal.
const OTHER_SIGNAL_HZ: f64 = 150.0;

pub(super) fn search(found: &mut Found, sightings: &mut Sightings, round: Round) -> Unsuccessful {
    let spectrogram = found.window.spectrogram;
    let views = survey(spectrogram);
    views.iter().filter_map(|view| view.peaks.first()).for_each(|&peak| sightings.note_peak(peak));
    let mut attempts = Attempts::new(found, round);
    if found.bursts.is_empty() {
        attempts.seek_first_station(found, &views);
    }
    // The peaks are paired afresh once a station is known, since its spurs can then be told from other stations.
    if !found.bursts.is_empty() {
        attempts.try_pairs(found, pairs(found, &views, Among::All), Until::Spent);
    }
    attempts.try_idling_lines(found, &views);
    if let Round::First { is_opening } = round {
        sightings.is_search_cut_short |= attempts.has_passed_over_a_signal(found);
        if is_opening && found.bursts.is_empty() && !sightings.has_fast_keying() {
            found.sightings.extend(fast_keying(found, &attempts.unsuccessful.failures));
        }
    }
    Unsuccessful { unspent_s: attempts.likely_allowance.left_s(attempts.real_bursts), ..attempts.unsuccessful }
}

#[derive(Clone, Copy, PartialEq)]
enum Until {
    FirstStation,
    Spent,
}

/// What has been tried in one window, and what may still be spent.
struct Attempts<'a> {
    round: Round<'a>,
    unsuccessful: Unsuccessful,
    is_triaged: bool,
    /// The candidates that triage has chosen and that are yet to be tried, the likeliest last.
    shortlist: Vec<Candidate>,
    /// How many of the bursts found are more than by-products.
    real_bursts: usize,
    likely_allowance: Allowance,
    spurs_allowance: Allowance,
}

impl<'a> Attempts<'a> {
    fn new(found: &Found, round: Round<'a>) -> Self {
        let likely_allowance = match round {
            Round::First { .. } => Allowance::for_first_search(found.window),
            Round::Again(change) => Allowance::for_later_search(found.window, change.earlier.unspent_s),
        };
        Self {
            round,
            unsuccessful: Unsuccessful::default(),
            is_triaged: false,
            shortlist: Vec::new(),
            real_bursts: found.real_count(),
            likely_allowance,
            spurs_allowance: Allowance::for_spurs(found.window),
        }
    }

    fn seek_first_station(&mut self, found: &mut Found, views: &[View]) {
        // Tones that were given come before the strongest, and may be among any of the peaks.
        if found.hints.given_tones_hz() == [None; 2]
            && let Some(leading) = pairs(found, views, Among::Leading).into_iter().find(|one| self.round.covers(one))
        {
            self.try_copy(found, leading);
        }
        if found.bursts.is_empty() {
            self.try_pairs(found, pairs(found, views, Among::All), Until::FirstStation);
        }
    }

    /// Takes the candidates in their order; but once the allowance runs low, those that show characters come first.
    fn try_pairs(&mut self, found: &mut Found, mut candidates: Vec<Candidate>, until: Until) {
        candidates.retain(|candidate| self.round.covers(candidate));
        log::debug!("{} pairs of peaks take turns enough to be candidates", candidates.len());
        let mut waiting = candidates.into_iter();
        while until == Until::Spent || found.bursts.is_empty() {
            if !self.is_triaged && (self.likely_allowance.is_running_low() || self.has_failed_too_often(found)) {
                self.triage(found, waiting.as_slice());
            }
            if let Some(candidate) = self.shortlist.pop() {
                self.try_shortlisted(found, candidate);
            } else if self.has_failed_too_often(found) {
                return self.unsuccessful.passed_over.extend(waiting.filter(Candidate::is_sure));
            } else if let Some(candidate) = waiting.next() {
                self.try_copy(found, candidate);
            } else {
                return;
            }
        }
    }

    /// The sidebands of the signal that failed first are left out, since those of a preamble frame as well as it does.
    fn triage(&mut self, found: &Found, waiting: &[Candidate]) {
        let (began_ns, first) = (effort::spent_ns(), self.unsuccessful.failures.first().filter(|one| one.is_clear()));
        let others = waiting
            .iter()
            .filter(|one| !first.is_some_and(|first| is_part_of(one, first) && !one.is_same_signal(first)));
        (self.shortlist, self.is_triaged) = (triage::showing_characters(found, others), true);
        self.likely_allowance.waste_since(began_ns);
    }

    fn has_failed_too_often(&self, found: &Found) -> bool {
        self.unsuccessful.failures.len() >= MOST_FAILURES + FAILURES_PER_BURST * found.bursts.len()
    }

    fn is_untried(&self, found: &Found, candidate: &Candidate) -> bool {
        !found.explains_either(candidate) && !was_tried(candidate, &self.unsuccessful.failures)
    }

    /// These are likely to be stations, so they are tried even beyond the allowance, until one fails there.
    fn try_shortlisted(&mut self, found: &mut Found, candidate: Candidate) {
        let (real_before, is_beyond) = (self.real_bursts, self.likely_allowance.is_spent(self.real_bursts));
        if self.is_untried(found, &candidate) {
            self.attempt(found, candidate);
            if is_beyond && self.real_bursts <= real_before {
                self.shortlist.clear();
            }
        }
    }

    /// Lines that mostly idle show no opposition, so a faint one may always be a spur. Those get a fresh allowance for
    /// spurs, and all stop once the other is spent.
    fn try_idling_lines(&mut self, found: &mut Found, views: &[View]) {
        self.spurs_allowance = Allowance::for_spurs(found.window);
        let most_failures = self.unsuccessful.failures.len() + MOST_IDLING_FAILURES;
        for view in views {
            if self.unsuccessful.failures.len() >= most_failures || self.likely_allowance.is_spent(self.real_bursts) {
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
        if !self.is_untried(found, &candidate) {
            return;
        }
        let bursts = self.real_bursts;
        if !self.allowance_for(&candidate).is_spent(bursts) {
            self.attempt(found, candidate);
        } else if candidate.is_sure() {
            log::debug!("tones {:.0?} Hz are passed over: the search's allowance is spent", candidate.tones_hz);
            self.unsuccessful.passed_over.push(candidate);
        }
    }

    fn allowance_for(&mut self, candidate: &Candidate) -> &mut Allowance {
        if candidate.may_be_spurs { &mut self.spurs_allowance } else { &mut self.likely_allowance }
    }

    /// Copies a candidate, and pays for that unless it finds a station.
    fn attempt(&mut self, found: &mut Found, candidate: Candidate) {
        let (began_ns, real_before) = (effort::spent_ns(), self.real_bursts);
        let deadline = self.allowance_for(&candidate).deadline(real_before);
        let Candidate { tones_hz, span_s, width_hz, priority, opposition, .. } = &candidate;
        log::debug!(
            "trying tones {tones_hz:.0?} Hz in {span_s:.1?} s: width {width_hz:.0} Hz, priority {priority:.2}, taking turns by {:.2} ({:.1} sigma)",
            opposition.size,
            opposition.sigmas
        );
        let is_copied = attempt::copy(found, &candidate, deadline);
        log::debug!("tones {tones_hz:.0?} Hz give {} station", if is_copied { "a" } else { "no" });
        self.real_bursts = found.real_count();
        if !is_copied || self.real_bursts <= real_before {
            self.allowance_for(&candidate).waste_since(began_ns);
        }
        self.unsuccessful.failures.extend((!is_copied).then_some(candidate));
    }

    /// Whether signals of other modes kept the search from a clear one. Hum and spurs use it up too, but make no crowd.
    fn has_passed_over_a_signal(&self, found: &Found) -> bool {
        let Unsuccessful { failures, passed_over, .. } = &self.unsuccessful;
        let is_signal = |one: &&Candidate| one.is_clear() && !found.explains_either(one);
        let is_strong =
            |one: &Candidate| found.bursts.iter().all(|burst| !Source::of(burst).could_make_pair(one.densities));
        let was_heard = |one: &Candidate| failures.iter().any(|failed| failed.is_clear() && is_part_of(one, failed));
        failures.iter().filter(is_signal).any(is_strong)
            && passed_over.iter().filter(is_signal).any(|one| !was_heard(one))
    }
}

fn is_part_of(part: &Candidate, Candidate { tones_hz: [low_hz, high_hz], .. }: &Candidate) -> bool {
    (low_hz - OTHER_SIGNAL_HZ..high_hz + OTHER_SIGNAL_HZ).contains(&part.centre_hz())
}

/// Keying that is too fast to be searched, near the likeliest of the failures.
fn fast_keying(found: &Found, failures: &[Candidate]) -> Option<Sighting> {
    let fast_baud = |one: &Candidate| vetting::fast_baud(found.window.spectrogram, one.centre_hz(), &one.span_s);
    failures.iter().take(FAST_TRIES).find_map(fast_baud).map(|baud| Sighting::Fast { baud })
}

/// Whether much the same candidate has failed in this span, or too often in others. At one width, tones that are a whole
/// width apart still give the same reading.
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
