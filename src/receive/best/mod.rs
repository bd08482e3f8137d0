//! The demodulator named `best`, which also frames characters for measurement.
//!
//! It looks ahead as well as back. A first pass, blind to levels, finds the characters. They teach it the tones,
//! timing, rhythm and levels for a second pass. Where the phase then proves steady, a sequence detector decides.

mod afc;
mod beliefs;
mod blanker;
mod clock;
mod coherent;
pub(crate) mod detector;
mod evidence;
mod fades;
mod flutter;
mod framer;
mod junk;
mod levels;
pub(super) mod one_tone;
mod phase_model;

mod split;

use super::{
    burst::{Burst, Drift},
    tuner::Passband,
};
use crate::{
    dsp::{baseband::Baseband, spectrogram::Spectrogram, stats::best_by},
    telegraph::format::{Character, SignalFormat},
};
use detector::Detector;
use framer::Rhythm;
use levels::Levels;
use std::ops::Range;

/// Twice the rate either side holds all but 0.1 dB of a matched filter's output.
const FLAT_BAUDS: f64 = 2.0;
/// On a steady path this clear, one informed pass is enough.
const CLEAR: f64 = 15.0;
/// The mean log-likelihood that a character loses by its start and stop elements. Start-stop signals stay below
/// 0.3 however weak they are; synchronous ones lose over 1.
const MOST_FRAMING_LOSS: f64 = 0.6;
/// More changes of tone than the characters account for show a faster signal, framed at a fraction of its rate.
const MOST_EDGES_HEARD: f64 = 1.25;
/// The other tone's power over the sent one's. Noise, sorted into stronger and weaker, gives 0.33.
const MOST_LEAKAGE: f64 = 0.27;
/// In a few elements of noise, the Eb/N0 may seem higher by this over the root of their number.
const EB_N0_BY_CHANCE: f64 = 7.0;
/// The same where the framer was free to put each character on the luckiest noise.
const IRREGULAR_EB_N0_BY_CHANCE: f64 = 21.0;
/// With this many elements, the usual limit is margin enough.
const AMPLE_ELEMENTS: f64 = 300.0;
/// Where every character is this sure, a finer detector has nothing to add.
const BEYOND_DOUBT: f32 = 0.9999;
/// A burst's carrier is followed this far beyond its characters.
const LONGEST_IDLE_S: f64 = 2.0;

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
    let longest = copied.bursts.iter().max_by_key(|burst| burst.characters.len());
    let strays = |burst: &&Burst| {
        (burst.drift_hz_per_s() - seed.drift_hz_per_s).abs() * (span_s.end - span_s.start) > 0.6 * seed.format.baud
    };
    let again = longest.filter(strays).map(|burst| {
        copy_along(
            spectrogram,
            &Seed { known_start_s: seed.known_start_s, ..Seed::after(burst) }.course(span_s),
            span_s,
        )
    });
    again.filter(|again| count(again) + 2 >= count(&copied)).unwrap_or(copied)
}

