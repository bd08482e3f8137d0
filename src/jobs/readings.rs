//! A filter's measured response, from a sweep recording or a table. Each warning names the file.

use crate::{
    audio::{options::InputOptions, recording::Recording},
    base::error::Result,
    filter::readings::{self, Layout, Measured},
    workshop::sweep,
};
use std::path::Path;

/// A filter can put its output in quadrature with its input, so two channels are never taken for IQ.
pub(crate) fn sweep_input() -> InputOptions {
    InputOptions { iq: Some(false), ..InputOptions::default() }
}

pub(crate) fn of_sweep(recording: &mut Recording, layout: &Layout) -> Result<Measured> {
    let readings = sweep::readings(recording).map_err(|error| recording.with_damage(error))?;
    let mut warnings: Vec<String> = recording.warnings().into_iter().map(|warning| warning.message).collect();
    if [&layout.frequency, &layout.level, &layout.input].iter().any(|column| column.is_some()) {
        warnings.push("a recording has no columns, so the flags that choose them are not used".into());
    }
    if recording.channels() > 2 {
        warnings.push("only the first two channels were read; put the filter's input and output there".into());
    }
    Ok(named(Measured { readings, warnings }, Path::new(recording.name())))
}

pub(crate) fn of_table(path: &Path, text: &str, layout: &Layout) -> Result<Measured> {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let measured = readings::parse(text, &extension, layout).map_err(|error| error.in_file(path))?;
    Ok(named(measured, path))
}

fn named(mut measured: Measured, path: &Path) -> Measured {
    measured.warnings.iter_mut().for_each(|warning| *warning = format!("{}: {warning}", path.display()));
    measured
}
