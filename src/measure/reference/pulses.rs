//! Finds and dates lone pulses: the edges of a GPS receiver's output, or a time station's ticks.
//!
//! Each is a peak in the envelope of the band-passed signal. That is the same for a step, a spike or a burst of tone,
//! either way up, and whatever a coupling capacitor did to it.

use crate::{
    dsp::{
        baseband::Baseband,
        spectrogram::{Spectrogram, taper},
        stats::{median, quantile},
        wrapped,
    },
    receive::window::Window,
};
use std::{collections::BTreeMap, f64::consts::TAU, ops::Range};

/// An edge is dated above mains hum, and below where a recorder's own filter aliases.
const EDGE_BAND_HZ: Range<f64> = 150.0..3400.0;
const HIGHEST_SHARE_OF_RATE: f64 = 0.42;
/// WWV's ticks are 5 ms of 1000 Hz, and WWVH's of 1200 Hz. This reach fits that length, with room for mistuning.
const TICK_TONES_HZ: [f64; 2] = [1000.0, 1200.0];
const TICK_REACH_HZ: f64 = 300.0;
/// The envelope is sampled at this many times its bandwidth, so that a parabola fits its peak.
const OVERSAMPLING: f64 = 4.0;
/// A bin's lowest quarter of frames holds no pulse, so what is above this many times the usual there is a steady signal.
const QUIET_SHARE: f64 = 0.25;
const STEADY_RATIO: f64 = 4.0;
/// A notch takes in this many bins either side, for the window's lobe.
const NOTCH_BINS: usize = 3;
/// Noise passes this many times its median envelope about once in ten seconds.
const LEAST_HEIGHT: f64 = 4.0;
/// Peaks closer than this are one pulse. Its date is the first that has this share of the highest.
const ONE_PULSE_S: f64 = 0.015;
const LEADING_SHARE: f64 = 0.7;
/// A pulse stands alone if, within this time either side, no more than so many peaks have this share of its height, and
/// it has that share of theirs. Keying, buzz and speech never do, though their edges may recur after a second.
const ALONE_S: f64 = 0.45;
const MOST_PEERS: usize = 4;
const PEER_SHARE: f64 = 0.4;

#[derive(Clone, Copy, Debug)]
pub(super) struct Pulse {
    /// When its envelope peaks.
    pub time_s: f64,
    pub height: f64,
    /// The phase of the analytic signal then, and how fast that turns.
    pub cycles: f64,
    pub frequency_hz: f64,
}

pub(super) struct PulseFinder {
    band_hz: Range<f64>,
    notches: bool,
    /// By channel, from zero.
    pub found: BTreeMap<usize, Vec<Pulse>>,
}

impl PulseFinder {
    /// Notches take out a tone that would bury the pulses; but those for buzz make a comb, which gives each pulse echoes.
    pub(super) fn for_edges(rate_hz: f64) -> [Self; 2] {
        let band_hz = EDGE_BAND_HZ.start..EDGE_BAND_HZ.end.min(HIGHEST_SHARE_OF_RATE * rate_hz);
        [true, false].map(|notches| Self { band_hz: band_hz.clone(), notches, found: BTreeMap::new() })
    }

    pub(super) fn for_ticks() -> [Self; 2] {
        let around = |tone_hz: f64| tone_hz - TICK_REACH_HZ..tone_hz + TICK_REACH_HZ;
        TICK_TONES_HZ.map(|tone_hz| Self { band_hz: around(tone_hz), notches: true, found: BTreeMap::new() })
    }

    pub(super) fn width_hz(&self) -> f64 {
        self.band_hz.end - self.band_hz.start
    }

    pub(super) fn observe(&mut self, window: &Window) {
        let spectrogram = window.spectrogram;
        let own_s = spectrogram.time_s(window.own_frames.start)..spectrogram.time_s(window.own_frames.end);
        let peaks = peaks(&self.band_passed(spectrogram));
        let own = peaks.iter().filter(|pulse| own_s.contains(&pulse.time_s) && stands_alone(pulse, &peaks));
        self.found.entry(window.lane).or_default().extend(own);
    }

