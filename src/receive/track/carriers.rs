//! Finds steady carriers that lie on a keyed signal, and subtracts them.
//!
//! A notch would take the tone beside it too. But a carrier keeps its phase for seconds, so its complex amplitude can
//! be averaged out from under the keying, and taken away with a hole of under a hertz.

use crate::dsp::{
    Complex32, fft, narrow,
    smooth::triangular_mean,
    spectrogram::Spectrogram,
    stats::{best_by, mean, quantile_f32},
    turn, widen,
};
use std::{f64::consts::PI, ops::Range};

/// A carrier's bin has this many times the mean power of those just outside the window's main lobe.
const LEAST_PEAK: f64 = 2.0;
const BESIDE_BINS: Range<usize> = 4..8;
/// Something lies under it if those bins have this many times the power of the band's floor, within this many bins;
/// and more than this share of its own, which is what the window leaks.
const LEAST_UNDER: f64 = 2.0;
const FLOOR_BINS: usize = 150;
const LEAKAGE: f64 = 1e-4;
/// The window's response is subtracted over this many bins either side, which leaves under -60 dB.
const REACH_BINS: usize = 8;
/// The amplitude is averaged over a triangle that reaches twice this many frames either side: about two seconds.
const SMOOTHING_FRAMES: usize = 8;
/// The carrier is on where that average holds this share of the power in its bin. Keying alone gives about 0.06.
const LEAST_COHERENT_SHARE: f32 = 0.35;
/// A mark that idles for less than this is not worth a second look.
const LEAST_S: f64 = 4.0;
/// More than this many, within this much of one, are a pattern's lines or music.
const MOST_CARRIERS: usize = 3;
const CROWD_HZ: f64 = 1500.0;

/// A window's spectrogram less the carriers at these frequencies.
pub(crate) struct Cleaned {
    pub spectrogram: Spectrogram,
    pub frequencies_hz: Vec<f64>,
}

pub(crate) struct Carrier {
    pub frequency_hz: f64,
    /// The times of the frames in which it is on.
    pub times_s: Vec<f64>,
    first_bin: usize,
    /// The window's response in each bin from there.
    response: Vec<f32>,
    /// For each frame held, what that response is multiplied by.
    amplitudes: Vec<Complex32>,
}

pub(crate) fn find(spectrogram: &Spectrogram) -> Vec<Carrier> {
    let density = spectrogram.density(spectrogram.held(), 0..spectrogram.grid.bins());
    let at = |bin: usize| f64::from(density[bin]);
    let lies_on_something = |&bin: &usize| {
        if at(bin) <= at(bin - 1) || at(bin) < at(bin + 1) {
            return false;
        }
        let beside = mean(BESIDE_BINS.map(|by| at(bin - by))).max(mean(BESIDE_BINS.map(|by| at(bin + by))));
        let floor = || {
            f64::from(quantile_f32(
                &density[bin.saturating_sub(FLOOR_BINS)..(bin + FLOOR_BINS).min(density.len())],
                0.5,
            ))
        };
        at(bin) > LEAST_PEAK * beside && beside > LEAKAGE * at(bin) && beside > LEAST_UNDER * floor()
    };
    let bins = (REACH_BINS..density.len().saturating_sub(REACH_BINS)).filter(lies_on_something);
    let carriers: Vec<Carrier> = bins.filter_map(|bin| Carrier::near(spectrogram, bin)).collect();
    let all_hz: Vec<f64> = carriers.iter().map(|carrier| carrier.frequency_hz).collect();
    let near = |carrier: &Carrier| all_hz.iter().filter(|hz| (*hz - carrier.frequency_hz).abs() < CROWD_HZ).count();
    carriers.into_iter().filter(|carrier| near(carrier) <= MOST_CARRIERS).collect()
}

/// A copy of the spectrogram with these carriers taken out.
pub(crate) fn subtracted(spectrogram: &Spectrogram, carriers: &[Carrier]) -> Spectrogram {
    let first = spectrogram.held().start;
    spectrogram.edited(|frame, bins| {
        for carrier in carriers {
            let amplitude = carrier.amplitudes[frame - first];
            bins[carrier.first_bin..]
                .iter_mut()
                .zip(&carrier.response)
                .for_each(|(bin, gain)| *bin -= amplitude * gain);
        }
    })
}

impl Carrier {
    /// The mean square of its amplitude while it is on.
    pub(crate) fn power(&self) -> f64 {
        /// A Hann window halves a tone's amplitude.
        const HANN_GAIN: f64 = 0.5;
        let energy: f64 = self.amplitudes.iter().map(|z| f64::from(z.norm_sqr())).sum();
        energy / HANN_GAIN.powi(2) / self.times_s.len() as f64
    }

