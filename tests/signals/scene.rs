//! References and transmitters in true time, sampled by a recorder with a clock error.

use super::{RATE_HZ, Random, noise, seeded};
use num_complex::Complex64;
use rand::RngExt;
use std::{f64::consts::TAU, ops::Range};

pub const UNIT_S: f64 = 0.022;
pub const CENTRE_HZ: f64 = 14_083_000.0;
/// The amplitude against which `noise` sets its SNR.
pub const FULL: f64 = 0.5;

pub struct Scene {
    pub random: Random,
    clock_ppm: f64,
    samples: Vec<Complex64>,
}

impl Scene {
    pub fn new(seconds: f64, clock_ppm: f64, seed: u64) -> Self {
        let samples = vec![Complex64::ZERO; (seconds * RATE_HZ) as usize];
        Self { random: seeded(seed), clock_ppm, samples }
    }

    /// Adds a function of true time.
    pub fn add(&mut self, span_s: Range<f64>, mut wave: impl FnMut(f64) -> Complex64) -> &mut Self {
        let true_rate_hz = RATE_HZ * (1.0 + 1e-6 * self.clock_ppm);
        let [first, end] = [span_s.start, span_s.end].map(|time_s| (time_s * true_rate_hz).ceil() as usize);
        for (index, sample) in self.samples.iter_mut().enumerate().take(end).skip(first) {
            *sample += wave(index as f64 / true_rate_hz);
        }
        self
    }

    pub fn tone(&mut self, span_s: Range<f64>, hz: f64, amplitude: f64) -> &mut Self {
        let first_cycles: f64 = self.random.random();
        self.add(span_s, |time_s| Complex64::from_polar(amplitude, TAU * (first_cycles + hz * time_s)))
    }

    /// Idles on mark from `on_s`, and sends characters of 7.5 units through `text_s`: random ones, or else `code`.
    pub fn transmitter(&mut self, on_s: f64, text_s: Range<f64>, tones_hz: [f64; 2], code: Option<u32>) -> &mut Self {
        let count = ((text_s.end - text_s.start) / (7.5 * UNIT_S)) as usize;
        let codes: Vec<u32> = (0..count).map(|_| code.unwrap_or(self.random.random_range(1..31))).collect();
        let is_space = |time_s: f64| {
            let units = (time_s - text_s.start) / UNIT_S;
            let code = codes.get((units / 7.5) as usize).filter(|_| units >= 0.0);
            code.is_some_and(|code| (0xc0 | code << 1) >> (units % 7.5) as u32 & 1 == 0)
        };
        let (mut cycles, mut before_s) = (self.random.random::<f64>(), on_s);
        self.add(on_s..text_s.end + 0.3, |time_s| {
            // Eight steps to a sample put each edge near its true time.
            let steps_hz = (0..8).map(|step| before_s + (time_s - before_s) * (f64::from(step) + 0.5) / 8.0);
            cycles +=
                steps_hz.map(|at_s| tones_hz[usize::from(is_space(at_s))]).sum::<f64>() / 8.0 * (time_s - before_s);
            before_s = time_s;
            Complex64::from_polar(FULL, TAU * cycles)
        })
    }

    /// A pulse at each of these times, with edges 0.1 ms long, through a capacitor with this time constant.
    pub fn pulses(&mut self, times_s: &[f64], width_s: f64, height: f64, coupling_s: f64) -> &mut Self {
        let step = |age_s: f64| 0.5 * (1.0 + (age_s / 1e-4).tanh()) * (-age_s.max(0.0) / coupling_s).exp();
        for &start_s in times_s {
            self.add(start_s - 0.002..start_s + width_s + 8.0 * coupling_s, |time_s| {
                (height * (step(time_s - start_s) - step(time_s - start_s - width_s))).into()
            });
        }
        self
    }

    /// WWV: 500 Hz for 20 s, and from 30 s on 600 Hz; with `ticks`, 5 ms of 1000 Hz each second, in a gap in the tone.
    pub fn time_station(&mut self, ticks: bool) -> &mut Self {
        for (span_s, hz) in [(1.0..21.0, 500.0), (31.0..51.0, 600.0)] {
            let is_on = |time_s: f64| !ticks || (0.03..0.99).contains(&time_s.fract());
            self.add(span_s, |time_s| Complex64::from_polar(0.5 * FULL * f64::from(is_on(time_s)), TAU * hz * time_s));
        }
        for second in (0..60).map(f64::from).filter(|_| ticks) {
            self.add(second..second + 0.005, |time_s| Complex64::from_polar(FULL, TAU * 1000.0 * time_s));
        }
        self
    }

    /// Moves all that is there so far by `offset_hz`, and by Doppler of this rms from three sines of 20 to 300 s.
    pub fn moved(&mut self, offset_hz: f64, doppler_hz: f64) -> &mut Self {
        let sines = [(); 3].map(|()| (20.0 * 15f64.powf(self.random.random()), self.random.random::<f64>()));
        let true_rate_hz = RATE_HZ * (1.0 + 1e-6 * self.clock_ppm);
        for (index, sample) in self.samples.iter_mut().enumerate() {
            let time_s = index as f64 / true_rate_hz;
            let swayed = sines.iter().map(|(period_s, first)| period_s * (TAU * (time_s / period_s + first)).sin());
            *sample *=
                Complex64::cis(TAU * offset_hz * time_s + doppler_hz * (2.0f64 / 3.0).sqrt() * swayed.sum::<f64>());
        }
        self
    }

    pub fn scaled(&mut self, gain: f64) -> &mut Self {
        self.samples.iter_mut().for_each(|sample| *sample *= gain);
        self
    }

    /// As an SDR's tuner moves the band, if it is this far off.
    pub fn tuned(&mut self, tuner_ppm: f64) -> &mut Self {
        self.moved(-1e-6 * tuner_ppm * CENTRE_HZ, 0.0)
    }

    fn noisy(&mut self, part: fn(&Complex64) -> f64, snr_db: f64) -> Vec<f32> {
        let mut samples = noise(self.samples.len() as f64 / RATE_HZ + 1.0, snr_db, self.random.random());
        samples.truncate(self.samples.len());
        samples.iter_mut().zip(&self.samples).for_each(|(sum, z)| *sum += part(z) as f32);
        samples
    }

    pub fn audio(&mut self, snr_db: f64) -> Vec<f32> {
        self.noisy(|z| z.re, snr_db)
    }

    pub fn iq(&mut self, snr_db: f64) -> Vec<f32> {
        stereo(&self.noisy(|z| z.re, snr_db), &self.noisy(|z| z.im, snr_db))
    }
}

pub fn stereo(left: &[f32], right: &[f32]) -> Vec<f32> {
    left.iter().zip(right).flat_map(|(&left, &right)| [left, right]).collect()
}
