//! Finds characters in a two-level recording of the loop itself: restore the current, date its steps, frame them.

mod current;
mod mains;
mod steps;

use super::{
    hints::Hints,
    judge::{
        copy::{EdgeCopy, EdgedCharacter, copy},
        hum,
        rival::Rival,
    },
    propose::{slicer::Change, survey::LOWEST_AUDIO_HZ, timing},
    window::Window,
};
use crate::{
    dsp::{spectrogram::taper, stats::median},
    telegraph::format::SignalFormat,
};
pub(crate) use current::Trace;
use std::ops::Range;
use steps::Steps;

/// Bands tried, as the frequency at which they have fallen to nothing. The first that is quiet enough is used.
const BANDS_HZ: [f64; 3] = [4000.0, 1000.0, 300.0];
/// A run settles within this many cycles of the band's width.
const LEAST_RUN_CYCLES: f64 = 2.0;
/// Noise above this share of the swing would now and then pass for a step.
const MOST_NOISE_SHARE: f64 = 0.07;
/// Our band moves a lopsided edge by up to this share of its own rise time, which is about one over its width.
const SMOOTHING_DOUBT: f64 = 0.15;
/// A kick beyond the new level makes the step seem taller, and draws its date earlier by up to this share.
const RINGING_DOUBT: f64 = 0.5;
/// The running medians tried, for rates up to about 200, 600 and 1200 Bd.
const MEDIAN_WIDTHS_S: [f64; 3] = [0.005, 0.0016, 0.0006];
/// The share of all power that must lie below the audio band.
const LEAST_LOW_SHARE: f64 = 0.1;
/// Random steps frame as a few characters too, but leave more than this share of them misframed.
const MOST_MISFRAMED_SHARE: f64 = 0.125;
const LEAST_CHARACTERS: usize = 3;
/// Hum with less of the power than this is too noisy to give steps, and a loop with more could not be read.
const LEAST_HUM_SHARE: f64 = 0.35;
/// The search wants a scale for each range of units. At each, it is shown no pulse under this share of that, or this long.
const SCALES_S: [f64; 6] = [0.001, 0.003, 0.009, 0.015, 0.025, 0.06];
const GLITCH_SCALES: f64 = 0.3;
const LONGEST_GLITCH_S: f64 = 0.008;
/// A space that is under this share of a unit, and this share of the shortest that is sent, is a contact's opening.
const OPENING_UNITS: f64 = 0.35;
const OPENING_SHARE: f64 = 0.6;

#[derive(Clone)]
pub(crate) struct LoopBurst {
    /// Both tones are zero.
    pub format: SignalFormat,
    pub characters: Vec<EdgedCharacter>,
    pub misframed: usize,
    /// So many are misframed that this may be no loop at all.
    pub is_garbled: bool,
    /// The edges whose times are only rough, in order.
    pub undated_s: Vec<f64>,
    /// What noise adds to the time of an edge to space, and of one to mark.
    pub variances_s2: [f64; 2],
    /// How far all the edges of one direction may be off together.
    pub doubt_s: f64,
    /// The time of each edge at which a contact bounced, and for how long; in order.
    pub bounces_s: Vec<(f64, f64)>,
    /// Zero on space, and one on mark.
    pub current: Trace,
    /// The distance between the two levels.
    pub swing: f64,
    pub rival: Option<Rival>,
}

/// The characters that start in the window's own part.
pub(crate) fn receive(window: &Window, hints: &Hints) -> Option<LoopBurst> {
    /// The band whose power is weighed: from above any drift of the zero line, to the top of a voice channel.
    const FROM_HZ: f64 = 8.0;
    const TO_HZ: f64 = 4000.0;
    /// A band is flat for only this share of its width, so that it rings little; and has this many samples a cycle.
    const FLAT_SHARE: f64 = 0.3;
    const SAMPLES_PER_CYCLE: f64 = 4.0;
    let (spectrogram, grid) = (window.spectrogram, window.spectrogram.grid);
    if grid.iq {
        return None;
    }
    let density = spectrogram.density(spectrogram.held(), 0..grid.bins());
    let power = |low_hz: f64, high_hz: f64| f64::from(density[grid.bins_between(low_hz, high_hz)].iter().sum::<f32>());
    if power(FROM_HZ, LOWEST_AUDIO_HZ) <= LEAST_LOW_SHARE * power(FROM_HZ, TO_HZ) {
        return None;
    }
    let recorded = |band_hz: f64| {
        let band = spectrogram
            .tune(spectrogram.held(), 0.0, SAMPLES_PER_CYCLE * band_hz, |hz| taper(hz, FLAT_SHARE * band_hz, band_hz));
        let values = band.samples.iter().map(|z| z.re).collect();
        Trace { start_s: band.start_s, rate_hz: band.rate_hz, values }.without_mean()
    };
    let bands_hz = BANDS_HZ.map(|band_hz| band_hz.min(0.5 * grid.rate_hz));
    let widest = recorded(bands_hz[0]);
    let (roughly, departure) = current::rough_coupling(&widest);
    // A repeated key can have lines at the mains' harmonics too, but is no nearer to two levels without them.
    let cleaned = mains::without_hum(&widest).map(|cleaned| (current::rough_coupling(&cleaned), cleaned));
    let cleaned = cleaned.filter(|((_, own), _)| *own < current::EXPLAINED_SHARE * departure);
    let has_hum = cleaned.is_some();
    let (roughly, widest) = cleaned.map_or((roughly, widest), |((roughly, _), cleaned)| (roughly, cleaned));
    let narrower = |band_hz: f64| {
        let own = recorded(band_hz);
        has_hum.then(|| mains::without_hum(&own)).flatten().unwrap_or(own)
    };
    let roughly_restored = widest.restored(roughly);
    let mut bursts = MEDIAN_WIDTHS_S.into_iter().filter_map(|width_s| {
        let rough = steps::find(&roughly_restored, width_s);
        let coupling = current::coupling(&widest, roughly, &Vec::from_iter(rough.iter().map(|step| step.time_s)));
        log::debug!("{} steps may be a loop's, through a {coupling:.0?}", rough.len());
        // Through a narrower band any vibration looks like two levels, and no noise can be seen on them.
        let usual_run_s = median(rough.array_windows().map(|[from, to]| to.time_s - from.time_s));
        let (steps, current) =
            bands_hz.into_iter().filter(|band_hz| band_hz * usual_run_s > LEAST_RUN_CYCLES).find_map(|band_hz| {
                let current = if band_hz == bands_hz[0] {
                    widest.restored(coupling)
                } else {
                    narrower(band_hz).restored(coupling)
                };
                let mut steps = steps::date(&current, &rough, width_s)?;
                steps.doubt_s =
                    steps.doubt_s.hypot(if steps.rings { RINGING_DOUBT } else { SMOOTHING_DOUBT } / band_hz);
                (steps.noise_share < MOST_NOISE_SHARE).then_some((steps, current))
            })?;
        frame(window, &steps, current, hints)
    });
    let first = bursts.next()?;
    if first.is_garbled { bursts.find(|burst| !burst.is_garbled).or(Some(first)) } else { Some(first) }
}

