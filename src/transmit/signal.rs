//! The settings of a test signal, and their limits.

use super::{
    faults::{KeyerFaults, OscillatorFaults, OutputFaults},
    pattern::Pattern,
};
use crate::{
    audio::RATES_HZ,
    base::error::{Error, Result, require, require_if},
    telegraph::{
        alphabet::{Code, Parity},
        format::SignalFormat,
        standards::AMATEUR_BAUD,
    },
};
use serde::Serialize;

/// Four days; the list of edges is held in memory.
const LONGEST_S: f64 = 360_000.0;

/// How the transmitter moves between its tones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Keying {
    /// One oscillator, with no jump in phase.
    #[default]
    #[cfg_attr(feature = "cli", value(alias = "phase-continuous"))]
    Continuous,
    /// A switch between two free oscillators.
    #[cfg_attr(feature = "cli", value(alias = "two-oscillators"))]
    TwoOscillator,
    /// One oscillator that glides along a raised cosine.
    Shaped,
    /// Two free oscillators that fade into each other along a raised cosine, as today's programs do.
    CrossFaded,
}

/// What the samples hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Waveform {
    /// A pure sine.
    #[default]
    Sine,
    /// The XLG-2's square wave after its low-pass filter.
    Xlg2,
    /// The two levels of the loop, mark positive, for a keyer.
    Loop,
    /// I and Q on two channels; tones may be negative.
    Iq,
}

/// Telegraph distortion, in percent of a unit. Positive is marking, and start edges never move.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Distortion {
    /// Space-to-mark edges come this early.
    pub bias_pct: f64,
    /// Mark-to-space edges come this late.
    pub end_pct: f64,
    /// Bias that changes sign with each character.
    pub switched_pct: f64,
    /// The standard deviation of a Gaussian displacement.
    pub jitter_pct: f64,
    /// The peak of a sinusoidal displacement.
    pub cyclic_pct: f64,
    /// The frequency of that sinusoid.
    pub cyclic_hz: f64,
    /// An edge that ends a run of one unit comes this early, as after a slow filter.
    pub characteristic_pct: f64,
}

impl Distortion {
    pub(super) fn validate(&self) -> Result<()> {
        require("--bias", self.bias_pct, -50.0..=50.0, "%")?;
        require("--end-distortion", self.end_pct, -50.0..=50.0, "%")?;
        require("--switched-bias", self.switched_pct, -50.0..=50.0, "%")?;
        require("--characteristic", self.characteristic_pct, -50.0..=50.0, "%")?;
        require("--cyclic", self.cyclic_pct, 0.0..=45.0, "%")?;
        require("--jitter", self.jitter_pct, 0.0..=20.0, "%")?;
        require("--cyclic-frequency", self.cyclic_hz, if self.cyclic_pct > 0.0 { 0.01 } else { 0.0 }..=1000.0, "Hz")?;
        let steady = (self.bias_pct + self.end_pct).abs().max(self.bias_pct.abs()).max(self.end_pct.abs());
        let total = steady
            + self.switched_pct.abs()
            + self.characteristic_pct.abs()
            + 2.0 * self.cyclic_pct
            + 4.5 * self.jitter_pct;
        if total > 95.0 {
            return Err(Error::usage(format!(
                "these distortions would make edges cross: |bias + end| + |switched| + |characteristic| + 2 × cyclic + 4.5 × jitter is {total} %; it must be from 0 to 95 %"
            )));
        }
        Ok(())
    }
}

/// Everything that describes a test signal. The default is the TS-2B's message at 60 wpm on 2125 and 2295 Hz.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct TestSignal {
    /// What is sent.
    pub pattern: Pattern,
    /// The exact length. Patterns repeat to fill it; without it a message is sent `repeat` times.
    pub seconds: Option<f64>,
    /// How often a message is sent.
    pub repeat: usize,
    /// Samples a second.
    pub rate_hz: u32,
    /// The mark tone.
    pub mark_hz: f64,
    /// The space tone.
    pub space_hz: f64,
    /// The nominal rate.
    pub baud: f64,
    /// How far the true rate is above the nominal one.
    pub speed_error_pct: f64,
    /// The length of the stop element.
    pub stop_units: f64,
    /// The mean of an exponential idle time after each character.
    pub gap_units: f64,
    /// Steady mark before the first character and after the last.
    pub idle_s: f64,
    /// How long the transmitter is off at the end, beyond `seconds`.
    pub silence_s: f64,
    /// The alphabet.
    pub code: Code,
    /// The check element, for ASCII.
    pub parity: Parity,
    /// How edges are displaced.
    pub distortion: Distortion,
    /// Stalls, a timer's tick and the like.
    pub keyer: KeyerFaults,
    /// Wander, chirp and hum.
    pub oscillator: OscillatorFaults,
    /// A spur, and hum on the level.
    pub output: OutputFaults,
    /// How the tone changes.
    pub keying: Keying,
    /// The whole length of a shaped transition.
    pub transition_ms: f64,
    /// What the samples hold.
    pub waveform: Waveform,
    /// The stronger tone's peak, against full scale.
    pub level_db: f64,
    /// Mark over space.
    pub level_difference_db: f64,
    /// Text to append in Morse, on the mark tone.
    pub morse_id: Option<String>,
    /// The speed of that Morse.
    pub morse_wpm: f64,
    /// The seed of everything random.
    pub seed: u64,
}

