//! Takes what the receiver copied in one window into a station's ledger.

use super::{
    changes,
    ledger::Ledger,
    lines::{self, Lines},
    machine::closings,
    observe::{self, Band, FLAT_BAUDS},
    records::{Dated, EnvelopeDate, Hearing, Observation, Observed},
    silence,
    spectrum::{Keyed, Spectrum},
};
use crate::{
    dsp::stats::{mean, median},
    receive::{burst::Burst, judge::copy::EdgedCharacter, loop_line::LoopBurst, tuner::Passband, window::Window},
    telegraph::format::edges,
};
use std::ops::Range;

/// Enough to follow the beat between the tones through a transition.
const SAMPLES_PER_BEAT: f64 = 8.0;
/// The band begins this long before a burst's first start edge, for the mark that dates it.
const LEAD_IN_UNITS: f64 = 3.0;
/// Noise moves the step of a loop by no more than this many standard deviations.
const LOOP_LEEWAY_SIGMAS: f64 = 5.0;
/// Tones that are being turned hold nearly still for this long.
const TURNING_CHARACTERS: usize = 8;

/// All that is needed of a window to measure one burst, which can then be done while the next window is copied.
pub(super) struct Cutting {
    band: Band,
    /// How far beyond the tones the band was meant to be flat.
    wanted_flat_hz: f64,
    /// The recording's own band ends sooner than that.
    is_cramped: bool,
    spectrum: Spectrum,
    keyed: Keyed,
    /// The spectrum while the transmitter is off.
    off: Option<Spectrum>,
    lines: Lines,
}

impl Cutting {
    pub(super) fn of(window: &Window, burst: &Burst) -> Self {
        let (spectrogram, span_s, format) = (window.spectrogram, burst.span_s(), &burst.format);
        let (frames, grid) = (spectrogram.frames_over(&span_s), spectrogram.grid);
        let passband =
            Passband { samples_per_beat: SAMPLES_PER_BEAT, ..Passband::of(format, FLAT_BAUDS, burst.drift.reach_hz()) };
        let (baseband, flat_hz) = passband.isolate(spectrogram, &observed_s(burst));
        let recorded_hz = grid.frequency_hz(0)..grid.frequency_hz(grid.bins() - 1);
        let reach_hz = 0.5 * format.shift_hz() + passband.flat_hz;
        let is_cramped =
            [-reach_hz, reach_hz].iter().any(|offset_hz| !recorded_hz.contains(&(format.centre_hz() + offset_hz)));
        // The outer frames would hold the clicks of the carrier's going on and off.
        let first = (frames.start + 1).min(frames.end);
        let on = first..frames.end.saturating_sub(1).min(spectrogram.whole_frames().end).max(first);
        let mut spectrum = Spectrum::new(grid, format.centre_hz());
        spectrum.add(spectrogram, on.clone());
        let keyed = Keyed::of(&format.moved(mean(burst.drift.0.iter().map(|point| point.1))), &spectrum);
        let off = silence::spectrum(spectrogram, burst, &spectrum, &keyed);
        let lines = lines::find(spectrogram, (on, &spectrum), off.as_ref(), burst, &keyed);
        let band = Band { baseband, flat_hz, passband, grid };
        Self { band, wanted_flat_hz: passband.flat_hz, is_cramped, spectrum, keyed, off, lines }
    }

    /// Edges are dated against the tones, so where those step, each stretch is observed again by itself.
    pub(super) fn observe(&self, burst: &Burst) -> Vec<Observation> {
        let whole = observe::observe(&self.band, burst);
        let levels = changes::of_tones(&whole.characters);
        if levels.len() < 2 {
            return vec![whole];
        }
        let mut cuts = vec![0];
        for level in levels.iter().map(|hold| &hold.readings) {
            let (from, turning) = (cuts[cuts.len() - 1], level.start - cuts[cuts.len() - 1]);
            let pieces = turning.div_ceil(TURNING_CHARACTERS);
            cuts.extend((1..=pieces).map(|piece| from + piece * turning / pieces).chain([level.end]));
        }
        let observed = |&[from, to]: &[usize; 2]| {
            let part = Burst { characters: burst.characters[from..to].into(), ..burst.clone() };
            let baseband = self.band.baseband.excerpt(observed_s(&part));
            observe::observe(&Band { baseband, ..self.band }, &part)
        };
        cuts.array_windows().map(observed).collect()
    }
}

