//! The stages of a channel, in the order that a signal meets them: paths, tuning, recorder speed, additions,
//! equipment, clipping.

use super::{
    additions::{Additions, tone_amplitude},
    equipment::Equipment,
    fading::Path,
    impairments::Impairments,
    level::PowerMeter,
};
use crate::{
    base::error::{Error, Result},
    dsp::{Complex32, fir::Fir, narrow, power_ratio, resample::Resampler, seeded, spectrogram::taper, turn},
};
use std::f64::consts::TAU;

const WOW_HZ: f64 = 0.5;
const FLUTTER_HZ: f64 = 12.0;
/// Long enough for the longest delay, and to keep audio true to within 60 Hz of either end of its band.
const FILTER_REACH_S: f64 = 0.06;

/// A streaming channel for one audio channel or one IQ pair. It adds no delay.
pub(crate) struct Channel {
    pub propagation: Propagation,
    pub arrival: Arrival,
}

/// The paths and the tuning, which take about half of the work.
pub(crate) struct Propagation {
    iq: bool,
    /// A filter for each path, which delays it and makes audio analytic. Noise alone needs none.
    filters: Option<Fir>,
    /// Each path's fading, if there is any.
    paths: Vec<Path>,
    /// The tuning error in cycles a frame, and its growth in each frame.
    mistune: f64,
    drift: f64,
    frames_tuned: u64,
}

/// All that follows: the recorder's speed, noise and neighbours, the equipment, and clipping.
pub(crate) struct Arrival {
    settings: Impairments,
    rate_hz: f64,
    iq: bool,
    resampler: Option<Resampler>,
    additions: Additions,
    equipment: Equipment,
    clip_level: Option<f32>,
}

impl Channel {
    /// `power` is the signal's while it is on.
    pub(crate) fn new(settings: &Impairments, rate_hz: f64, iq: bool, power: f64) -> Result<Self> {
        settings.validate(rate_hz, iq)?;
        if power <= 0.0 {
            return Err(Error::input(
                "the recording is silent, so there is no signal to set levels against; give one with sound",
            ));
        }
        let delays_s = match settings.fading {
            Some(fading) if fading.delay_ms > 0.0 => vec![0.0, fading.delay_ms / 1000.0],
            None if settings.mistune_hz == 0.0 && settings.drift_hz_per_s == 0.0 => vec![],
            _ => vec![0.0],
        };
        let share = (delays_s.len() as f64).sqrt().recip();
        let side =
            |hz: f64| if iq { 1.0 } else { 2.0 * taper(hz - rate_hz / 4.0, rate_hz / 4.0 - 40.0, rate_hz / 4.0) };
        let response = |path: usize, hz: f64| turn(-hz * delays_s[path]) * (share * side(hz));
        let path = |stream: u64| Some(Path::new(settings.fading?.spread_hz, rate_hz, seeded(settings.seed, stream)));
        let changes_speed = settings.clock_ppm != 0.0 || settings.wow_pct != 0.0 || settings.flutter_pct != 0.0;
        let propagation = Propagation {
            iq,
            filters: (!delays_s.is_empty()).then(|| Fir::bank(rate_hz, FILTER_REACH_S, delays_s.len(), &response)),
            paths: (20..).take(delays_s.len()).filter_map(path).collect(),
            mistune: settings.mistune_hz / rate_hz,
            drift: settings.drift_hz_per_s / rate_hz.powi(2),
            frames_tuned: 0,
        };
        let arrival = Arrival {
            settings: settings.clone(),
            rate_hz,
            iq,
            resampler: changes_speed.then(Resampler::new),
            additions: Additions::new(settings, rate_hz, iq, power)?,
            equipment: Equipment::new(settings, rate_hz, iq, power),
            clip_level: settings
                .clip_db
                .map(|clip_db| (tone_amplitude(power, iq) / power_ratio(clip_db).sqrt()) as f32),
        };
        Ok(Self { propagation, arrival })
    }

    /// The output that `input` completes; with `last`, all the rest. IQ is interleaved both ways.
    pub(crate) fn process(&mut self, input: &[f32], last: bool) -> Vec<f32> {
        self.arrival.process(self.propagation.process(input, last), last)
    }
}