impl Default for TestSignal {
    fn default() -> Self {
        Self {
            pattern: Pattern::army_fox(),
            seconds: None,
            repeat: 1,
            rate_hz: 48000,
            mark_hz: 2125.0,
            space_hz: 2295.0,
            baud: AMATEUR_BAUD,
            speed_error_pct: 0.0,
            stop_units: 1.42,
            gap_units: 0.0,
            idle_s: 0.5,
            silence_s: 0.0,
            code: Code::UsTty,
            parity: Parity::None,
            distortion: Distortion::default(),
            keyer: KeyerFaults::default(),
            oscillator: OscillatorFaults::default(),
            output: OutputFaults::default(),
            keying: Keying::Continuous,
            transition_ms: 6.0,
            waveform: Waveform::Sine,
            level_db: -6.0,
            level_difference_db: 0.0,
            morse_id: None,
            morse_wpm: 20.0,
            seed: 1,
        }
    }
}

impl TestSignal {
    pub(crate) fn unit_s(&self) -> f64 {
        1.0 / (self.baud * (1.0 + self.speed_error_pct / 100.0))
    }

    pub(crate) fn elements(&self) -> u8 {
        self.code.elements(self.parity)
    }

    /// Its nominal tones and timing, without any distortion.
    pub(crate) fn format(&self) -> SignalFormat {
        SignalFormat::new(self.mark_hz, self.space_hz, self.baud, self.elements(), self.stop_units)
    }

    fn require_tone(&self, name: &str, hz: f64) -> Result<()> {
        let highest_hz = f64::from(self.rate_hz) / 2.0 - 1.0;
        let lowest_hz = if self.waveform == Waveform::Iq { -highest_hz } else { 1.0 };
        require(name, hz, lowest_hz..=highest_hz, "Hz")
            .map_err(|error| Error::usage(format!("{error} (the Nyquist limit is half of --rate)")))
    }

    pub(super) fn validate(&self) -> Result<()> {
        require("--rate", self.rate_hz.into(), RATES_HZ, "Hz")?;
        require_if("--seconds", self.seconds, 0.0001..=LONGEST_S, "s")?;
        require("--repeat", self.repeat as f64, 1.0..=1e6, "")?;
        require("--baud", self.baud, 1.0..=(f64::from(self.rate_hz) / 4.0).min(2400.0), "Bd")?;
        require("--speed-error", self.speed_error_pct, -25.0..=25.0, "%")?;
        require("--stop", self.stop_units, 1.0..=100.0, "units")?;
        require("--gaps", self.gap_units, 0.0..=1000.0, "units")?;
        require("--idle", self.idle_s, 0.0..=LONGEST_S, "s")?;
        require("--silence", self.silence_s, 0.0..=3600.0, "s")?;
        require("--level", self.level_db, -120.0..=0.0, "dB")?;
        require("--level-difference", self.level_difference_db, -60.0..=60.0, "dB")?;
        require("--morse-speed", self.morse_wpm, 3.0..=60.0, "wpm")?;
        if matches!(self.keying, Keying::Shaped | Keying::CrossFaded) {
            require("--transition", self.transition_ms, 0.0..=1000.0 * self.unit_s() + 1e-9, "ms")?;
        }
        if self.parity != Parity::None && self.code.data_bits() < 7 {
            return Err(Error::usage(
                "five-level and six-level codes have no parity; add --code ascii7 or leave out --parity",
            ));
        }
        match self.pattern {
            Pattern::Sweep(..) if self.waveform == Waveform::Loop => {
                return Err(Error::usage("a sweep has no loop waveform; leave out --waveform"));
            }
            Pattern::Sweep(from_hz, to_hz) => {
                self.require_tone("--from", from_hz).and(self.require_tone("--to", to_hz))?
            }
            _ if self.waveform == Waveform::Loop => {}
            Pattern::Mark => self.require_tone("the tone", self.mark_hz)?,
            _ if self.mark_hz == self.space_hz => {
                return Err(Error::usage("mark and space are the same tone; give a shift above 0 Hz"));
            }
            _ => self
                .require_tone("the mark tone", self.mark_hz)
                .and(self.require_tone("the space tone", self.space_hz))?,
        }
        let has_no_tones = self.waveform == Waveform::Loop || matches!(self.pattern, Pattern::Sweep(..));
        if has_no_tones && !self.oscillator.is_steady() {
            return Err(Error::usage(
                "a loop and a sweep have no steady tones to move; leave out --wander, --warm-up, --chirp and --fm-hum",
            ));
        }
        if has_no_tones && !self.output.is_clean() {
            return Err(Error::usage("a loop and a sweep take no spur or hum; leave out --spur and --am-hum"));
        }
        if has_no_tones && self.silence_s > 0.0 {
            return Err(Error::usage("a loop and a sweep have no transmitter to turn off; leave out --silence"));
        }
        self.output.spur_dbc.map_or(Ok(()), |_| self.require_tone("--spur-frequency", self.output.spur_hz))?;
        self.output.validate(self.level_db)?;
        self.oscillator.validate()?;
        self.keyer.validate(self.unit_s(), usize::from(self.elements()) + 1)?;
        self.distortion.validate()
    }
}