    /// The band through a Hann-shaped filter, with hum, tones and keying notched out if that is asked for.
    fn band_passed(&self, spectrogram: &Spectrogram) -> Baseband {
        let (grid, centre_hz) = (spectrogram.grid, self.band_hz.start.midpoint(self.band_hz.end));
        let bins = grid.bins_between(self.band_hz.start, self.band_hz.end);
        let quiet_power = |bin: usize| {
            quantile(spectrogram.held().map(|frame| spectrogram.frame(frame)[bin].norm_sqr().into()), QUIET_SHARE)
        };
        let quiet: Vec<f64> = bins.clone().map(quiet_power).collect();
        let most = STEADY_RATIO * median(quiet.iter().copied());
        let gain = |hz: f64| {
            let place = grid.bin(hz).clamp(bins.start, bins.end - 1) - bins.start;
            let near = &quiet[place.saturating_sub(NOTCH_BINS)..(place + NOTCH_BINS + 1).min(quiet.len())];
            let steady = near.iter().copied().fold(0.0, f64::max);
            let notch = if self.notches && steady > most { (most / steady).sqrt() } else { 1.0 };
            notch * taper(hz - centre_hz, 0.0, 0.5 * self.width_hz())
        };
        spectrogram.tune(spectrogram.held(), centre_hz, OVERSAMPLING * self.width_hz(), gain)
    }
}

fn peaks(baseband: &Baseband) -> Vec<Pulse> {
    let envelope: Vec<f64> = baseband.samples.iter().map(|z| z.norm_sqr().sqrt().into()).collect();
    let least = LEAST_HEIGHT * median(envelope.iter().copied());
    let is_peak = |&i: &usize| envelope[i] > least && envelope[i] > envelope[i - 1] && envelope[i] >= envelope[i + 1];
    let peaks: Vec<usize> = (1..envelope.len().saturating_sub(1)).filter(is_peak).collect();
    let reach = (ONE_PULSE_S * baseband.rate_hz) as usize;
    let leader = |&index: &usize| {
        let near =
            &peaks[peaks.partition_point(|&i| i + reach < index)..peaks.partition_point(|&i| i <= index + reach)];
        let is_highest =
            near.iter().all(|&i| envelope[i] < envelope[index] || envelope[i] == envelope[index] && i >= index);
        near.iter().copied().find(|&i| is_highest && envelope[i] >= LEADING_SHARE * envelope[index])
    };
    peaks.iter().filter_map(leader).map(|index| dated(baseband, &envelope, index)).collect()
}

fn dated(baseband: &Baseband, envelope: &[f64], index: usize) -> Pulse {
    let [before, height, after] = [index - 1, index, index + 1].map(|i| envelope[i]);
    let later_s = 0.5 * (after - before) / (2.0 * height - before - after) / baseband.rate_hz;
    let turn = baseband.samples[index + 1] * baseband.samples[index - 1].conj();
    let frequency_hz = baseband.centre_hz + f64::from(turn.arg()) / TAU * 0.5 * baseband.rate_hz;
    let sample_s = baseband.time_s(index);
    let at_sample = f64::from(baseband.samples[index].arg()) / TAU + wrapped(baseband.centre_hz * sample_s);
    Pulse { time_s: sample_s + later_s, height, cycles: at_sample + frequency_hz * later_s, frequency_hz }
}

/// `all` are in time order, and include the pulse.
fn stands_alone(pulse: &Pulse, all: &[Pulse]) -> bool {
    let after = |time_s: f64| all.partition_point(|other| other.time_s < time_s);
    let near = &all[after(pulse.time_s - ALONE_S)..after(pulse.time_s + ALONE_S)];
    let peers = near.iter().filter(|other| other.height > PEER_SHARE * pulse.height);
    peers.clone().count() <= MOST_PEERS && peers.into_iter().all(|other| pulse.height > PEER_SHARE * other.height)
}
