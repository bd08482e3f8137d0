//! A reference to a calibration, and the correction of figures by it. docs/references.md has the methods.
//!
//! `request` says where to look, and `finder` follows the recording. Tones become `lines`; `keying` rules out a
//! transmitter's own, `choice` picks one, and `solve` gives the clock and the tuning. `pulses` become a `train`.
//! The result is a `calibration`, which `correction` applies.

pub(crate) mod calibration;
mod choice;
pub(super) mod correction;
pub(super) mod finder;
pub(super) mod found;
mod keying;
mod lines;
mod pulses;
pub(crate) mod request;
mod solve;
mod train;

use crate::{
    audio::{band::HIGHEST_AUDIO_HZ, options::InputOptions, recording::Recording},
    base::error::{Error, Result},
    receive::{steady::ToneTracker, window},
};
use calibration::Calibration;
use finder::Finder;
use request::ReferenceTones;

/// Finds a recorder's clock error from its recording of known tones, a known carrier, or a pulse each second.
///
/// ```
/// use rttylab::{Recording, ReferenceTones, calibrate};
///
/// let mut recording = Recording::open("testdata/reference.wav", &Default::default())?;
/// let calibration = calibrate(&mut recording, &ReferenceTones::new(&[2125.0]))?;
/// assert!((calibration.clock_ppm.value - 120.0).abs() < 1.0);
/// assert!(calibration.warnings().is_empty());
/// # Ok::<(), rttylab::Error>(())
/// ```
pub fn calibrate(recording: &mut Recording, reference: &ReferenceTones) -> Result<Calibration> {
    recording.keep_one_tuning(reference.tones_hz.first().copied());
    let mut finder = Finder::new(reference, recording).map_err(|error| error.about(recording.name()))?;
    let mut any = ToneTracker::new(None);
    window::for_each(recording, |windows| {
        for window in windows {
            finder.observe(window, None);
            any.observe(window);
        }
    })?;
    let others_hz: Vec<f64> = any.main_runs(|_| true).iter().map(|run| run.frequency_hz).collect();
    finder.finish(true, &others_hz).map(|found| found.calibration).map_err(|error| error.about(recording.name()))
}

/// Calibrates from the whole of a separate recording of the reference, and returns any warnings of damage to that file.
///
/// It is opened like the signal's, with `input`. Its centre is `centre_hz`, or else its own, or else the signal's.
pub(crate) fn calibrate_beside(
    open: impl FnOnce(&InputOptions) -> Result<Recording>,
    input: &InputOptions,
    centre_hz: Option<f64>,
    reference: &ReferenceTones,
) -> Result<(Calibration, Vec<String>)> {
    let iq = reference.channel.map(|_| false).or(input.iq);
    let whole = InputOptions { start_s: 0.0, duration_s: None, channel: None, centre_hz, iq, ..input.clone() };
    let mut recording = open(&whole)?;
    recording.keep_one_tuning(reference.tones_hz.first().copied());
    // Audio tones may have been heard anywhere on the dial, so they say nothing of the signal's centre.
    let needs_centre = recording.is_iq() || reference.tones_hz.iter().any(|&hz| hz > HIGHEST_AUDIO_HZ);
    let mut recording = recording.or_centre(input.centre_hz.filter(|_| needs_centre));
    if centre_hz.is_none()
        && reference.sought(recording.band()).is_err()
        && recording.centre_hz() == input.centre_hz
        && needs_centre
    {
        let problem =
            "--reference-tone is not in this recording's band; say what it was tuned to with --reference-centre";
        return Err(Error::usage(problem).about(recording.name()));
    }
    // A reference that is missing is bad input; "no signal" is kept for the files being measured.
    let calibration =
        calibrate(&mut recording, reference).map_err(|error| recording.with_damage(Error::input(error.to_string())))?;
    Ok((calibration, recording.damage_lines()))
}
