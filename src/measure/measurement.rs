//! The result of measuring: one type behind every output format.

use super::{
    finding::Finding,
    lines::Line,
    machine::contact::Contact,
    reference::calibration::{Calibration, ReferenceKind},
};
use crate::{
    base::{
        error::{Error, ErrorKind},
        quantity::Quantity,
        warning::{Warning, WarningCode},
    },
    telegraph::{alphabet::Parity, selector::PrinterRange, standards::meant_shift_hz},
};
use serde::Serialize;

/// Whether there was anything to measure.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Status {
    /// A start-stop signal or a steady tone was measured.
    #[default]
    Ok,
    /// Neither was found.
    NoSignal,
    /// The file could not be read.
    Error,
}

/// How the edges were timed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum EdgeMethod {
    /// By the moment when the two tones have the same phase.
    Phase,
    /// By the moment when one tone gives way to the other.
    Envelope,
    /// By the step in the loop's current.
    Loop,
}

/// How the transmitter changes tone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum KeyingShape {
    /// Gradually, by a glide, a cross-fade or a filter, which keeps the signal narrow.
    Shaped,
    /// At once or nearly, with no jump in phase.
    Continuous,
    /// At once, with a jump in phase that clicks.
    Switched,
}

/// Whether a receiver's tuner and its sample clock were assumed to share a crystal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Clocks {
    /// One crystal drives both, as in a USB SDR.
    OneCrystal,
    /// Each has an error of its own.
    Separate,
}

/// The reference that corrected a measurement.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ReferenceUsed {
    /// What it was. A version 1 calibration does not say.
    pub kind: Option<ReferenceKind>,
    /// Whether it was found in the measured recording. If not, the fields below refer to its own recording.
    pub same_recording: bool,
    /// The channel that it was on, from 1.
    pub channel: Option<usize>,
    /// When the stretch that was used starts.
    pub start_s: Option<f64>,
    /// When it ends.
    pub end_s: Option<f64>,
}

impl ReferenceUsed {
    pub(crate) fn of(calibration: &Calibration, same_recording: bool) -> Self {
        Self {
            kind: calibration.kind,
            same_recording,
            channel: calibration.heard.map(|heard| heard.channel),
            start_s: calibration.heard.map(|heard| heard.start_s),
            end_s: calibration.heard.map(|heard| heard.end_s),
        }
    }
}

/// The outcome of holding a figure, or a whole recording, against limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Verdict {
    Pass,
    Inconclusive,
    Fail,
}

/// The edges of one direction at one place in the character.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct EdgePosition {
    /// Units after the start edge.
    pub position: usize,
    /// Whether they go from space to mark.
    pub to_mark: bool,
    /// How many were measured.
    pub count: usize,
    /// Their mean displacement; positive is marking.
    pub displacement_pct: Option<Quantity>,
}

/// The main figures over one stretch of a recording.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each field is the `Measurement` field of the same name")]
pub struct Stretch {
    pub start_s: f64,
    pub end_s: f64,
    pub mark_hz: Option<Quantity>,
    pub space_hz: Option<Quantity>,
    pub shift_hz: Option<Quantity>,
    pub baud: Option<Quantity>,
    pub bias_pct: Option<Quantity>,
    pub end_distortion_pct: Option<Quantity>,
    pub snr_db: Option<Quantity>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) verdict: Option<Verdict>,
}

impl Stretch {
    pub(in crate::measure) fn of(result: &Measurement) -> Self {
        let &Measurement { mark_hz, space_hz, shift_hz, baud, bias_pct, end_distortion_pct, snr_db, verdict, .. } =
            result;
        let [start_s, end_s] = [result.start_s, result.end_s].map(Option::unwrap_or_default);
        Self { start_s, end_s, mark_hz, space_hz, shift_hz, baud, bias_pct, end_distortion_pct, snr_db, verdict }
    }

