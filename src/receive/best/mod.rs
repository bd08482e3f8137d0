//! The demodulator named `best`, which also frames characters for measurement.
//!
//! It looks ahead as well as back. A first pass, blind to levels, finds the characters. They teach it the tones,
//! timing, rhythm and levels for a second pass. Where the phase then proves steady, a sequence detector decides.
//!
//! ```text
//! first pass   blanker → detector → evidence (blind) → framer → reject → fades → split into bursts
//! polish       afc → clock → levels → evidence (informed) → framer → reject, until they settle
//! if in doubt  coherent, or flutter
//! ```
//!
//! `one_tone` copies where a tone is lost, and `restarts` where the sender's phase jumps at every unit.

mod afc;
mod beliefs;
mod blanker;
pub(super) mod clock;
mod coherent;
pub(crate) mod detector;
mod evidence;
mod fades;
mod flutter;
mod framer;
mod levels;
pub(super) mod one_tone;
mod phase_model;
mod polish;
mod reject;
mod restarts;
mod rhythm;
mod split;
mod trellis;

use super::{
    burst::{Burst, Drift, LONGEST_IDLE_S, longest},
    tuner::Passband,
};
use crate::{
    dsp::{baseband::Baseband, parallel, spectrogram::Spectrogram},
    telegraph::{content, format::SignalFormat},
};
use detector::Detector;
use evidence::Evidence;
use levels::Levels;
use polish::{Refusal, describe, polish};
use rhythm::Rhythm;
use std::ops::Range;

/// Twice the rate either side holds all but 0.1 dB of a matched filter's output.
const FLAT_BAUDS: f64 = 2.0;
/// The band also has room for tones that are this share of the rate from where they are expected.
const MISTUNING_BAUDS: f64 = 0.4;
/// With its slopes, it reaches this many times the rate beyond each tone.
pub(super) const REACH_BAUDS: f64 = 2.0 * FLAT_BAUDS + MISTUNING_BAUDS;
/// Drift that takes the tones further than this share of the rate calls for a second try.
const STRAYED_BAUDS: f64 = 0.6;
/// That is kept unless it has more than this many characters fewer, which the first may have framed from noise.
const END_CHARACTERS: usize = 2;

/// What was copied in one format.
#[derive(Default)]
pub(crate) struct Copied {
    pub bursts: Vec<Burst>,
    /// Where the tones were keyed clearly, but not in start-stop characters; with the format there.
    pub unframed: Vec<(SignalFormat, Range<f64>)>,
    /// A format of which only one tone was heard, somewhere.
    pub half_heard: Option<SignalFormat>,
}

/// What is known of a signal before it is copied.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Seed {
    /// The tones are those at `time_s`.
    pub format: SignalFormat,
    pub time_s: f64,
    pub drift_hz_per_s: f64,
    /// A start edge that an earlier window found.
    pub known_start_s: Option<f64>,
}

/// Where a signal's tones are to be found, at any time.
pub(crate) struct Course {
    pub format: SignalFormat,
    pub drift: Drift,
    pub known_start_s: Option<f64>,
}

impl Seed {
    pub(crate) fn steady(format: SignalFormat) -> Self {
        Self { format, time_s: 0.0, drift_hz_per_s: 0.0, known_start_s: None }
    }

    /// How far its drift takes the tones by a time.
    pub(crate) fn offset_hz(&self, time_s: f64) -> f64 {
        self.drift_hz_per_s * (time_s - self.time_s)
    }

    pub(crate) fn format_at(&self, time_s: f64) -> SignalFormat {
        self.format.moved(self.offset_hz(time_s))
    }

    /// Its straight course through a span.
    fn course(&self, span_s: &Range<f64>) -> Course {
        let middle_s = span_s.start.midpoint(span_s.end);
        let line =
            [span_s.start - 1.0, span_s.end + 1.0].map(|time_s| (time_s, self.drift_hz_per_s * (time_s - middle_s)));
        let drift = Drift(if self.drift_hz_per_s == 0.0 { Vec::new() } else { line.into() });
        Course { format: self.format_at(middle_s), drift, known_start_s: self.known_start_s }
    }

    /// The seed that carries a burst on from its last character.
    pub(crate) fn after(burst: &Burst) -> Self {
        let time_s = burst.span_s().end;
        Self {
            format: burst.format_at(time_s),
            time_s,
            drift_hz_per_s: burst.drift_hz_per_s(),
            known_start_s: burst.characters.last().map(|last| last.start_s),
        }
    }
}

/// Copies every burst near `seed` in a stretch of a window.
pub(crate) fn copy(spectrogram: &Spectrogram, seed: &Seed, span_s: &Range<f64>) -> Copied {
    let copied = copy_along(spectrogram, &seed.course(span_s), span_s);
    // A drifting signal leaves the filters; knowing its drift, a second try stays with it.
    let count = |copied: &Copied| copied.bursts.iter().map(|burst| burst.characters.len()).sum::<usize>();
    let longest = longest(&copied.bursts);
    let strays = |burst: &&Burst| {
        (burst.drift_hz_per_s() - seed.drift_hz_per_s).abs() * (span_s.end - span_s.start)
            > STRAYED_BAUDS * seed.format.baud
    };
    let again = longest.filter(strays).map(|burst| {
        copy_along(
            spectrogram,
            &Seed { known_start_s: seed.known_start_s, ..Seed::after(burst) }.course(span_s),
            span_s,
        )
    });
    again.filter(|again| count(again) + END_CHARACTERS >= count(&copied)).unwrap_or(copied)
}

