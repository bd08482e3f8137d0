//! Pairs peaks into likely mark and space: the two tones of one signal take turns, so their envelopes are
//! anticorrelated. That is their *opposition*.

use super::{
    shifts::{SHIFTS_HZ, is_searched},
    spurs::{Origin, Source, Suspect},
    survey::{Peak, View, WIDTHS_HZ},
};
use crate::dsp::{
    simd,
    spectrogram::{Spectrogram, taper},
};
use pulp::Arch;
use std::{cell::LazyCell, ops::Range};

/// Envelopes must oppose by this many standard deviations. It is low, since the framing search has the last word.
const LEAST_SIGMAS: f64 = 2.5;
const SURE_SIGMAS: f64 = 3.0;
/// Clear FSK has more opposition than this. Two of a multi-tone mode's tones, or of different signals, mostly have less.
const CLEAR_OPPOSITION: f64 = 0.5;
/// Envelopes that rise and fall together this closely are one strong signal, heard through both filters.
const SAME_SIGNAL_OPPOSITION: f64 = -0.8;
/// A span this long holds one short over at the most.
const SHORT_S: f64 = 4.0;
/// The weaker tone's density over the stronger's: idle text on unequal tones can reach -25 dB.
const LEAST_BALANCE: f64 = 0.003;
/// Envelope samples that are compared together; about sixteen units.
const RUN: usize = 32;
/// An envelope's filter is flat to the first of these many widths, and shut from the second; the third is its rate.
const FLAT_WIDTHS: f64 = 0.8;
const STOP_WIDTHS: f64 = 2.6;
const RATE_WIDTHS: f64 = 5.5;
/// Two peaks dominate a view if the next has under this share of the weaker one's density.
const DOMINANT_SHARE: f64 = 0.1;
/// A peak may be both tones of a narrow shift if it is this many widths wide. Its flanks are heard at least this many
/// widths from its middle, and its tones are guessed to be this share of its width from there, with this much density.
const BROAD_WIDTHS: f64 = 1.1;
const FLANK_WIDTHS: f64 = 1.2;
const INNER_SHARE: f64 = 0.35;
const INNER_DENSITY: f64 = 0.3;
/// Each is kept this far outside the narrowest shift that is searched.
const SHIFT_MARGIN_HZ: f64 = 1.0;
/// In the order of trying, opposition counts as at least this; and a start this much later counts e times less.
const LEAST_RANKED_OPPOSITION: f64 = 0.05;
const LATENESS_S: f64 = 30.0;

#[derive(Clone, Debug)]
pub(crate) struct Candidate {
    /// The lower tone, then the higher.
    pub tones_hz: [f64; 2],
    pub densities: [f64; 2],
    pub width_hz: f64,
    pub span_s: Range<f64>,
    /// The order in which to try candidates, highest first.
    pub priority: f64,
    pub opposition: Opposition,
    /// They may be only the spurs of a [`Source`].
    pub may_be_spurs: bool,
}

impl Candidate {
    /// Whether the tones surely take turns, so that the slower searches are worth making.
    pub(crate) fn is_sure(&self) -> bool {
        self.opposition.sigmas > SURE_SIGMAS && !self.may_be_spurs
    }

    pub(crate) fn is_clear(&self) -> bool {
        self.is_sure() && self.opposition.size > CLEAR_OPPOSITION
    }

    pub(crate) fn is_short(&self) -> bool {
        self.span_s.end - self.span_s.start < SHORT_S
    }

    pub(crate) fn centre_hz(&self) -> f64 {
        self.tones_hz[0].midpoint(self.tones_hz[1])
    }

    /// Whether another, of any width or span, shows the same two tones.
    pub(crate) fn has_tones_of(&self, other: &Self) -> bool {
        /// Smoothing moves a peak by up to this share of its width.
        const SAME_TONE_WIDTHS: f64 = 0.4;
        let reach_hz = SAME_TONE_WIDTHS * self.width_hz.max(other.width_hz);
        (0..2).all(|tone| (self.tones_hz[tone] - other.tones_hz[tone]).abs() < reach_hz)
    }