    /// A measurement that has only these figures.
    pub(crate) fn alone(self) -> Measurement {
        let Self { start_s, end_s, mark_hz, space_hz, shift_hz, baud, bias_pct, end_distortion_pct, snr_db, verdict } =
            self;
        let (start_s, end_s) = (Some(start_s), Some(end_s));
        Measurement {
            start_s,
            end_s,
            mark_hz,
            space_hz,
            shift_hz,
            baud,
            bias_pct,
            end_distortion_pct,
            snr_db,
            verdict,
            ..Measurement::default()
        }
    }
}

/// One edge as it was measured.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct EdgeRecord {
    pub time_s: f64,
    /// Counted from zero.
    pub character: usize,
    /// Units after the start edge.
    pub position: usize,
    pub to_mark: bool,
    /// From its ideal time at the measured rate; positive is marking.
    pub displacement_pct: f64,
    /// The standard deviation that noise and the path add to it.
    pub noise_pct: f64,
}

/// One figure against its limit.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct CheckLine {
    /// The figure's field name.
    pub figure: &'static str,
    pub value: Option<Quantity>,
    pub low: Option<f64>,
    pub high: Option<f64>,
    pub verdict: Verdict,
    /// What to do, unless it passes.
    pub advice: Option<String>,
}

/// Everything measured of one signal. A figure is `None` if it could not be measured, and a warning says why.
///
/// Distortion is in percent of a unit, and positive is marking.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Measurement {
    /// The recording's name.
    pub file: String,
    /// Whether there was anything to measure.
    pub status: Status,
    /// Remarks on the recording and the figures.
    pub warnings: Vec<Warning>,
    /// The causes of whatever is wrong with the signal; none for a good one.
    pub findings: Vec<Finding>,
    /// The channel that it is on, from 1.
    pub channel: Option<usize>,
    /// The station's number in this recording, from 1.
    pub signal: Option<usize>,
    /// When the signal starts.
    pub start_s: Option<f64>,
    /// When it ends.
    pub end_s: Option<f64>,
    /// The characters copied.
    pub characters: usize,
    /// Those left out of the figures: hit by a recording glitch, wrongly framed, or deep in a fade.
    pub characters_left_out: usize,
    /// Data elements in a character, without parity.
    pub data_bits: Option<u8>,
    /// The characters' parity, if they have one.
    pub parity: Option<Parity>,
    /// The mark tone, at the middle of the signal.
    pub mark_hz: Option<Quantity>,
    /// The space tone, at the middle of the signal.
    pub space_hz: Option<Quantity>,
    /// The distance between them.
    pub shift_hz: Option<Quantity>,
    /// Units a second.
    pub baud: Option<Quantity>,
    /// The stop length of back-to-back characters.
    pub stop_units: Option<Quantity>,
    /// If no characters are back to back, the longest that the stop can be. `stop_units` then holds all from one unit to there.
    pub stop_under_units: Option<f64>,
    /// How early space-to-mark edges come.
    pub bias_pct: Option<Quantity>,
    /// How late mark-to-space edges come.
    pub end_distortion_pct: Option<Quantity>,
    /// Fortuitous distortion: the random error in the edges' timing, without the part that noise causes.
    pub jitter_rms_pct: Option<Quantity>,
    /// The same in milliseconds.
    pub jitter_rms_ms: Option<Quantity>,
    /// The mark tone's power over the noise power in 3 kHz.
    pub snr_db: Option<Quantity>,
    /// If the SNR is too high to measure, its lowest possible value. `snr_db` then spans from there to 140 dB.
    pub snr_over_db: Option<f64>,
    /// As `snr_db`, but for the mean power of both tones. The two differ if the tones' levels do.
    pub mean_snr_db: Option<Quantity>,
    /// The largest displacement against the measured rate: synchronous start-stop distortion.
    pub start_stop_distortion_pct: Option<Quantity>,
    /// The largest displacement against the nominal rate.
    pub gross_distortion_pct: Option<Quantity>,
    /// The peak-to-peak spread against one steady clock, where characters are back to back.
    pub isochronous_distortion_pct: Option<Quantity>,
    /// How early the earliest edge is.
    pub early_peak_pct: Option<Quantity>,
    /// How late the latest edge is.
    pub late_peak_pct: Option<Quantity>,
    /// The time of the most distorted edge.
    pub worst_edge_s: Option<f64>,
    /// The period of the timer that edges wait for, where there is one.
    pub tick_ms: Option<Quantity>,
    /// Characters a minute while sending: the machine's own rate if they are back to back, else the typist's.
    pub characters_per_minute: Option<Quantity>,
    /// The rate that was given, or else the nearest standard one.
    pub nominal_baud: Option<f64>,
    /// How far the rate is above the nominal one, in percent of it.
    pub speed_error_pct: Option<Quantity>,
    /// How early an edge comes when it ends a run of one unit.
    pub characteristic_pct: Option<Quantity>,
    /// The size of bias that changes sign with each character.
    pub switched_bias_pct: Option<Quantity>,
    /// The peak of a periodic displacement.
    pub cyclic_pct: Option<Quantity>,
    /// Its frequency, where there is one.
    pub cyclic_hz: Option<Quantity>,
    /// The peak swing of the speed, as from a motor that hunts.
    pub hunting_pct: Option<Quantity>,
    /// Its frequency, where there is one.
    pub hunting_hz: Option<Quantity>,
    /// The steady drift of both tones; positive is rising.
    pub drift_hz_per_s: Option<Quantity>,
    /// How far both tones move up and down, apart from that drift.
    pub wander_hz: Option<Quantity>,
    /// The peak deviation that hum gives both tones.
    pub residual_fm_hz: Option<Quantity>,
    /// How much stronger mark is than space.
    pub level_difference_db: Option<Quantity>,
    /// The 10 to 90 % time of a change of tone.
    pub transition_ms: Option<Quantity>,
    /// The amplitude of the second to fifth harmonics together, in percent of the tones' amplitude.
    pub harmonic_distortion_pct: Option<Quantity>,
    /// The band that holds 99 % of the power.
    pub occupied_bandwidth_hz: Option<Quantity>,
    /// The band outside which the spectrum stays 26 dB below its peak.
    pub bandwidth_26db_hz: Option<Quantity>,
    /// The same for 40 dB.
    pub bandwidth_40db_hz: Option<Quantity>,
    /// The same for 60 dB.
    pub bandwidth_60db_hz: Option<Quantity>,
    /// The power of the transmitter's strongest spur, harmonic or image, over the signal's. Where none is seen, its
    /// interval spans from −140 dB to the strongest that could have been missed.
    pub worst_spur_dbc: Option<Quantity>,
    /// The peak depth of mains hum on the level.
    pub am_hum_pct: Option<Quantity>,
    /// How the tone changes, unless a receiver's filter or noise hides that.
    pub keying: Option<KeyingShape>,
    /// The share of the power that is further outside the tones than five times the baud rate.
    pub keying_sidebands_db: Option<Quantity>,
    /// Whether the phase runs on through a change of tone.
    pub phase_continuous: Option<bool>,
    /// How the edges were timed.
    pub edge_method: Option<EdgeMethod>,
    /// The recorder's clock error that was corrected; positive is fast. Without it, figures are on the recorder's clock.
    pub clock_ppm: Option<Quantity>,
    /// The receiver's tuning offset that was taken off the tones.
    pub tuning_offset_hz: Option<Quantity>,
    /// The mark tone's radio frequency, where the centre frequency is known.
    pub mark_rf_hz: Option<Quantity>,
    /// The space tone's radio frequency.
    pub space_rf_hz: Option<Quantity>,
    /// Whether a reference showed the tuner's error. If not, those two intervals include 100 ppm for it.
    pub rf_calibrated: Option<bool>,
    /// Whether the tuner was assumed to share the sample clock's crystal, if there is a reference.
    pub clocks: Option<Clocks>,
    /// The reference, if there is one.
    pub reference: Option<ReferenceUsed>,
    /// The range-scale settings at which the printer would make no errors, if there are any.
    pub range: Option<PrinterRange>,
    /// The mean displacement at each place in the character, for each direction of edge.
    pub edge_positions: Vec<EdgePosition>,
    /// The contact of each element, from start to stop, as a mechanical sender has them.
    pub contacts: Vec<Contact>,
    /// Each setting, if the transmitter was adjusted. The figures above are then those of the last.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub settings: Vec<Stretch>,
    /// The figures over time, where they were asked for.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub trend: Vec<Stretch>,
    /// How the text begins; from a scan, all of it.
    pub text: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) verdict: Option<Verdict>,
    /// What the verdict covers, where the recording holds more than one setting of one transmitter.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) verdict_note: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) checks: Vec<CheckLine>,
    /// The settings before the last, in full.
    #[serde(skip)]
    pub(crate) earlier: Vec<Measurement>,
    /// For a check of a signal that we chose: those that take turns with it, and how many others there are in all.
    #[serde(skip)]
    pub(crate) in_turn: Vec<Measurement>,
    #[serde(skip)]
    pub(crate) other_signals: usize,
    /// The tones swing, and the edges do not show whether they do too.
    #[serde(skip)]
    pub(crate) may_be_wow: bool,
    /// This setting is a moment in the turning of a knob.
    #[serde(skip)]
    pub(crate) is_turning: bool,
    /// Nothing shows that its held tones are the transmitter's mark and space.
    #[serde(skip)]
    pub(crate) are_tones_guessed: bool,
    /// Where the reference is in doubt, the figures without it.
    #[serde(skip)]
    pub(crate) uncorrected: Option<Box<Measurement>>,
    #[serde(skip)]
    pub(crate) is_iq: bool,
    /// Where mark and space lie in the recording, before any correction.
    #[serde(skip)]
    pub(crate) recorded_tones_hz: [Option<f64>; 2],
    /// Those left out that may have been sent far out of place.
    #[serde(skip)]
    pub(crate) doubtful_characters: usize,
    /// What else is in the spectrum, at the frequencies of the recording.
    #[serde(skip)]
    pub(crate) lines: Vec<Line>,
    #[serde(skip)]
    pub(crate) edges: Vec<EdgeRecord>,
    /// For each character, the lowest and highest range-scale setting at which it prints.
    #[serde(skip)]
    pub(crate) range_limits: Vec<(f64, f64)>,
}