    fn near(spectrogram: &Spectrogram, bin: usize) -> Option<Self> {
        let (grid, frames) = (spectrogram.grid, spectrogram.held());
        let frequency_hz = steadiest_hz(spectrogram, bin)?;
        let first_bin = bin - REACH_BINS;
        let response: Vec<f32> = (first_bin..=bin + REACH_BINS)
            .map(|bin| hann_response((frequency_hz - grid.frequency_hz(bin)) / grid.bin_hz(), bin))
            .collect();
        let energy: f32 = response.iter().map(|gain| gain * gain).sum();
        let phasor = |frame: usize| narrow(turn(frequency_hz * spectrogram.time_s(frame)));
        let heard = |frame: usize| {
            let bins = spectrogram.frame(frame)[first_bin..].iter().zip(&response);
            bins.map(|(bin, gain)| bin * gain).sum::<Complex32>() * phasor(frame).conj() / energy
        };
        let heard: Vec<Complex32> = frames.clone().map(heard).collect();
        let smoothed = |part: fn(&Complex32) -> f32| {
            triangular_mean(&heard.iter().map(part).collect::<Vec<_>>(), SMOOTHING_FRAMES)
        };
        let (reals, imaginaries, powers) = (smoothed(|z| z.re), smoothed(|z| z.im), smoothed(|z| z.norm_sqr()));
        let (mut amplitudes, mut times_s) = (Vec::new(), Vec::new());
        for (index, frame) in frames.enumerate() {
            let steady = Complex32::new(reals[index], imaginaries[index]);
            let is_on = steady.norm_sqr() > LEAST_COHERENT_SHARE * powers[index];
            amplitudes.push(if is_on { steady * phasor(frame) } else { Complex32::ZERO });
            times_s.extend(is_on.then(|| spectrogram.time_s(frame)));
        }
        (times_s.len() as f64 * grid.hop_s() >= LEAST_S).then_some(Self {
            frequency_hz,
            times_s,
            first_bin,
            response,
            amplitudes,
        })
    }
}

/// The frequency near a bin's at which its phase adds up best, over stretches of a few seconds.
fn steadiest_hz(spectrogram: &Spectrogram, bin: usize) -> Option<f64> {
    const STRETCH_FRAMES: usize = 4 * SMOOTHING_FRAMES;
    /// A step is an eighth of what such a stretch resolves.
    const STEPS_PER_BIN: i32 = 4 * STRETCH_FRAMES as i32;
    let grid = spectrogram.grid;
    // Frames are half a transform apart, so their own spectrum repeats every two bins.
    const SIZE: usize = 2 * STEPS_PER_BIN as usize;
    let series: Vec<Complex32> = spectrogram.held().map(|frame| spectrogram.frame(frame)[bin]).collect();
    let mut powers = [0.0; SIZE];
    for stretch in series.chunks(STRETCH_FRAMES) {
        let mut padded = [Complex32::ZERO; SIZE];
        padded[..stretch.len()].copy_from_slice(stretch);
        fft::forward(SIZE).process(&mut padded);
        powers.iter_mut().zip(padded).for_each(|(power, z)| *power += widen(z).norm_sqr());
    }
    let own_step = (grid.frequency_hz(bin) / grid.bin_hz()).round() as i32 % 2 * STEPS_PER_BIN;
    let power = |step: &i32| powers[(own_step + step).rem_euclid(SIZE as i32) as usize];
    let step = best_by(-3 * STEPS_PER_BIN / 4..=3 * STEPS_PER_BIN / 4, power)?;
    Some(grid.frequency_hz(bin) + f64::from(step) / f64::from(STEPS_PER_BIN) * grid.bin_hz())
}

/// What a Hann window passes of a tone this many bins away. Its sign alternates, since a frame is centred on its time.
fn hann_response(bins_away: f64, bin: usize) -> f32 {
    let sinc = |x: f64| if x.abs() < 1e-9 { 1.0 } else { (PI * x).sin() / (PI * x) };
    let gain = sinc(bins_away) + 0.5 * (sinc(bins_away - 1.0) + sinc(bins_away + 1.0));
    (if bin.is_multiple_of(2) { gain } else { -gain }) as f32
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::receive::fixtures::{Air, RATE_HZ, amateur, text};

    #[test]
    fn a_carrier_beside_mark_is_taken_out_and_plain_text_has_none() {
        let mut air = Air::new(30.0, 1).with(&amateur(), &text(&amateur(), 0.3, 178, 1), 10.0);
        let plain = air.spectrogram();
        assert!(find(&plain).is_empty());
        air.0
            .iter_mut()
            .zip(0..)
            .for_each(|(x, index)| *x += 4.5 * turn(2130.3 * f64::from(index) / RATE_HZ).re as f32);
        let carriers = find(&air.spectrogram());
        assert!(carriers.len() == 1 && (carriers[0].frequency_hz - 2130.3).abs() < 0.03);
        assert!((carriers[0].power().sqrt() - 4.5).abs() < 0.2, "{}", carriers[0].power().sqrt());
        let cleaned = subtracted(&air.spectrogram(), &carriers);
        let left =
            |frame| cleaned.frame(frame).iter().zip(plain.frame(frame)).map(|(a, b)| (a - b).norm_sqr()).sum::<f32>();
        let whole = |frame| plain.frame(frame).iter().map(|z| z.norm_sqr()).sum::<f32>();
        assert!((5..225).map(left).sum::<f32>() < 0.02 * (5..225).map(whole).sum::<f32>());
    }
}
