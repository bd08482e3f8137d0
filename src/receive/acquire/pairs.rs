//! Pairs peaks into likely mark and space: the two tones of one signal take turns, so their envelopes oppose.

use super::{
    SHIFTS_HZ, is_searched,
    survey::{Peak, View, WIDTHS_HZ},
};
use crate::dsp::spectrogram::{Spectrogram, taper};
use std::ops::Range;

/// Envelopes must oppose by this many standard deviations. It is low, since the framing search has the last word.
const LEAST_OPPOSITION: f64 = 2.5;
/// The weaker tone's density over the stronger's: idle text on unequal tones can reach -25 dB.
const LEAST_BALANCE: f64 = 0.003;
/// Envelope samples that are compared together; about sixteen units.
const RUN: usize = 32;

#[derive(Clone, Debug)]
pub(crate) struct Candidate {
    /// The lower tone, then the higher.
    pub tones_hz: [f64; 2],
    pub densities: [f64; 2],
    pub width_hz: f64,
    pub span_s: Range<f64>,
    /// The order in which to try candidates, highest first.
    pub priority: f64,
    /// The tones surely take turns, so it is worth the slower search for weak signals.
    pub is_sure: bool,
}

impl Candidate {
    /// Two tones that are known to take turns in a span, at the widths that suit up to 200 Bd.
    pub(crate) fn on(tones_hz: [f64; 2], span_s: &Range<f64>) -> [Self; 2] {
        let tones_hz = [tones_hz[0].min(tones_hz[1]), tones_hz[0].max(tones_hz[1])];
        [WIDTHS_HZ[0], WIDTHS_HZ[1]].map(|width_hz| Self {
            tones_hz,
            densities: [0.0; 2],
            width_hz,
            span_s: span_s.clone(),
            priority: 0.0,
            is_sure: true,
        })
    }
}

/// An envelope with each run brought to zero mean and unit length, so that fades and pauses do not count.
fn envelope(spectrogram: &Spectrogram, view: &View, tone_hz: f64) -> Vec<f32> {
    let width_hz = view.width_hz;
    let gain = |hz: f64| taper(hz - tone_hz, 0.8 * width_hz, 2.6 * width_hz);
    let tuned = spectrogram.tune(spectrogram.frames_over(&view.span_s), tone_hz, 5.5 * width_hz, gain);
    let mut envelope: Vec<f32> = tuned.samples.iter().map(|z| z.norm_sqr().sqrt()).collect();
    for run in envelope.chunks_mut(RUN) {
        let mean = run.iter().sum::<f32>() / run.len() as f32;
        let length = run.iter().map(|x| (x - mean).powi(2)).sum::<f32>().sqrt().max(f32::MIN_POSITIVE);
        run.iter_mut().for_each(|x| *x = (*x - mean) / length);
    }
    envelope
}

/// The candidates among some of a view's peaks.
pub(crate) fn pair_up(
    spectrogram: &Spectrogram,
    view: &View,
    peaks: &[Peak],
    given_shift_hz: Option<f64>,
) -> Vec<Candidate> {
    let mut candidates = Vec::new();
    let mut consider = |tones_hz: [f64; 2], densities: [f64; 2], a: &[f32], b: &[f32], anyway: bool| {
        let runs = (a.len() as f64 / RUN as f64).max(1.0);
        let opposition = -f64::from(a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>()) / runs;
        // About half of the samples are independent.
        let significance = opposition * (0.5 * a.len() as f64).sqrt();
        if significance > LEAST_OPPOSITION || anyway {
            let priority = (densities[0] * densities[1]).sqrt()
                * view.width_hz.sqrt()
                * opposition.max(0.05).powi(2)
                * (view.span_s.end - view.span_s.start);
            // The start of a transmission is the best place to look, since its idling shows which tone is mark.
            let priority = priority * ((spectrogram.time_s(spectrogram.held().start) - view.span_s.start) / 30.0).exp();
            candidates.push(Candidate {
                tones_hz,
                densities,
                width_hz: view.width_hz,
                span_s: view.span_s.clone(),
                priority,
                is_sure: significance > 1.2 * LEAST_OPPOSITION,
            });
        }
    };
    let envelopes: Vec<Vec<f32>> = peaks.iter().map(|peak| envelope(spectrogram, view, peak.frequency_hz)).collect();
    for (i, low) in peaks.iter().enumerate() {
        for (j, high) in peaks.iter().enumerate() {
            let balance = low.density.min(high.density) / low.density.max(high.density);
            if is_searched(high.frequency_hz - low.frequency_hz, given_shift_hz) && balance > LEAST_BALANCE {
                // A few characters among silence can hide their opposition, so two commanding peaks are always tried.
                let commanding = i + j == 1 && peaks.get(2).is_none_or(|third| third.density < 0.1 * peaks[1].density);
                consider(
                    [low.frequency_hz, high.frequency_hz],
                    [low.density, high.density],
                    &envelopes[i],
                    &envelopes[j],
                    commanding,
                );
            }
        }
        // A shift below the rate makes one peak, whose two flanks then take turns.
        let [below_hz, above_hz] = low.flanks_hz;
        let (centre_hz, reach_hz) =
            (0.5 * (below_hz + above_hz), (0.5 * (above_hz - below_hz)).max(1.2 * view.width_hz));
        if above_hz - below_hz > view.width_hz * 1.1 && low.density > 0.003 * peaks[0].density {
            let sides = [-1.0, 1.0].map(|side| envelope(spectrogram, view, centre_hz + side * reach_hz));
            let narrowest_hz = given_shift_hz.map_or(*SHIFTS_HZ.start(), |hz| hz.min(*SHIFTS_HZ.start()));
            let inner_hz = (0.35 * (above_hz - below_hz)).max(0.5 * narrowest_hz + 1.0);
            consider([centre_hz - inner_hz, centre_hz + inner_hz], [0.3 * low.density; 2], &sides[0], &sides[1], false);
        }
    }
    candidates
}