impl Measurement {
    /// The row that a batch gives a file that failed.
    pub(crate) fn of_failure(file: &str, error: &Error) -> Self {
        let (status, code) = if error.kind() == ErrorKind::NoSignal {
            (Status::NoSignal, WarningCode::NoSignal)
        } else {
            (Status::Error, WarningCode::Unreadable)
        };
        let message = error.to_string();
        let message = message.strip_prefix(&format!("{file}: ")).unwrap_or(&message);
        Self { file: file.into(), status, warnings: vec![Warning::new(code, message)], ..Self::default() }
    }

    /// Frees what only charts and `--edges` need, so that a batch's memory does not grow with its recordings.
    pub(crate) fn without_edges(mut self) -> Self {
        self.edges = Vec::new();
        self.earlier = self.earlier.into_iter().map(Self::without_edges).collect();
        self.range_limits.truncate(1);
        self.range_limits.shrink_to_fit();
        self
    }

    /// The standard shift that its tones were most likely meant to have.
    pub(crate) fn standard_shift_hz(&self) -> Option<f64> {
        Some(meant_shift_hz(self.mark_hz?.value, self.space_hz?.value))
    }

    pub(crate) fn is_loop(&self) -> bool {
        self.edge_method == Some(EdgeMethod::Loop)
    }

    pub(crate) fn warn(&mut self, code: WarningCode, message: impl Into<String>) {
        self.warnings.push(Warning::new(code, message));
    }
}
