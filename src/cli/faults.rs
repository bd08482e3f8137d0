//! The options that spoil a test signal, shared by `generate` and `compare`.

use super::options::{decibels, hertz, milliseconds, number, percent, seconds};
use crate::transmit::{
    faults::{KeyerFaults, OscillatorFaults, OutputFaults},
    signal::{Distortion, Keying, TestSignal},
};

/// At high rates, the default transition is shortened to this.
const LONGEST_USUAL_TRANSITION_UNITS: f64 = 0.3;

#[derive(clap::Args)]
#[command(next_help_heading = "Distortion, in percent of a unit; positive is marking")]
pub(super) struct DistortionArgs {
    /// Space-to-mark edges come this early, from -50 to 50
    #[arg(long, value_name = "PCT", value_parser = percent, default_value = "0")]
    bias: f64,
    /// Mark-to-space edges come this late, from -50 to 50
    #[arg(long, value_name = "PCT", value_parser = percent, default_value = "0")]
    end_distortion: f64,
    /// Bias that changes sign with each character
    #[arg(long, value_name = "PCT", value_parser = percent, default_value = "0")]
    switched_bias: f64,
    /// Random (Gaussian) displacement of edges, rms
    #[arg(long, value_name = "PCT", value_parser = percent, default_value = "0")]
    jitter: f64,
    /// Sinusoidal displacement of edges, peak
    #[arg(long, value_name = "PCT", value_parser = percent, default_value = "0")]
    cyclic: f64,
    /// The frequency of --cyclic
    #[arg(long, value_name = "HZ", value_parser = hertz, default_value = "60")]
    cyclic_frequency: f64,
    /// Characteristic distortion: the edge after a one-unit pulse comes this early
    #[arg(long, value_name = "PCT", value_parser = percent, default_value = "0")]
    characteristic: f64,
    /// Run this much faster than the nominal rate
    #[arg(long, value_name = "PCT", value_parser = percent, default_value = "0")]
    speed_error: f64,
    /// Idle after each character, as a typist does, for this many units on average
    #[arg(long, value_name = "UNITS", value_parser = number, default_value = "0")]
    gaps: f64,
    /// How the tone changes
    #[arg(long, value_enum, default_value_t, help_heading = "Keying")]
    keying: Keying,
    /// The whole length of a shaped transition [default: 6, or 0.3 unit if that is shorter; a unit if cross-faded]
    #[arg(long, value_name = "MS", value_parser = milliseconds, help_heading = "Keying")]
    transition: Option<f64>,
    /// How much stronger mark is than space
    #[arg(long, value_name = "DB", value_parser = decibels, default_value = "0", help_heading = "Keying")]
    level_difference: f64,
    #[command(flatten)]
    keyer: KeyerArgs,
    #[command(flatten)]
    oscillator: OscillatorArgs,
    #[command(flatten)]
    output: OutputArgs,
}

impl DistortionArgs {
    /// Every option's name, since clap makes no group of a struct that holds others.
    pub(super) fn ids() -> Vec<clap::Id> {
        let command = <Self as clap::Args>::augment_args(clap::Command::new(""));
        command.get_arguments().map(|argument| argument.get_id().clone()).collect()
    }

    pub(super) fn apply(&self, signal: TestSignal) -> TestSignal {
        let distortion = Distortion {
            bias_pct: self.bias,
            end_pct: self.end_distortion,
            switched_pct: self.switched_bias,
            jitter_pct: self.jitter,
            cyclic_pct: self.cyclic,
            cyclic_hz: self.cyclic_frequency,
            characteristic_pct: self.characteristic,
        };
        TestSignal {
            distortion,
            keyer: self.keyer.faults(),
            oscillator: self.oscillator.faults(),
            output: self.output.faults(),
            speed_error_pct: self.speed_error,
            gap_units: self.gaps,
            keying: if self.transition.is_some() && self.keying == Keying::Continuous {
                Keying::Shaped
            } else {
                self.keying
            },
            transition_ms: self.transition.unwrap_or(match self.keying {
                Keying::CrossFaded => 1000.0 / (signal.baud * (1.0 + self.speed_error / 100.0)),
                _ => signal.transition_ms.min(1000.0 * LONGEST_USUAL_TRANSITION_UNITS / signal.baud),
            }),
            level_difference_db: self.level_difference,
            ..signal
        }
    }
}

/// The edges at one place in the character, and how late they are.
#[derive(Clone, Copy)]
struct PositionError {
    position: usize,
    late_pct: f64,
}

fn position_error(text: &str) -> Result<PositionError, String> {
    const FORM: &str = "give the position and the percentage, as in 4:6 for edges at unit 4 that are 6 % late";
    let (position, late) = text.split_once(':').ok_or(FORM)?;
    Ok(PositionError { position: position.trim().parse().map_err(|_| FORM)?, late_pct: percent(late)? })
}

