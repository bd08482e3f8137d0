//! Finds every burst in each window: stations already known first, then whatever they leave unexplained.

use super::{
    acquire::{
        acquire,
        pairs::{Candidate, pair_up},
        survey::{Peak, survey},
    },
    best::{self, Copied, Seed},
    burst::{Burst, overlap_s, share_a_tone},
    hints::Hints,
    irregular,
    window::Window,
};
use crate::telegraph::format::SignalFormat;
use std::ops::Range;

/// Failed attempts allowed in a window, which bounds the time spent on speech or a crowded band.
const MOST_FAILURES: usize = 14;
/// A station is listened for until it has been silent this long.
const MEMORY_S: f64 = 120.0;
const MOST_KNOWN: usize = 48;
/// Key clicks and most spurs are at least this much weaker than the signal that makes them.
const FAINT_RATIO: f64 = 0.006;

/// What was seen where no start-stop signal was.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sightings {
    /// The strongest hump in the spectrum.
    pub strongest: Option<Peak>,
    /// Two tones keyed clearly, but without start and stop elements.
    pub unframed: Option<SignalFormat>,
}

impl Sightings {
    /// One line on what was seen, and what to try.
    pub(crate) fn describe(&self) -> String {
        let seen = match (self.unframed, self.strongest) {
            (Some(format), _) => {
                let (low_hz, high_hz) = (format.mark_hz.min(format.space_hz), format.mark_hz.max(format.space_hz));
                format!(
                    "two tones near {low_hz:.0} and {high_hz:.0} Hz are keyed without start and stop elements, as in synchronous FSK"
                )
            }
            (None, Some(Peak { frequency_hz, flanks_hz: [low_hz, high_hz], .. })) => {
                format!(
                    "the strongest signal is near {frequency_hz:.0} Hz and about {:.0} Hz wide, but it is not two tones keyed in characters",
                    high_hz - low_hz
                )
            }
            (None, None) => "there is only noise or silence".into(),
        };
        format!(
            "no start-stop signal: {seen}; look with `rttylab plot waterfall`, or point at it with --mark, --space and --baud"
        )
    }
}

struct Known {
    lane: usize,
    /// Its time is the end of the last character given out.
    seed: Seed,
    rival: Option<String>,
}

pub(crate) struct Receiver {
    hints: Hints,
    /// Where the hints give the whole format and it copies, look no further.
    trust_hints: bool,
    known: Vec<Known>,
    pub sightings: Sightings,
}

/// The bursts found so far in one window.
struct Found<'a> {
    window: &'a Window<'a>,
    hints: Hints,
    bursts: Vec<Burst>,
    /// Signals that were refused, with when; parts of them must not be taken up again.
    unframed: Vec<(SignalFormat, Range<f64>)>,
}

impl Found<'_> {
    /// The longest stretch around `time_s` in which no signal found so far uses either tone.
    fn free_span_s(&self, format: &SignalFormat, time_s: f64) -> Range<f64> {
        let mut free_s = self.window.span_s();
        for burst in self.bursts.iter().filter(|burst| share_a_tone(&burst.format, format)) {
            match burst.span_s() {
                taken_s if taken_s.end <= time_s => free_s.start = free_s.start.max(taken_s.end),
                taken_s => free_s.end = free_s.end.min(taken_s.start.max(free_s.start)),
            }
        }
        free_s
    }

    /// Copies a format around a time, and returns whether anything new came of it.
    fn follow(&mut self, seed: &Seed, rival: &Option<String>, time_s: f64) -> bool {
        let format = &seed.format;
        let (free_s, before) = (self.free_span_s(format, time_s), self.bursts.len());
        if free_s.end - free_s.start < format.period_s() {
            return false;
        }
        let spectrogram = self.window.spectrogram;
        let Copied { bursts, unframed_s } = best::copy(spectrogram, seed, &free_s);
        let mut bursts: Vec<Burst> =
            bursts.into_iter().map(|burst| irregular::reframed(spectrogram, burst, &self.hints)).collect();
        for span_s in unframed_s {
            let around_s = span_s.start - format.period_s()..span_s.end + format.period_s();
            let tones_hz = format.moved(seed.drift_hz_per_s * (span_s.start - seed.time_s)).tones_hz();
            match irregular::copy(spectrogram, tones_hz, &around_s, &self.hints) {
                Some(burst) => bursts.push(burst),
                None => self.unframed.push((*format, span_s)),
            }
        }
        self.keep(bursts, rival);
        self.bursts.len() > before
    }

    /// Looks for badly timed characters on two tones that fit no framing, and returns whether there were any.
    fn follow_badly_timed(&mut self, candidate: &Candidate) -> bool {
        let (spectrogram, before) = (self.window.spectrogram, self.bursts.len());
        let Some(glimpsed) = irregular::copy(spectrogram, candidate.tones_hz, &candidate.span_s, &self.hints) else {
            return false;
        };
        let free_s = self.free_span_s(&glimpsed.format, glimpsed.span_s().start);
        let whole = irregular::copy(spectrogram, glimpsed.format.tones_hz(), &free_s, &self.hints);
        self.keep(vec![whole.unwrap_or(glimpsed)], &None);
        self.bursts.len() > before
    }

    /// Keeps the characters of these bursts that no burst found so far has taken.
    fn keep(&mut self, bursts: Vec<Burst>, rival: &Option<String>) {
        for mut burst in bursts {
            let (format, drift, half_s) = (burst.format, burst.drift.clone(), 0.5 * burst.format.period_s());
            let taken = |time_s: f64| {
                self.bursts.iter().any(|other| {
                    other.span_s().contains(&time_s)
                        && share_a_tone(&other.format_at(time_s), &format.moved(drift.offset_hz(time_s)))
                })
            };
            burst.characters.retain(|character| !taken(character.start_s + half_s));
            if !burst.characters.is_empty() && format.shift_hz() > 30.0 {
                self.bursts.push(Burst { rival: rival.clone(), ..burst });
            }
        }
    }

    /// Whether a hump is a tone or a sideband of a burst already found.
    fn explains(&self, frequency_hz: f64, density: f64, width_hz: f64, span_s: &Range<f64>) -> bool {
        self.bursts.iter().filter(|burst| overlap_s(&burst.span_s(), span_s) > 0.0).any(|burst| {
            let format = burst.format_at(0.5 * (span_s.start + span_s.end));
            let [a_hz, b_hz] = format.tones_hz().map(|tone_hz| ((frequency_hz - tone_hz).abs() - width_hz).max(0.0));
            // The sidebands of phase-continuous keying, with one edge in each unit.
            let sidebands = format.baud * (format.shift_hz() / (std::f64::consts::TAU * a_hz * b_hz)).powi(2);
            a_hz.min(b_hz) < 1.2 * format.baud || density < burst.power * (3.0 * sidebands + 3e-5 / format.baud)
        })
    }
}

