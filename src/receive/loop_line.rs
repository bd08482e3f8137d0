//! Finds characters in a two-level recording of the loop itself.
//!
//! Edges are taken where the slope peaks, not where the level crosses a threshold, so the droop of a sound card's
//! coupling capacitor does not move them.

use super::{
    acquire::{
        slicer::Change,
        survey::LOWEST_AUDIO_HZ,
        timing::{self, Framing},
    },
    hints::Hints,
    window::Window,
};
use crate::{
    dsp::{
        spectrogram::taper,
        stats::{median, quantile},
    },
    telegraph::format::{Character, SignalFormat},
};

/// Bands tried, as the frequency at which they have fallen to nothing: for fast edges, and for slow or noisy ones.
const BANDS_HZ: [f64; 3] = [3000.0, 1000.0, 300.0];
/// The share of all power that must lie below the audio band.
const LEAST_LOW_SHARE: f64 = 0.1;

pub(crate) struct LoopCharacter {
    pub character: Character,
    /// The time of each edge, the start edge first.
    pub edges_s: Vec<f64>,
}

pub(crate) struct LoopBurst {
    /// Both tones are zero.
    pub format: SignalFormat,
    pub characters: Vec<LoopCharacter>,
    pub misframed: usize,
    /// What noise adds to each edge's time.
    pub edge_variance: f64,
    pub rival: Option<String>,
}

/// The characters that start in the window's own part.
pub(crate) fn receive(window: &Window, hints: &Hints) -> Option<LoopBurst> {
    let (spectrogram, grid) = (window.spectrogram, window.spectrogram.grid);
    if grid.iq {
        return None;
    }
    let density = spectrogram.density(spectrogram.held(), 0..grid.bins());
    let power = |low_hz: f64, high_hz: f64| f64::from(density[grid.bins_between(low_hz, high_hz)].iter().sum::<f32>());
    if power(8.0, LOWEST_AUDIO_HZ) <= LEAST_LOW_SHARE * power(8.0, 4000.0) {
        return None;
    }
    BANDS_HZ.into_iter().find_map(|band_hz| {
        let (changes, edge_variance) = steps(window, band_hz.min(0.5 * grid.rate_hz))?;
        // The search wants a scale for each range of units; the edges are the same at all of them.
        let slices: Vec<_> = [0.001, 0.003, 0.009, 0.025].map(|scale_s| (scale_s, changes.clone())).into();
        let (framing, rival) = timing::search(&slices, hints, None)?;
        let rival = rival
            .map(|rival| rival.describe(if rival.mark == framing.mark { "the same level" } else { "the other level" }));
        frame(window, &framing, &timing::edges(&changes, framing.mark), rival)
            .map(|burst| LoopBurst { edge_variance, ..burst })
    })
}

/// The steps in the level, if they stand clear of everything else, and the noise's variance in their times.
fn steps(window: &Window, band_hz: f64) -> Option<(Vec<Change>, f64)> {
    let spectrogram = window.spectrogram;
    let band = spectrogram.tune(spectrogram.held(), 0.0, 4.0 * band_hz, |hz| taper(hz, 0.0, band_hz));
    let slopes: Vec<f32> = band.samples.windows(2).map(|pair| pair[1].re - pair[0].re).collect();
    let sizes = || slopes.iter().map(|slope| f64::from(slope.abs()));
    let threshold = 0.4 * quantile(sizes(), 1.0 - 20.0 / slopes.len().max(40) as f64);
    if threshold <= 5.0 * median(sizes()) {
        return None;
    }
    let (mut changes, mut at): (Vec<Change>, _) = (Vec::new(), 0);
    let side = |slope: f32| if f64::from(slope.abs()) > threshold { slope.signum() } else { 0.0 };
    for run in slopes.chunk_by(|a, b| side(*a) == side(*b)) {
        let to = Some(usize::from(run[0] > 0.0));
        // The recording's own ends are steps too.
        let inside = at > 8 && at + run.len() + 8 < slopes.len();
        if side(run[0]) != 0.0 && inside && changes.last().is_none_or(|last| last.to != to) {
            let weights = run.iter().map(|slope| (f64::from(slope.abs()) - threshold).powi(2));
            let centre = weights.clone().enumerate().map(|(index, weight)| index as f64 * weight).sum::<f64>()
                / weights.sum::<f64>();
            changes.push(Change { time_s: band.time_s(at) + (centre + 0.5) / band.rate_hz, to });
        }
        at += run.len();
    }
    // The level before the first step is known too.
    let first = *changes.first()?;
    changes.insert(0, Change { time_s: band.start_s, to: first.to.map(|level| 1 - level) });
    // A peak moves by its noise over its height, times its width; the noise is what differs from one slope to the next.
    let noise = 2.0 * median(slopes.windows(3).map(|near| f64::from(near[2] - near[0]).abs()));
    Some((changes, ((0.15 * noise / threshold).powi(2) + 1e-5) / band_hz.powi(2)))
}

fn frame(window: &Window, framing: &Framing, edges_s: &[f64], rival: Option<String>) -> Option<LoopBurst> {
    let own_s = window.spectrogram.time_s(window.own_frames.start)..window.settled_s;
    let mut burst =
        LoopBurst { format: framing.format(0.0, 0.0), characters: Vec::new(), misframed: 0, edge_variance: 0.0, rival };
    for parsed in framing.parse(edges_s).filter(|parsed| own_s.contains(&parsed.start_s)) {
        let places = parsed
            .inner_s
            .iter()
            .enumerate()
            .map(|(index, time_s)| framing.place(index, time_s - parsed.start_s).0 as u16);
        let positions: Vec<u16> = places.collect();
        if parsed.stopped && positions.is_sorted_by(|a, b| a < b) {
            // Each edge flips every element from its own onwards.
            let code = positions.iter().fold(0, |code, position| code ^ u16::MAX << (position - 1))
                & ((1 << framing.elements) - 1);
            let edges_s = [&[parsed.start_s], parsed.inner_s].concat();
            burst.characters.push(LoopCharacter { character: Character::new(parsed.start_s, code, 1.0), edges_s });
        } else {
            burst.misframed += 1;
        }
    }
    (burst.characters.len() >= 3 && 8 * burst.misframed <= burst.characters.len()).then_some(burst)
}
