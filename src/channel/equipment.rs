//! What lies between the aerial and the file: a receiver's filter and AGC, a room, and a recorder's splices.

use super::impairments::{Impairments, ReceiverFilter, Room, SpliceKind};
use crate::dsp::{
    Complex32, Complex64, Random, exponential, fir::Fir, gaussian, power_ratio, seeded, spectrogram::taper, turn,
};
use rand::RngExt;
use std::{collections::VecDeque, f64::consts::PI};

/// The poles of the filter's low-pass prototype, as in a common crystal filter.
const FILTER_POLES: u32 = 6;
/// The filter has rung down by 80 dB after this time over its width.
const RINGING_CYCLES: f64 = 12.0;
/// The first reflection, from a desk or a wall, has a path about a metre longer.
const FIRST_REFLECTION_S: f64 = 0.003;
/// The AGC's detector averages over this time, which is also its attack.
const AGC_ATTACK_S: f64 = 0.002;
/// The AGC raises silence by no more than this.
const AGC_RANGE_DB: f64 = 60.0;

pub(super) struct Equipment {
    filter: Option<Fir>,
    agc: Option<Agc>,
    room: Option<Fir>,
    splicer: Option<Splicer>,
}

impl Equipment {
    /// `power` is the signal's while it is on, and the level to which the AGC holds it.
    pub(super) fn new(settings: &Impairments, rate_hz: f64, iq: bool, power: f64) -> Self {
        Self {
            filter: settings.filter.map(|filter| band_pass(filter, rate_hz, iq)),
            agc: settings.agc_decay_ms.map(|decay_ms| Agc::new(decay_ms / 1000.0, rate_hz, power)),
            room: settings.room.map(|room| reverberator(room, rate_hz, seeded(settings.seed, 30))),
            splicer: (settings.splices_per_s > 0.0).then(|| Splicer::new(settings, rate_hz)),
        }
    }

    /// The output that `samples` complete; with `last`, all the rest. Audio has no imaginary part.
    pub(super) fn process(&mut self, mut samples: Vec<Complex32>, last: bool) -> Vec<Complex32> {
        if let Some(filter) = &mut self.filter {
            filter.process(&std::mem::take(&mut samples), last, &mut samples);
        }
        if let Some(agc) = &mut self.agc {
            agc.level(&mut samples);
        }
        if let Some(room) = &mut self.room {
            room.process(&std::mem::take(&mut samples), last, &mut samples);
        }
        match &mut self.splicer {
            Some(splicer) => splicer.record(&samples),
            None => samples,
        }
    }
}

/// A Butterworth band-pass, less its delay at the centre.
fn band_pass(filter: ReceiverFilter, rate_hz: f64, iq: bool) -> Fir {
    let half_width_hz = 0.5 * filter.width_hz;
    let poles: Vec<Complex64> =
        (0..FILTER_POLES).map(|k| turn(0.25 + f64::from(2 * k + 1) / f64::from(4 * FILTER_POLES))).collect();
    let delay_s = poles.iter().map(|pole| -pole.re).sum::<f64>() / (PI * filter.width_hz);
    let one_sided = |hz: f64| {
        let s = Complex64::new(0.0, (hz - filter.centre_hz) / half_width_hz);
        let gain: Complex64 = poles.iter().map(|pole| -pole / (s - pole)).product();
        gain * turn((hz - filter.centre_hz) * delay_s)
    };
    // `Fir` tapers all but the first 0.3 of its reach.
    let reach_s = RINGING_CYCLES / filter.width_hz / 0.3;
    Fir::new(rate_hz, reach_s, |hz| if iq { one_sided(hz) } else { one_sided(hz) + one_sided(-hz).conj() })
}

/// The direct sound, then Gaussian reflections that die away by 60 dB in the decay time (Polack's model).
fn reverberator(room: Room, rate_hz: f64, mut random: Random) -> Fir {
    let reflection = |index: usize| {
        let after_s = index as f64 / rate_hz - FIRST_REFLECTION_S;
        let envelope = power_ratio(-60.0 * after_s / room.decay_s).sqrt();
        gaussian(&mut random) * envelope * taper(after_s.min(0.0), 0.0, 1.0 / rate_hz)
    };
    let length = ((FIRST_REFLECTION_S + room.decay_s) * rate_hz) as usize;
    let mut impulse: Vec<f64> = (0..length).map(reflection).collect();
    let scale = (power_ratio(room.level_db) / impulse.iter().map(|tap| tap * tap).sum::<f64>()).sqrt();
    impulse.iter_mut().for_each(|tap| *tap *= scale);
    impulse[0] = 1.0;
    Fir::causal(&impulse)
}

/// Automatic gain control, with a fast attack and an exponential decay.
struct Agc {
    target_power: f64,
    attack: f64,
    decay: f64,
    detected_power: f64,
    held_power: f64,
}

impl Agc {
    fn new(decay_s: f64, rate_hz: f64, power: f64) -> Self {
        Self {
            target_power: power,
            attack: 1.0 - (-1.0 / (AGC_ATTACK_S * rate_hz)).exp(),
            // The time constant is the amplitude's, so the power falls twice as fast.
            decay: (-2.0 / (decay_s * rate_hz)).exp(),
            detected_power: power,
            held_power: power,
        }
    }

    fn level(&mut self, samples: &mut [Complex32]) {
        let least_power = self.target_power / power_ratio(AGC_RANGE_DB);
        for sample in samples {
            self.detected_power += self.attack * (f64::from(sample.norm_sqr()) - self.detected_power);
            self.held_power = (self.held_power * self.decay).max(self.detected_power).max(least_power);
            *sample *= (self.target_power / self.held_power).sqrt() as f32;
        }
    }
}

/// Drops or repeats a buffer at random moments.
struct Splicer {
    kind: SpliceKind,
    buffer_frames: usize,
    mean_gap_frames: f64,
    random: Random,
    frames_to_next: usize,
    frames_to_drop: usize,
    latest: VecDeque<Complex32>,
}

impl Splicer {
    fn new(settings: &Impairments, rate_hz: f64) -> Self {
        let mut splicer = Self {
            kind: settings.splice_kind,
            buffer_frames: ((settings.splice_ms / 1000.0 * rate_hz).round() as usize).max(1),
            mean_gap_frames: rate_hz / settings.splices_per_s,
            random: seeded(settings.seed, 31),
            frames_to_next: 0,
            frames_to_drop: 0,
            latest: VecDeque::new(),
        };
        splicer.schedule();
        splicer
    }

    /// Splices keep a buffer apart, so that each is whole.
    fn schedule(&mut self) {
        let gap_frames = (self.mean_gap_frames * exponential(&mut self.random)) as usize;
        self.frames_to_next = gap_frames.max(2 * self.buffer_frames);
    }

    fn record(&mut self, samples: &[Complex32]) -> Vec<Complex32> {
        let mut recorded = Vec::with_capacity(samples.len());
        for &sample in samples {
            if self.frames_to_next == 0 {
                if self.kind == SpliceKind::Repeat || self.kind == SpliceKind::Both && self.random.random() {
                    recorded.extend(&self.latest);
                } else {
                    self.frames_to_drop = self.buffer_frames;
                }
                self.schedule();
            }
            self.frames_to_next -= 1;
            if self.frames_to_drop > 0 {
                self.frames_to_drop -= 1;
                continue;
            }
            if self.latest.len() == self.buffer_frames {
                self.latest.pop_front();
            }
            self.latest.push_back(sample);
            recorded.push(sample);
        }
        recorded
    }
}