fn observed_s(burst: &Burst) -> Range<f64> {
    let (span_s, unit_s) = (burst.span_s(), burst.format.unit_s());
    span_s.start - LEAD_IN_UNITS * unit_s..span_s.end + unit_s
}

pub(super) fn take_burst(cutting: Cutting, observations: Vec<Observation>, burst: &Burst, ledger: &mut Ledger) {
    let (Cutting { band, wanted_flat_hz, is_cramped, spectrum, keyed, off, mut lines }, span_s) =
        (cutting, burst.span_s());
    let intruder = observations.iter().find_map(|observation| observation.intruder);
    intruder.into_iter().for_each(|intruder| lines.add_intruder(intruder, &keyed, off.as_ref()));
    // The median, since someone else's carrier is no noise.
    let off_density = off.map(|off| median(off.density(keyed.tones_hz.clone()).1.into_iter().map(f64::from)));
    ledger.off_density = ledger.off_density.into_iter().chain(off_density).reduce(f64::max);
    let mut codes = burst.characters.iter().map(|character| character.code);
    for observation in observations {
        ledger.add(&burst.format, &burst.rival, codes.by_ref().take(observation.characters.len()), observation);
    }
    ledger.unframed += burst.misframed;
    ledger.keyed_s += span_s.end - span_s.start;
    ledger.flat_hz = ledger.flat_hz.min(band.flat_hz);
    ledger.crowded |= band.flat_hz < wanted_flat_hz;
    ledger.cramped |= is_cramped;
    ledger.lines.include(lines, 0.5 * burst.format.baud);
    match &mut ledger.spectrum {
        Some(earlier) => earlier.include(&spectrum),
        none => *none = Some(spectrum),
    }
}

/// A capture may have rounded the edges to `step_s`.
pub(super) fn take_loop(burst: &LoopBurst, step_s: f64, ledger: &mut Ledger) {
    let observed = |found: &EdgedCharacter| {
        let start_s = found.character.start_s;
        let dated = |((position, to_mark), time_s): ((usize, bool), &f64)| {
            let variance = burst.variances_s2[usize::from(to_mark)] + step_s * step_s / 12.0;
            let leeway_s = [(LOOP_LEEWAY_SIGMAS * variance.sqrt() + burst.doubt_s) as f32; 2];
            let envelope = EnvelopeDate { time_s: (time_s - start_s) as f32, variance: variance as f32, leeway_s };
            Dated { position: position as u8, to_mark, envelope, ..Dated::default() }
        };
        let edges = edges(found.character.code, burst.format.elements).zip(&found.edges_s).map(dated).collect();
        let is_rough = |time_s: &f64| burst.undated_s.binary_search_by(|undated_s| undated_s.total_cmp(time_s)).is_ok();
        let hearing = if found.edges_s.iter().any(is_rough) { Hearing::Faint } else { Hearing::Clear };
        Observed { start_s, edges, hearing, ..Observed::default() }
    };
    let observation =
        Observation { characters: burst.characters.iter().map(observed).collect(), ..Observation::default() };
    ledger.add(&burst.format, &burst.rival, burst.characters.iter().map(|found| found.character.code), observation);
    ledger.unframed += burst.misframed;
    let notes = ledger.on_loop.get_or_insert_default();
    (notes.doubt_s, notes.swing) = (notes.doubt_s.max(burst.doubt_s.hypot(0.5 * step_s)), notes.swing.max(burst.swing));
    burst.characters.iter().for_each(|found| closings::read(&mut notes.closings, burst, found));
}