#[derive(clap::Args)]
#[command(next_help_heading = "Faults of the keyer")]
struct KeyerArgs {
    /// Random displacement of start edges, rms; give --jitter the same value to move all edges alike
    #[arg(long, value_name = "PCT", value_parser = percent, default_value = "0")]
    start_jitter: f64,
    /// Edges this many units after the start edge come this late, as from a worn segment
    #[arg(long, value_name = "UNIT:PCT", value_parser = position_error)]
    position_error: Option<PositionError>,
    /// How many times a second the keyer stalls, making one edge late
    #[arg(long, value_name = "N", value_parser = number, default_value = "0")]
    stalls: f64,
    /// The longest stall; each lasts from half of this to all of it
    #[arg(long, value_name = "MS", value_parser = milliseconds, default_value = "6", requires = "stalls")]
    stall_length: f64,
    /// Every edge waits for a timer with this period
    #[arg(long, value_name = "MS", value_parser = milliseconds, default_value = "0")]
    tick: f64,
}

impl KeyerArgs {
    fn faults(&self) -> KeyerFaults {
        let worn = self.position_error.unwrap_or(PositionError { position: 1, late_pct: 0.0 });
        KeyerFaults {
            start_jitter_pct: self.start_jitter,
            error_position: worn.position,
            position_error_pct: worn.late_pct,
            stalls_per_s: self.stalls,
            stall_ms: self.stall_length,
            tick_ms: self.tick,
        }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Faults of the oscillator")]
struct OscillatorArgs {
    /// Both tones wander this far either way
    #[arg(long, value_name = "HZ", value_parser = hertz, default_value = "0")]
    wander: f64,
    /// The period of --wander
    #[arg(long, value_name = "S", value_parser = seconds, default_value = "5", requires = "wander")]
    wander_period: f64,
    /// Warm-up drift: both tones rise exponentially, by this much in all
    #[arg(long, value_name = "HZ", value_parser = hertz, default_value = "0")]
    warm_up: f64,
    /// The time constant of --warm-up
    #[arg(long, value_name = "S", value_parser = seconds, default_value = "20", requires = "warm_up")]
    warm_up_time: f64,
    /// After each shift the tone overshoots by this much
    #[arg(long, value_name = "HZ", value_parser = hertz, default_value = "0")]
    chirp: f64,
    /// The time constant of --chirp
    #[arg(long, value_name = "MS", value_parser = milliseconds, default_value = "20", requires = "chirp")]
    chirp_time: f64,
    /// Hum moves both tones this far either way
    #[arg(long, value_name = "HZ", value_parser = hertz, default_value = "0")]
    fm_hum: f64,
    /// The frequency of --fm-hum
    #[arg(long, value_name = "HZ", value_parser = hertz, default_value = "60", requires = "fm_hum")]
    fm_hum_frequency: f64,
    /// Space rises by this much at each turn of a trimmer
    #[arg(long, value_name = "HZ", value_parser = hertz, default_value = "0")]
    trim: f64,
    /// The time from one turn of --trim to the next
    #[arg(long, value_name = "S", value_parser = seconds, default_value = "10", requires = "trim")]
    trim_period: f64,
}

impl OscillatorArgs {
    fn faults(&self) -> OscillatorFaults {
        OscillatorFaults {
            wander_hz: self.wander,
            wander_period_s: self.wander_period,
            warm_up_hz: self.warm_up,
            warm_up_s: self.warm_up_time,
            chirp_hz: self.chirp,
            chirp_ms: self.chirp_time,
            fm_hum_hz: self.fm_hum,
            fm_hum_frequency_hz: self.fm_hum_frequency,
            trim_hz: self.trim,
            trim_period_s: self.trim_period,
        }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Faults of the output")]
struct OutputArgs {
    /// A steady spur at this level against the signal, such as -25
    #[arg(long, value_name = "DBC", value_parser = decibels)]
    spur: Option<f64>,
    /// The frequency of --spur
    #[arg(long, value_name = "HZ", value_parser = hertz, default_value = "1000", requires = "spur")]
    spur_frequency: f64,
    /// Hum moves the level this far either way
    #[arg(long, value_name = "PCT", value_parser = percent, default_value = "0")]
    am_hum: f64,
    /// The frequency of --am-hum
    #[arg(long, value_name = "HZ", value_parser = hertz, default_value = "120", requires = "am_hum")]
    am_hum_frequency: f64,
}

impl OutputArgs {
    fn faults(&self) -> OutputFaults {
        OutputFaults {
            spur_dbc: self.spur,
            spur_hz: self.spur_frequency,
            am_hum_pct: self.am_hum,
            am_hum_frequency_hz: self.am_hum_frequency,
        }
    }
}