/// Copies every burst on a course in a stretch of a window.
pub(crate) fn copy_along(spectrogram: &Spectrogram, course: &Course, span_s: &Range<f64>) -> Copied {
    let (mut format, drift) = (course.format, &course.drift);
    let known_start_s = course.known_start_s.filter(|start_s| span_s.contains(start_s));
    if span_s.end - span_s.start < format.period_s() {
        return Copied::default();
    }
    if format.restarts_phase {
        return Copied { bursts: Vec::from_iter(restarts::copy(spectrogram, &format, span_s)), ..Copied::default() };
    }
    let band = Passband::of(&format, FLAT_BAUDS, MISTUNING_BAUDS * format.baud + drift.reach_hz());
    let mut baseband = band.isolate(spectrogram, span_s).0;
    blanker::blank(&mut baseband, &format);
    let steady = drift.removed_from(baseband.clone());
    let detector = Detector::new(&steady, &format);
    let mut rhythm = Rhythm { known_start_s, ..Rhythm::UNKNOWN };
    let characters = framer::frame(&evidence::blind(&detector), &mut format, &mut rhythm);
    let characters = fades::mend(&detector, &format, rhythm, reject::noise(&detector, characters));
    let parts = split::split(&steady, &detector, &format, &characters, rhythm.is_machines());
    let polished = parallel::map(&parts, |(characters, reach_s)| {
        let burst = Burst { drift: drift.clone(), ..Burst::new(format, characters.clone()) };
        (burst.span_s(), polish(&baseband.excerpt(reach_s.clone()), burst, rhythm))
    });
    let mut copied = Copied::default();
    for ((_, reach_s), (span_s, outcome)) in parts.iter().zip(polished) {
        match outcome {
            Ok(burst) if restarts::has_phase_jumps(&baseband, &burst) => {
                copied.bursts.push(
                    restarts::copy(spectrogram, &burst.format, reach_s)
                        .unwrap_or_else(|| restarts::with_rough_figures(burst)),
                );
            }
            Ok(burst) => copied.bursts.push(burst),
            Err(Refusal::Unframed) => copied.unframed.push((format.moved(drift.offset_hz(span_s.start)), span_s)),
            Err(Refusal::OneTone) => copied.half_heard = Some(format.moved(drift.offset_hz(span_s.start))),
            Err(Refusal::Noise) => {}
        }
    }
    copied
}

/// Fits the tones, drift and levels of a burst whose characters were decided some other way.
pub(crate) fn complete(spectrogram: &Spectrogram, mut burst: Burst) -> Burst {
    /// The tones may come from spectral peaks, which one round of tuning does not quite correct.
    const ROUNDS: usize = 2;
    let (span_s, format) = (burst.span_s(), burst.format);
    let passband = Passband::of(&format, FLAT_BAUDS, MISTUNING_BAUDS * format.baud + burst.drift.reach_hz());
    let baseband = passband.isolate(spectrogram, &(span_s.start - LONGEST_IDLE_S..span_s.end + LONGEST_IDLE_S)).0;
    let mut steady = afc::tune(&baseband, &mut burst);
    (1..ROUNDS).for_each(|_| steady = afc::tune(&baseband, &mut burst));
    let detector = Detector::new(&steady, &burst.format);
    let levels = Levels::fit(&detector, &burst.characters);
    describe(&mut burst, &detector, &levels);
    burst
}

/// The log-likelihood that a stretch holds characters of this format and not noise. With `learn`, the stop length and
/// rhythm are fitted first, and the codes count as evidence too; the format is returned with them.
pub(crate) fn framing_likelihood(baseband: &Baseband, format: SignalFormat, learn: bool) -> (f64, SignalFormat) {
    likelihood_given(&evidence::blind(&Detector::new(baseband, &format)), format, learn)
}

/// The same for a format with no distortion and level tones, and then for it with its tones swapped; for each of these
/// numbers of elements in turn.
pub(crate) fn framing_likelihoods(
    baseband: &Baseband,
    format: SignalFormat,
    elements: &[u8],
    learn: bool,
) -> Vec<[(f64, SignalFormat); 2]> {
    let mut evidence = evidence::blind(&Detector::new(baseband, &format));
    let at_each_length = |evidence: &Evidence, format: SignalFormat| -> Vec<_> {
        elements
            .iter()
            .map(|&elements| likelihood_given(evidence, SignalFormat { elements, ..format }, learn))
            .collect()
    };
    let upright = at_each_length(&evidence, format);
    evidence.likelihoods.reverse();
    upright.into_iter().zip(at_each_length(&evidence, format.swapped())).map(<[_; 2]>::from).collect()
}

fn likelihood_given(evidence: &Evidence, mut format: SignalFormat, learn: bool) -> (f64, SignalFormat) {
    let (mut rhythm, mut by_content) = (Rhythm::UNKNOWN, 0.0);
    if learn {
        let characters = framer::frame(evidence, &mut format, &mut rhythm);
        by_content = content::log_odds(characters.iter().map(|one| one.code), format.elements);
    }
    (framer::likelihood(evidence, &format, rhythm) + by_content, format)
}