/// Copies every burst on a course in a stretch of a window.
pub(crate) fn copy_along(spectrogram: &Spectrogram, course: &Course, span_s: &Range<f64>) -> Copied {
    let (mut format, drift) = (course.format, &course.drift);
    let known_start_s = course.known_start_s.filter(|start_s| span_s.contains(start_s));
    if span_s.end - span_s.start < format.period_s() {
        return Copied::default();
    }
    let band = Passband::of(&format, FLAT_BAUDS, 0.4 * format.baud + drift.reach_hz());
    let mut baseband = band.isolate(spectrogram, span_s).0;
    blanker::blank(&mut baseband, format.unit_s());
    let steady = drift.removed_from(baseband.clone());
    let detector = Detector::new(&steady, &format);
    let mut rhythm = Rhythm { known_start_s, ..Rhythm::UNKNOWN };
    let characters = framer::frame(&evidence::blind(&detector), &mut format, &mut rhythm);
    let characters = fades::mend(&detector, &format, rhythm, junk::without_noise(&detector, characters));
    let mut copied = Copied::default();
    for (characters, reach_s) in split::split(&steady, &detector, &format, &characters, rhythm.is_machines()) {
        let burst = Burst { drift: drift.clone(), ..Burst::new(format, characters) };
        let span_s = burst.span_s();
        match polish(&baseband.excerpt(reach_s), burst, rhythm) {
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
    let passband = Passband::of(&format, FLAT_BAUDS, 0.4 * format.baud + burst.drift.reach_hz());
    let baseband = passband.isolate(spectrogram, &(span_s.start - LONGEST_IDLE_S..span_s.end + LONGEST_IDLE_S)).0;
    let mut steady = afc::tune(&baseband, &mut burst);
    (1..ROUNDS).for_each(|_| steady = afc::tune(&baseband, &mut burst));
    let detector = Detector::new(&steady, &burst.format);
    let levels = Levels::fit(&detector, &burst.characters);
    describe(&mut burst, &detector, &levels);
    burst
}

fn describe(burst: &mut Burst, detector: &Detector, levels: &Levels) {
    burst.carrier_s = carrier_s(detector, levels, burst.span_s());
    (burst.power, burst.eb_n0, burst.format.balance) = (levels.power(), levels.eb_n0(), levels.balance());
}

/// The log-likelihood that a stretch holds characters of this format and not noise. With `learn`, the stop length and
/// rhythm are fitted first; the format is returned with them.
pub(crate) fn framing_likelihood(baseband: &Baseband, mut format: SignalFormat, learn: bool) -> (f64, SignalFormat) {
    let (evidence, mut rhythm) = (evidence::blind(&Detector::new(baseband, &format)), Rhythm::UNKNOWN);
    if learn {
        framer::frame(&evidence, &mut format, &mut rhythm);
    }
    (framer::likelihood(&evidence, &format, rhythm), format)
}

/// The codes in a stretch, by the first pass alone.
pub(crate) fn rough_codes(baseband: &Baseband, mut format: SignalFormat) -> Vec<u16> {
    let (evidence, mut rhythm) = (evidence::blind(&Detector::new(baseband, &format)), Rhythm::UNKNOWN);
    framer::frame(&evidence, &mut format, &mut rhythm).iter().map(|character| character.code).collect()
}

enum Refusal {
    Noise,
    Unframed,
    OneTone,
}

fn polish(baseband: &Baseband, mut burst: Burst, mut rhythm: Rhythm) -> Result<Burst, Refusal> {
    const MOST_ROUNDS: usize = 3;
    let mut round = 0;
    let detector = loop {
        round += 1;
        let before = (burst.format, burst.characters.len());
        let steady = afc::tune(baseband, &mut burst);
        clock::fit_format(&Detector::new(&steady, &burst.format), &mut burst.format, &burst.characters);
        let detector = Detector::new(&steady, &burst.format);
        let levels = Levels::fit(&detector, &burst.characters);
        let framed = framer::frame(&evidence::informed(&detector, &levels), &mut burst.format, &mut rhythm);
        burst.characters = junk::without_noise(&detector, framed);
        if burst.characters.is_empty() {
            return Err(Refusal::Noise);
        }
        if levels.fades() && rhythm.share > 0.9 {
            burst.characters = fades::keep_in_step(&detector, &burst.format, &burst.characters);
        }
        let steady_count = burst.characters.len().abs_diff(before.1) <= before.1 / 50;
        let steady_format = (burst.format.baud / before.0.baud - 1.0).abs() < 0.005
            && (burst.format.centre_hz() - before.0.centre_hz()).abs() < 0.1 * before.0.baud;
        if round == MOST_ROUNDS
            || steady_count && steady_format && (round > 1 || levels.steadiness() > CLEAR && !levels.fades())
        {
            break detector;
        }
    };
    let mut levels = Levels::fit(&detector, &burst.characters);
    burst.characters = junk::without_strays(&detector, &levels, burst.characters);
    clock::smooth_starts(&detector, &burst.format, rhythm, levels.steadiness(), &mut burst.characters);
    let framing_loss = decide(&detector, &levels, &mut burst.characters);
    let by_chance = if burst.is_regular() { EB_N0_BY_CHANCE } else { IRREGULAR_EB_N0_BY_CHANCE };
    let elements = (burst.characters.len() * (burst.format.stop_position() + 1)) as f64;
    if levels.eb_n0()
        < 1.0 / MOST_LEAKAGE - 1.0 + by_chance * (elements.sqrt().recip() - AMPLE_ELEMENTS.sqrt().recip()).max(0.0)
    {
        return Err(Refusal::Noise);
    }
    if levels.lacks_a_tone() {
        return Err(Refusal::OneTone);
    }
    if framing_loss > MOST_FRAMING_LOSS || clock::edges_heard_per_edge(&detector, &burst.characters) > MOST_EDGES_HEARD
    {
        return Err(Refusal::Unframed);
    }
    let is_in_doubt = burst.characters.iter().any(|character| character.confidence < BEYOND_DOUBT);
    if is_in_doubt && levels.flutters() {
        flutter::improve(&detector, &mut burst.characters);
    } else if is_in_doubt && detector.hears_true_tones() {
        coherent::improve(&detector, &burst.format, &mut levels, &mut burst.characters);
    }
    describe(&mut burst, &detector, &levels);
    Ok(burst)
}

/// Widens the characters' span over the steady mark before and after them.
fn carrier_s(detector: &Detector, levels: &Levels, span_s: Range<f64>) -> Range<f64> {
    let unit_s = detector.format.unit_s();
    let idle_s = |time_s: &dyn Fn(f64) -> f64| {
        let for_mark = |units: usize| {
            let time_s = time_s(units as f64 * unit_s);
            f64::from(
                levels.likelihoods(time_s, detector.element(time_s).map(|z| z.norm_sqr() as f32))[1].clamp(-5.0, 5.0),
            )
        };
        let gains = (0..(LONGEST_IDLE_S / unit_s) as usize).scan(0.0, |gain, units| {
            *gain += for_mark(units);
            Some((units + 1, *gain))
        });
        best_by(gains.chain([(0, 0.0)]), |entry| entry.1).map_or(0.0, |entry| entry.0 as f64 * unit_s)
    };
    span_s.start - idle_s(&|back_s| span_s.start - back_s - unit_s)..span_s.end + idle_s(&|on_s| span_s.end + on_s)
}

/// Decides each element by its envelopes, and returns the mean loss on start and stop elements.
fn decide(detector: &Detector, levels: &Levels, characters: &mut [Character]) -> f64 {
    const MOST_LOSS: f32 = 6.0;
    let stop_position = detector.format.stop_position();
    let mut loss = 0.0;
    for character in characters.iter_mut() {
        let for_mark = |position: usize| {
            let time_s = character.start_s + position as f64 * detector.format.unit_s();
            let [space, mark] = levels.likelihoods(time_s, detector.element(time_s).map(|z| z.norm_sqr() as f32));
            mark - space
        };
        loss += f64::from(for_mark(0).clamp(0.0, MOST_LOSS) + (-for_mark(stop_position)).clamp(0.0, MOST_LOSS));
        let ratios = (1..stop_position).map(for_mark);
        let (code, confidence) = ratios
            .rev()
            .fold((0, 1.0), |(code, belief), ratio| (code << 1 | u16::from(ratio > 0.0), belief * certainty(ratio)));
        (character.code, character.confidence) = (code, confidence);
    }
    loss / characters.len() as f64
}

/// The probability of the likelier of two choices, from their log-likelihood ratio.
fn certainty(ratio: f32) -> f32 {
    1.0 / (1.0 + (-ratio.abs()).exp())
}
