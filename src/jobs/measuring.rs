//! What is settled before a recording is measured: its limits, and its calibration.

use crate::{
    audio::{options::InputOptions, recording::Recording},
    base::error::Result,
    measure::{limits::Limits, options::MeasureOptions, reference::calibrate_beside},
};

/// Limits that are given one by one overrule those from a file, and both overrule a preset's.
pub(crate) fn merged_limits(given: Limits, from_file: Option<Limits>, preset: Option<&str>) -> Result<Limits> {
    let from_preset = preset.map(Limits::preset).transpose()?;
    let limits = given.over(from_file.unwrap_or_default()).over(from_preset.unwrap_or_default());
    limits.validate()?;
    Ok(limits)
}

/// Finds the reference that `options` name in a recording of its own, which `open` opens, and leaves them its
/// calibration instead. Returns warnings of damage to that file.
pub(crate) fn calibrate_from_file(
    options: &mut MeasureOptions,
    open: impl FnOnce(&InputOptions) -> Result<Recording>,
    input: &InputOptions,
    centre_hz: Option<f64>,
) -> Result<Vec<String>> {
    let Some(reference) = options.reference.take() else { return Ok(Vec::new()) };
    let (calibration, damage) = calibrate_beside(open, input, centre_hz, &reference)?;
    options.calibration = Some(calibration);
    Ok(damage)
}