impl Receiver {
    pub(crate) fn new(hints: Hints, trust_hints: bool) -> Self {
        Self { hints, trust_hints, known: Vec::new(), sightings: Sightings::default() }
    }

    /// The bursts that this window settles, in time order. No character is given twice.
    pub(crate) fn receive(&mut self, window: &Window) -> Vec<Burst> {
        let span_s = window.span_s();
        let mut found = Found { window, hints: self.hints, bursts: Vec::new(), unframed: Vec::new() };
        self.known.retain(|known| known.seed.time_s > span_s.start - MEMORY_S);
        for known in self.known.iter().rev().filter(|known| known.lane == window.lane) {
            found.follow(&known.seed, &known.rival, span_s.start.max(known.seed.time_s - 1.0));
        }
        let hinted = self.hints.format();
        let trusted = hinted.filter(|_| self.trust_hints);
        let is_hinted = |found: &Found| found.bursts.iter().any(|burst| self.hints.point_at(&burst.format));
        if let Some(format) = trusted.filter(|_| !is_hinted(&found)) {
            found.follow(&Seed::steady(format), &None, span_s.start);
        }
        if trusted.is_none() || !is_hinted(&found) {
            self.search(&mut found);
        }
        if let Some(format) = hinted.filter(|_| trusted.is_none()) {
            found.follow(&Seed::steady(format), &None, span_s.start);
        }
        self.sightings.unframed = self.sightings.unframed.or(found.unframed.first().map(|unframed| unframed.0));
        let mut bursts = found.bursts;
        let images: Vec<bool> = bursts
            .iter()
            .map(|burst| bursts.iter().any(|other| is_image(burst, other, window.spectrogram.grid.rate_hz)))
            .collect();
        let mut images = images.into_iter();
        bursts.retain(|_| images.next() == Some(false));
        bursts.iter_mut().for_each(|burst| irregular::remove_morse(window.spectrogram, burst));
        bursts.sort_by(|a, b| a.span_s().start.total_cmp(&b.span_s().start));
        self.settle(window, bursts)
    }

