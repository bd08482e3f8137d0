//! What a channel adds to a signal: noise, static crashes, neighbours and hum.

use super::impairments::{Impairments, Neighbour, NeighbourKind};
use crate::{
    base::error::Result,
    dsp::{Complex32, Complex64, Random, exponential, gaussian, narrow, power_ratio, seeded, turn},
    transmit::{
        modulator::Generator,
        pattern::{Pattern, random_groups},
        signal::{Keying, TestSignal, Waveform},
    },
};

pub(crate) const NOISE_BANDWIDTH_HZ: f64 = 3000.0;
/// The time constant of a crash's decay.
const CRASH_S: f64 = 0.01;
/// The spread of crash levels about the typical one.
const CRASH_SIGMA_DB: f64 = 6.0;
/// Hum's first three harmonics, with unit power together.
const HUM_SHAPE: [f64; 3] = [0.873, 0.436, 0.218];

/// A neighbour's signal, begun again whenever it runs out.
struct Station {
    fresh: Generator,
    playing: Generator,
    frames_left: u64,
    amplitude: f64,
}

impl Station {
    fn new(neighbour: &Neighbour, rate_hz: f64, iq: bool, amplitude: f64, seed: u64) -> Result<Self> {
        let mut signal = TestSignal {
            pattern: Pattern::Mark,
            seconds: Some(3600.0),
            rate_hz: rate_hz.round() as u32,
            mark_hz: neighbour.frequency_hz,
            space_hz: neighbour.frequency_hz + 170.0,
            waveform: if iq { Waveform::Iq } else { Waveform::Sine },
            level_db: 0.0,
            idle_s: 0.07,
            seed,
            ..TestSignal::default()
        };
        match neighbour.kind {
            NeighbourKind::Carrier => {}
            NeighbourKind::Morse => (signal.seconds, signal.morse_id) = (None, Some(random_groups(600, seed))),
            NeighbourKind::Rtty => {
                (signal.pattern, signal.keying, signal.stop_units) = (Pattern::Random, Keying::Shaped, 1.5)
            }
        }
        let mut fresh = Generator::new(&signal).map_err(|error| error.about("a neighbour"))?;
        if let Some(lead_s) = fresh.keyed.silences_s.first().map(|first| first.start) {
            // Morse alone, without the steady tone that an identification follows.
            fresh.keyed.silences_s.iter_mut().for_each(|quiet| *quiet = quiet.start - lead_s..quiet.end - lead_s);
            fresh.keyed.duration_s -= lead_s;
        }
        Ok(Self {
            playing: fresh.clone(),
            frames_left: fresh.frames(),
            fresh,
            amplitude: amplitude * power_ratio(neighbour.level_db).sqrt(),
        })
    }

    fn next_sample(&mut self) -> Complex64 {
        if self.frames_left == 0 {
            (self.playing, self.frames_left) = (self.fresh.clone(), self.fresh.frames());
        }
        self.frames_left -= 1;
        self.playing.next_sample() * self.amplitude
    }
}

pub(super) struct Additions {
    iq: bool,
    rate_hz: f64,
    frame: u64,
    noise: Random,
    noise_sigma: f64,
    crashes: Random,
    crashes_per_s: f64,
    typical_crash_sigma: f64,
    crash_sigma: f64,
    crash_decay: f64,
    next_crash_s: f64,
    stations: Vec<Station>,
    hum_amplitude: f64,
    hum_hz: f64,
}

/// The amplitude of a steady tone with this power.
pub(super) fn tone_amplitude(power: f64, iq: bool) -> f64 {
    (if iq { power } else { 2.0 * power }).sqrt()
}

impl Additions {
    pub(super) fn new(settings: &Impairments, rate_hz: f64, iq: bool, power: f64) -> Result<Self> {
        // Audio spreads its power over half the rate; IQ over all of it, but in two parts. So both have this sigma.
        let sigma = |level_db: f64| (power * power_ratio(level_db) / NOISE_BANDWIDTH_HZ * rate_hz / 2.0).sqrt();
        let amplitude = tone_amplitude(power, iq);
        let station = |(number, neighbour): (u64, _)| {
            Station::new(neighbour, rate_hz, iq, amplitude, settings.seed ^ number << 40)
        };
        let mut crashes = seeded(settings.seed, 11);
        Ok(Self {
            iq,
            rate_hz,
            frame: 0,
            noise: seeded(settings.seed, 10),
            noise_sigma: settings.snr_db.map_or(0.0, |snr_db| sigma(-snr_db)),
            next_crash_s: exponential(&mut crashes) / settings.crashes_per_s,
            crashes,
            crashes_per_s: settings.crashes_per_s,
            typical_crash_sigma: sigma(settings.crash_db),
            crash_sigma: 0.0,
            crash_decay: (-1.0 / (CRASH_S * rate_hz)).exp(),
            stations: (1..).zip(&settings.neighbours).map(station).collect::<Result<_>>()?,
            hum_amplitude: settings.hum_db.map_or(0.0, |hum_db| amplitude * power_ratio(hum_db).sqrt()),
            hum_hz: settings.hum_hz,
        })
    }

    pub(super) fn add_to(&mut self, samples: &mut [Complex32]) {
        for station in &mut self.stations {
            samples.iter_mut().for_each(|sample| *sample += narrow(station.next_sample()));
        }
        if self.crashes_per_s > 0.0 {
            for (frame, sample) in (self.frame..).zip(&mut *samples) {
                let sigma =
                    (self.crash_sigma_at(frame as f64 / self.rate_hz).powi(2) + self.noise_sigma.powi(2)).sqrt();
                self.add_noise(std::slice::from_mut(sample), sigma);
            }
        } else {
            self.add_noise(samples, self.noise_sigma);
        }
        if self.hum_amplitude > 0.0 {
            for (frame, sample) in (self.frame..).zip(&mut *samples) {
                let cycles = self.hum_hz * frame as f64 / self.rate_hz;
                let harmonics = (1..).zip(HUM_SHAPE).map(|(n, size)| turn(f64::from(n) * cycles) * size);
                *sample += narrow(harmonics.sum::<Complex64>() * self.hum_amplitude);
            }
        }
        self.frame += samples.len() as u64;
    }

    /// Stored baselines rest on the order of these draws, and on there being none while there is no noise.
    #[inline]
    fn add_noise(&mut self, samples: &mut [Complex32], sigma: f64) {
        if sigma == 0.0 {
            return;
        }
        for sample in samples {
            sample.re += (gaussian(&mut self.noise) * sigma) as f32;
            if self.iq {
                sample.im += (gaussian(&mut self.noise) * sigma) as f32;
            }
        }
    }

    /// Moves the crashes on by one sample.
    fn crash_sigma_at(&mut self, time_s: f64) -> f64 {
        const SILENT_SIGMA: f64 = 1e-12;
        while self.next_crash_s <= time_s {
            let size = self.typical_crash_sigma * power_ratio(CRASH_SIGMA_DB * gaussian(&mut self.crashes)).sqrt();
            self.crash_sigma = self.crash_sigma.hypot(size);
            self.next_crash_s += exponential(&mut self.crashes) / self.crashes_per_s;
        }
        self.crash_sigma = if self.crash_sigma > SILENT_SIGMA { self.crash_sigma * self.crash_decay } else { 0.0 };
        self.crash_sigma
    }
}