    /// Whether each lies across the other's middle, as the tones of one signal do at every width.
    pub(crate) fn is_same_signal(&self, other: &Self) -> bool {
        let spans = |a: &Self, b: &Self| (a.tones_hz[0]..a.tones_hz[1]).contains(&b.centre_hz());
        spans(self, other) && spans(other, self)
    }

    /// Whether one tone is so much the stronger that something else may lie on it.
    pub(crate) fn is_lopsided(&self) -> bool {
        /// The tones of text have densities within this factor.
        const EVEN_RATIO: f64 = 3.0;
        let [first, second] = self.densities;
        first.max(second) > EVEN_RATIO * first.min(second)
    }

    /// Two tones that are known to take turns in a span, at the widths that suit up to 200 Bd.
    pub(crate) fn on(tones_hz: [f64; 2], span_s: &Range<f64>) -> [Self; 2] {
        [WIDTHS_HZ[0], WIDTHS_HZ[1]].map(|width_hz| Self { width_hz, ..Self::fast(tones_hz, span_s) })
    }

    /// The same at the greatest width, which suits any rate if the signal is clear.
    pub(super) fn fast(tones_hz: [f64; 2], span_s: &Range<f64>) -> Self {
        let tones_hz = [tones_hz[0].min(tones_hz[1]), tones_hz[0].max(tones_hz[1])];
        Self {
            tones_hz,
            densities: [0.0; 2],
            width_hz: WIDTHS_HZ[2],
            span_s: span_s.clone(),
            priority: 0.0,
            opposition: Opposition::KNOWN,
            may_be_spurs: false,
        }
    }
}

/// An envelope with each run brought to zero mean and unit length, so that fades and pauses do not count. Its filter
/// has the width given, and its rate is the view's.
fn envelope(spectrogram: &Spectrogram, view: &View, tone_hz: f64, width_hz: f64) -> Vec<f32> {
    let gain = |hz: f64| taper(hz - tone_hz, FLAT_WIDTHS * width_hz, STOP_WIDTHS * width_hz);
    let tuned = spectrogram.tune(spectrogram.frames_over(&view.span_s), tone_hz, RATE_WIDTHS * view.width_hz, gain);
    let mut envelope: Vec<f32> = tuned.samples.iter().map(|z| z.norm_sqr().sqrt()).collect();
    for run in envelope.chunks_mut(RUN) {
        let mean = simd::sum(run) / run.len() as f32;
        run.iter_mut().for_each(|x| *x -= mean);
        let scale = 1.0 / run.iter().map(|x| x * x).sum::<f32>().sqrt().max(f32::MIN_POSITIVE);
        run.iter_mut().for_each(|x| *x *= scale);
    }
    envelope
}

fn correlation(a: &[f32], b: &[f32]) -> f64 {
    f64::from(simd::dot(Arch::new(), a, b)) / (a.len() as f64 / RUN as f64).max(1.0)
}

/// How far two envelopes take turns.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Opposition {
    /// The negative of their correlation, and that in standard deviations.
    pub size: f64,
    pub sigmas: f64,
}

impl Opposition {
    /// For tones that are known some other way to take turns. They count as sure, and as possibly faint.
    const KNOWN: Self = Self { size: 0.0, sigmas: f64::INFINITY };
    /// For those that were paired by other signs.
    pub(super) const UNSEEN: Self = Self { size: 0.0, sigmas: 0.0 };

    fn of(a: &[f32], b: &[f32]) -> Self {
        let size = -correlation(a, b);
        // About half of the samples are independent.
        Self { size, sigmas: size * (0.5 * a.len() as f64).sqrt() }
    }
}