impl Arrival {
    pub(crate) fn process(&mut self, mut samples: Vec<Complex32>, last: bool) -> Vec<f32> {
        if let Some(resampler) = &mut self.resampler {
            let (settings, rate_hz) = (&self.settings, self.rate_hz);
            let position = |frame: u64| {
                let sway = |peak_pct: f64, hz: f64| {
                    peak_pct / 100.0 * rate_hz / (TAU * hz) * turn(hz * frame as f64 / rate_hz).im
                };
                frame as f64 / (1.0 + settings.clock_ppm * 1e-6)
                    + sway(settings.wow_pct, WOW_HZ)
                    + sway(settings.flutter_pct, FLUTTER_HZ)
            };
            resampler.process(&std::mem::take(&mut samples), last, position, &mut samples);
        }
        self.additions.add_to(&mut samples);
        if !self.iq {
            samples.iter_mut().for_each(|sample| sample.im = 0.0);
        }
        let samples = self.equipment.process(samples, last);
        let mut output: Vec<f32> =
            if self.iq { bytemuck::cast_slice(&samples).to_vec() } else { samples.iter().map(|z| z.re).collect() };
        if let Some(level) = self.clip_level {
            output.iter_mut().for_each(|x| *x = x.clamp(-level, level));
        }
        output
    }
}

impl Propagation {
    pub(crate) fn process(&mut self, input: &[f32], last: bool) -> Vec<Complex32> {
        let input: Vec<Complex32> = if self.iq {
            input.chunks_exact(2).map(|pair| Complex32::new(pair[0], pair[1])).collect()
        } else {
            input.iter().map(Complex32::from).collect()
        };
        let Some(filters) = &mut self.filters else { return input };
        let mut sum = Vec::with_capacity(input.len());
        filters.process_each(&input, last, &mut |number, arrived| {
            let Some(path) = self.paths.get_mut(number) else { return sum.extend_from_slice(arrived) };
            if number == 0 {
                sum.resize(sum.len() + arrived.len(), Complex32::ZERO);
            }
            let from = sum.len() - arrived.len();
            path.add_faded(arrived, &mut sum[from..]);
        });
        if self.mistune != 0.0 || self.drift != 0.0 {
            for (frame, x) in (self.frames_tuned..).zip(&mut sum) {
                *x *= narrow(turn((self.mistune + 0.5 * self.drift * frame as f64) * frame as f64));
            }
            self.frames_tuned += sum.len() as u64;
        }
        sum
    }
}

/// Passes mono audio through a channel. The signal keeps its level, so the result may exceed ±1.
///
/// ```
/// use rttylab::{Fading, Generator, Impairments, TestSignal, impair};
///
/// let clean = Generator::new(&TestSignal::default())?.samples();
/// let mut channel = Impairments::default();
/// channel.snr_db = Some(5.0);
/// channel.fading = Some(Fading::named("mid-moderate")?);
/// assert_eq!(impair(&clean, 48000.0, &channel)?.len(), clean.len());
/// # Ok::<(), rttylab::Error>(())
/// ```
pub fn impair(samples: &[f32], rate_hz: f64, impairments: &Impairments) -> Result<Vec<f32>> {
    crate::base::error::require("the sample rate", rate_hz, crate::audio::RATES_HZ, "Hz")?;
    let mut meter = PowerMeter::new(rate_hz, false);
    meter.push(samples);
    Ok(Channel::new(impairments, rate_hz, false, meter.power())?.process(samples, true))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::impairments::{Fading, ReceiverFilter, Room, SpliceKind};

    #[test]
    fn block_size_changes_nothing() {
        let settings = Impairments {
            snr_db: Some(10.0),
            fading: Some(Fading::new(2.0, 1.0)),
            mistune_hz: 7.0,
            clock_ppm: 900.0,
            wow_pct: 0.3,
            crashes_per_s: 3.0,
            filter: Some(ReceiverFilter::new(1600.0, 500.0)),
            agc_decay_ms: Some(100.0),
            room: Some(Room::new(0.05, -6.0)),
            splices_per_s: 4.0,
            splice_kind: SpliceKind::Both,
            ..Impairments::default()
        };
        let input: Vec<f32> = (0..9000).map(|n| (n as f32 * 1.3).sin()).collect();
        let run = |block: usize| {
            let mut channel = Channel::new(&settings, 8000.0, false, 0.5).unwrap();
            let early: Vec<f32> = input.chunks(block).flat_map(|piece| channel.process(piece, false)).collect();
            [early, channel.process(&[], true)].concat()
        };
        assert_eq!(run(9000), run(61));
    }
}