/// The changes without the short pulses that `is_glitch` picks by their level and length.
fn without_glitches(changes: &[Change], is_glitch: impl Fn(Option<usize>, f64) -> bool) -> Vec<Change> {
    let mut kept: Vec<Change> = Vec::new();
    for &change in changes {
        match kept[..] {
            [_, .., last] if is_glitch(last.to, change.time_s - last.time_s) => drop(kept.pop()),
            _ => kept.push(change),
        }
    }
    kept
}

fn frame(window: &Window, steps: &Steps, current: Trace, hints: &Hints) -> Option<LoopBurst> {
    let may_be_hum = hints.baud.is_none() && hum::share(window.spectrogram, &window.span_s()) > LEAST_HUM_SHARE;
    if may_be_hum && !are_sharp(window, steps) {
        return None;
    }
    // The level before the first step is known too.
    let before = Change { time_s: window.span_s().start, to: steps.changes.first()?.to.map(|level| 1 - level) };
    let changes = [&[before], &steps.changes[..]].concat();
    let slice = |scale_s: f64| {
        (scale_s, without_glitches(&changes, |_, length_s| length_s < LONGEST_GLITCH_S.min(GLITCH_SCALES * scale_s)))
    };
    let (verdict, _) = timing::search(&SCALES_S.map(slice), hints, None)?;
    let (reading, mark) = (verdict.best.reading, verdict.best.reading.mark);
    let rival = verdict.rival(hints, |other| if other == mark { "the same level" } else { "the other level" }.into());
    let shortest_units =
        1.0 - reading.bias_units.max(0.0) - reading.end_units.max(0.0) - reading.tick_s / reading.unit_s;
    let opening_s = OPENING_UNITS.min(OPENING_SHARE * shortest_units) * reading.unit_s;
    let changes = without_glitches(&changes, |level, length_s| level != Some(mark) && length_s < opening_s);
    let EdgeCopy { mut characters, misframed, .. } = copy(&changes, &reading);
    let own_s = window.spectrogram.time_s(window.own_frames.start)..window.settled_s;
    let is_garbled = misframed as f64 > MOST_MISFRAMED_SHARE * characters.len() as f64;
    characters.retain(|one| own_s.contains(&one.character.start_s));
    let bounces_s = steps.changes.iter().map(|change| change.time_s).zip(steps.bounces_s.iter().copied());
    (characters.len() >= LEAST_CHARACTERS).then(|| LoopBurst {
        format: reading.format(0.0, 0.0),
        characters,
        misframed,
        is_garbled,
        undated_s: [&[before.time_s], &steps.undated_s[..]].concat(),
        variances_s2: [1 - mark, mark].map(|level| steps.variances_s2[level]),
        doubt_s: steps.doubt_s,
        bounces_s: bounces_s.filter(|&(_, bounce_s)| bounce_s > 0.0).collect(),
        current: steps.scaled(current, mark),
        swing: steps.swing,
        rival: may_be_hum.then(Rival::of_buzz).or(rival),
    })
}

/// Whether steps that repeat with the mains could be a repeated key, such as reversals at 100 Bd.
fn are_sharp(window: &Window, steps: &Steps) -> bool {
    /// An inductive loop has only its falling edges sharp, and spikes are sharper than any step.
    const KEYED_SHARPNESS: Range<f64> = 0.25..2.0;
    let (spectrogram, span_s) = (window.spectrogram, window.span_s());
    let steps_per_s = steps.changes.len() as f64 / (span_s.end - span_s.start);
    KEYED_SHARPNESS.contains(&hum::sharpness(spectrogram, &span_s, steps_per_s, steps.swing))
}