/// The candidates among some of a view's peaks, which are given strongest first.
pub(crate) fn pair_up(
    spectrogram: &Spectrogram,
    view: &View,
    peaks: &[Peak],
    given_shift_hz: Option<f64>,
    source: Option<Source>,
) -> Vec<Candidate> {
    let (width_hz, span_s) = (view.width_hz, &view.span_s);
    // The start of a transmission is the best place to look, since its idling shows which tone is mark.
    let earliness = ((spectrogram.time_s(spectrogram.held().start) - span_s.start) / LATENESS_S).exp();
    let keying = source.map(|source| {
        let narrow_hz = width_hz.min(source.format.shift_hz() / STOP_WIDTHS);
        (source, LazyCell::new(move || envelope(spectrogram, view, source.format.mark_hz, narrow_hz)))
    });
    let candidate = |tones_hz: [f64; 2], densities: [f64; 2], envelopes: [&[f32]; 2], opposition: Opposition| {
        let is_faint = |source: &Source| source.could_make_pair(densities);
        let origin = keying.as_ref().filter(|(source, _)| is_faint(source)).map(|(source, keying)| {
            let [low, high] = envelopes.map(|own| correlation(own, keying).abs());
            source.origin_of(&Suspect {
                shift_hz: tones_hz[1] - tones_hz[0],
                opposition: opposition.size,
                opposition_sigmas: opposition.sigmas,
                source_correlations: [low.min(high), low.max(high)],
                peaks: peaks.len(),
            })
        });
        let strength = (densities[0] * densities[1] * width_hz).sqrt() * (span_s.end - span_s.start);
        let priority = strength * opposition.size.max(LEAST_RANKED_OPPOSITION).powi(2) * earliness;
        let may_be_spurs = origin == Some(Origin::InDoubt);
        let span_s = span_s.clone();
        (origin != Some(Origin::Spurs)).then_some(Candidate {
            tones_hz,
            densities,
            width_hz,
            span_s,
            priority,
            opposition,
            may_be_spurs,
        })
    };
    let envelopes: Vec<Vec<f32>> =
        peaks.iter().map(|peak| envelope(spectrogram, view, peak.frequency_hz, width_hz)).collect();
    // A few characters among silence can hide their opposition, so two dominant peaks are always tried.
    let two_dominate = peaks.get(2).is_none_or(|third| third.density < DOMINANT_SHARE * peaks[1].density);
    let mut candidates = Vec::new();
    for (i, low) in peaks.iter().enumerate() {
        for (j, high) in peaks.iter().enumerate() {
            let balance = low.density.min(high.density) / low.density.max(high.density);
            if is_searched(high.frequency_hz - low.frequency_hz, given_shift_hz) && balance > LEAST_BALANCE {
                let opposition = Opposition::of(&envelopes[i], &envelopes[j]);
                let is_dominant = two_dominate && i + j == 1 && opposition.size > SAME_SIGNAL_OPPOSITION;
                if opposition.sigmas > LEAST_SIGMAS || is_dominant {
                    candidates.extend(candidate(
                        [low.frequency_hz, high.frequency_hz],
                        [low.density, high.density],
                        [&envelopes[i], &envelopes[j]],
                        opposition,
                    ));
                }
            }
        }
        // A shift below the rate makes one peak, whose two flanks then take turns.
        let [below_hz, above_hz] = low.flanks_hz;
        let (centre_hz, breadth_hz) = (below_hz.midpoint(above_hz), above_hz - below_hz);
        if breadth_hz > BROAD_WIDTHS * width_hz && low.density > LEAST_BALANCE * peaks[0].density {
            let reach_hz = (0.5 * breadth_hz).max(FLANK_WIDTHS * width_hz);
            let [below, above] = [-reach_hz, reach_hz].map(|hz| envelope(spectrogram, view, centre_hz + hz, width_hz));
            let opposition = Opposition::of(&below, &above);
            let narrowest_hz = given_shift_hz.map_or(*SHIFTS_HZ.start(), |hz| hz.min(*SHIFTS_HZ.start()));
            let inner_hz = (INNER_SHARE * breadth_hz).max(0.5 * narrowest_hz + SHIFT_MARGIN_HZ);
            if opposition.sigmas > LEAST_SIGMAS {
                candidates.extend(candidate(
                    [centre_hz - inner_hz, centre_hz + inner_hz],
                    [INNER_DENSITY * low.density; 2],
                    [&below, &above],
                    opposition,
                ));
            }
        }
    }
    candidates
}
