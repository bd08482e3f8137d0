//! `rttylab check`.

use super::{
    batch,
    console::{self, Exit},
    options::{MeasuringArgs, SignalArgs, StationArgs, decibels, hertz, milliseconds, number, percent},
};
use crate::{
    base::error::{Error, Result},
    jobs::measuring::merged_limits,
    measure::{limits::Limits, run::measure},
    report::{Format, measured},
};
use std::path::PathBuf;

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
pub(super) struct LimitArgs {
    /// Limits from a TOML file; flags overrule it
    #[arg(long, value_name = "FILE.toml")]
    pub limits: Option<PathBuf>,
    /// Limits by name: amateur-170, amateur-850, army, xlg2 or zuh2
    #[arg(long, value_name = "NAME")]
    preset: Option<String>,
    /// The allowed difference from --shift [default: 2 % of it]
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    shift_tolerance: Option<f64>,
    /// The allowed difference from --mark and --space [default: 5]
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    tone_tolerance: Option<f64>,
    /// The allowed difference from --baud or --speed [default: 0.75]
    #[arg(long, value_name = "PCT", value_parser = percent)]
    baud_tolerance: Option<f64>,
    /// The allowed difference from --stop [default: 0.05]
    #[arg(long, value_name = "UNITS", value_parser = number)]
    stop_tolerance: Option<f64>,
    /// The largest bias, either way
    #[arg(long, value_name = "PCT", value_parser = percent)]
    max_bias: Option<f64>,
    /// The largest end distortion, either way
    #[arg(long, value_name = "PCT", value_parser = percent)]
    max_end_distortion: Option<f64>,
    /// The largest rms jitter
    #[arg(long, value_name = "PCT", value_parser = percent)]
    max_jitter: Option<f64>,
    /// The largest start-stop distortion
    #[arg(long, value_name = "PCT", value_parser = percent)]
    max_distortion: Option<f64>,
    /// The largest difference between the tones' levels
    #[arg(long, value_name = "DB", value_parser = decibels)]
    max_level_difference: Option<f64>,
    /// The largest drift, either way
    #[arg(long, value_name = "HZ/S", value_parser = number)]
    max_drift: Option<f64>,
    /// The longest transition
    #[arg(long, value_name = "MS", value_parser = milliseconds)]
    max_transition: Option<f64>,
    /// The largest harmonic distortion
    #[arg(long, value_name = "PCT", value_parser = percent)]
    max_harmonics: Option<f64>,
    /// The widest 99 % bandwidth
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    max_bandwidth: Option<f64>,
    /// The strongest spur, harmonic or image, such as -43
    #[arg(long, value_name = "DBC", value_parser = decibels)]
    max_spur: Option<f64>,
    /// The deepest hum on the level
    #[arg(long, value_name = "PCT", value_parser = percent)]
    max_hum: Option<f64>,
    /// The lowest SNR
    #[arg(long, value_name = "DB", value_parser = decibels)]
    min_snr: Option<f64>,
}

impl LimitArgs {
    /// The signal options are the nominal values.
    pub(super) fn limits(&self, signal: &SignalArgs) -> Result<Limits> {
        let nominal = signal.hints()?;
        let tones_apart_hz = nominal.tones_hz().map(|(mark_hz, space_hz)| (mark_hz - space_hz).abs());
        let checks_shift = self.shift_tolerance.is_some() || signal.tones.is_some();
        let flags = Limits {
            _version: 1,
            shift_hz: nominal.shift_hz.or(tones_apart_hz.filter(|_| checks_shift)),
            shift_tolerance_hz: self.shift_tolerance,
            mark_hz: nominal.mark_hz,
            space_hz: nominal.space_hz,
            tone_tolerance_hz: self.tone_tolerance,
            baud: nominal.baud,
            baud_tolerance_pct: self.baud_tolerance,
            // The named speeds are those of five-level machines.
            data_bits: signal.speed.map(|_| nominal.code.map_or(5.0, |code| code.data_bits().into())),
            stop_units: signal.stop.or(nominal.stop_units.filter(|_| self.stop_tolerance.is_some())),
            stop_tolerance_units: self.stop_tolerance,
            max_bias_pct: self.max_bias,
            max_end_distortion_pct: self.max_end_distortion,
            max_jitter_pct: self.max_jitter,
            max_distortion_pct: self.max_distortion,
            max_level_difference_db: self.max_level_difference,
            max_drift_hz_per_s: self.max_drift,
            max_transition_ms: self.max_transition,
            max_harmonics_pct: self.max_harmonics,
            max_bandwidth_hz: self.max_bandwidth,
            max_spur_dbc: self.max_spur,
            max_hum_pct: self.max_hum,
            min_snr_db: self.min_snr,
        };
        let from_file = self.limits.as_deref().map(Limits::load).transpose()?;
        merged_limits(flags, from_file, self.preset.as_deref())
    }
}

/// Check recordings against limits: pass, fail or inconclusive
///
/// --shift, --mark, --space, --tones, --baud and --stop are the nominal values. A figure passes or fails only if its
/// whole 95 % interval does. Only a pass gives exit code 0.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rttylab check transmitter.wav --shift 170 --shift-tolerance 2 --max-bias 5")]
pub(super) struct Check {
    /// Recordings or folders of them; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The form of the results
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    station: StationArgs,
    #[command(flatten)]
    limits: LimitArgs,
    #[command(flatten)]
    measuring: MeasuringArgs,
}

impl Check {
    pub(super) fn run(self) -> Result<Exit> {
        let limits = self.limits.limits(&self.measuring.signal)?;
        if limits.is_empty() {
            return Err(Error::usage("there are no limits to check; give --shift, --max-bias, --preset or --limits"));
        }
        let (input, mut options) = self.measuring.prepare()?;
        (options.signal, options.is_checked) = (self.station.number, true);
        options.hints = limits.fill_in(options.hints);
        let work = |recording: &mut _| {
            let mut result = measure(recording, &options)?.without_edges();
            limits.apply(&mut result);
            Ok(vec![result])
        };
        let (results, exit) = batch::rows(batch::each(&batch::expand(&self.files, &input)?, &input, work));
        console::print(&batch::listed(&results, self.format, |results| measured::check(&results[0]))).map(|()| exit)
    }
}