    fn search(&mut self, found: &mut Found) {
        let spectrogram = found.window.spectrogram;
        let mut candidates: Vec<Candidate> = Vec::new();
        for view in survey(spectrogram) {
            let peaks = view
                .peaks
                .iter()
                .copied()
                .filter(|peak| !found.explains(peak.frequency_hz, peak.density, view.width_hz, &view.span_s));
            candidates.extend(pair_up(spectrogram, &view, &peaks.collect::<Vec<_>>()));
            if let Some(&peak) =
                view.peaks.first().filter(|peak| self.sightings.strongest.is_none_or(|old| peak.density > old.density))
            {
                self.sightings.strongest = Some(peak);
            }
        }
        candidates.sort_by(|a, b| b.promise.total_cmp(&a.promise));
        let mut failures: Vec<&Candidate> = Vec::new();
        for candidate in &candidates {
            let (span_s, width_hz) = (&candidate.span_s, candidate.width_hz);
            let is_near = |tones_hz: [f64; 2]| {
                tones_hz.iter().all(|hz| candidate.tones_hz.iter().any(|own_hz| (hz - own_hz).abs() < width_hz))
            };
            let tries = failures.iter().filter(|failed| failed.width_hz == width_hz && is_near(failed.tones_hz));
            let tried = tries.clone().count() >= 4
                || tries
                    .into_iter()
                    .any(|failed| overlap_s(&failed.span_s, span_s) > 0.4 * (failed.span_s.end - failed.span_s.start));
            if tried
                || (0..2)
                    .any(|tone| found.explains(candidate.tones_hz[tone], candidate.densities[tone], width_hz, span_s))
            {
                continue;
            }
            let acquired = acquire(spectrogram, candidate, &self.hints);
            let middle_s = 0.5 * (span_s.start + span_s.end);
            let copied = acquired.is_some_and(|acquired| found.follow(&acquired.seed, &acquired.rival, middle_s))
                || candidate.is_sure && found.follow_badly_timed(candidate);
            if !copied {
                failures.push(candidate);
                if failures.len() >= MOST_FAILURES + 2 * found.bursts.len() {
                    return;
                }
            }
        }
    }

    /// Keeps the characters that no window has given yet and the next will not see better.
    fn settle(&mut self, window: &Window, mut bursts: Vec<Burst>) -> Vec<Burst> {
        let mut heard: Vec<Known> = Vec::new();
        let same_channel = |known: &Known, format: &SignalFormat| {
            known.lane == window.lane && share_a_tone(&known.seed.format, format)
        };
        for burst in &mut bursts {
            let earlier = self.known.iter().filter(|known| same_channel(known, &burst.format_at(known.seed.time_s)));
            let from_s =
                earlier.fold(f64::MIN, |latest, known| latest.max(known.seed.time_s)) - 0.5 * burst.format.period_s();
            burst.characters.retain(|character| (from_s..window.settled_s).contains(&character.start_s));
            if !burst.characters.is_empty() {
                let heard_until_s = burst.span_s().end;
                burst.carrier_s = burst.carrier_s.start.max(from_s)..if heard_until_s > window.settled_s {
                    heard_until_s
                } else {
                    burst.carrier_s.end
                };
                let seed = Seed::after(burst);
                heard.retain(|known| !same_channel(known, &seed.format));
                heard.push(Known { lane: window.lane, seed, rival: burst.rival.clone() });
            }
        }
        // A station that has drifted is matched where it was, not where it is now.
        let carried_on = |old: &Known| {
            bursts
                .iter()
                .any(|burst| !burst.characters.is_empty() && same_channel(old, &burst.format_at(old.seed.time_s)))
        };
        self.known.retain(|old| !carried_on(old));
        self.known.append(&mut heard);
        self.known.drain(..self.known.len().saturating_sub(MOST_KNOWN));
        bursts.retain(|burst| !burst.characters.is_empty());
        bursts
    }
}

/// Whether a burst is only a harmonic, a mirror or the key clicks of a stronger one.
fn is_image(burst: &Burst, source: &Burst, rate_hz: f64) -> bool {
    let (format, ratio) = (&source.format, burst.power / source.power);
    let folded_hz = |hz: f64| (hz - rate_hz * (hz / rate_hz).round()).abs();
    let is_harmonic = |order: f64| {
        let mut pairs_hz = format.tones_hz().into_iter().zip(burst.format.tones_hz());
        pairs_hz.all(|(own_hz, hz)| (folded_hz(order * own_hz) - hz.abs()).abs() < 0.25 * format.baud)
    };
    let mirrored = (burst.format.centre_hz() + format.centre_hz()).abs() < format.baud;
    let multiple = burst.format.shift_hz() / format.shift_hz();
    // Tuning moves the harmonics of an overdriven transmitter, so only their shift gives them away.
    let most_ratio = match () {
        _ if mirrored || (2..=15).map(f64::from).any(is_harmonic) => 0.5,
        _ if multiple > 1.5 && (multiple - multiple.round()).abs() < 0.1 => 0.1,
        _ => FAINT_RATIO,
    };
    let covered = overlap_s(&burst.span_s(), &source.span_s()) > 0.5 * (burst.span_s().end - burst.span_s().start);
    if !covered || ratio > most_ratio {
        return false;
    }
    let in_step = burst.characters.iter().filter(|character| {
        let next = source.characters.partition_point(|other| other.start_s < character.start_s - 0.6 * format.unit_s());
        source.characters.get(next).is_some_and(|other| {
            other.start_s < character.start_s + 0.6 * format.unit_s()
                && (ratio < FAINT_RATIO || other.code == character.code)
        })
    });
    2 * in_step.count() >= burst.characters.len()
}
