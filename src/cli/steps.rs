//! The lists of values that `compare` steps through.

use super::options::number;
use crate::trial::sweep::{SignalSetting, Sweep, Swept};
use clap::ValueEnum;

const MOST_STEPS: f64 = 200.0;

/// In decibels, rising. A `None` at the end stands for no noise.
#[derive(Clone)]
pub(super) struct Snrs(pub Vec<Option<f64>>);

/// `FROM:TO:STEP`, or values between commas; as rising values.
fn steps(text: &str) -> Result<Vec<f64>, String> {
    let is_range = text.contains(':');
    let parts = text.split(if is_range { ':' } else { ',' });
    let numbers = parts.map(|part| number(part.trim_end_matches("dB"))).collect::<Result<Vec<f64>, _>>()?;
    let mut values = match numbers[..] {
        _ if !is_range => numbers,
        [from, to, step] if step != 0.0 && ((to - from) / step).abs() <= MOST_STEPS => {
            // Decimal steps do not add up exactly.
            let value = |count: u32| ((from + f64::from(count) * step.copysign(to - from)) * 1e6).round() / 1e6;
            (0..=(((to - from) / step).abs() + 1e-9) as u32).map(value).collect()
        }
        _ => return Err(format!("expected FROM:TO:STEP with at most {MOST_STEPS} steps, such as -12:0:2")),
    };
    values.sort_by(f64::total_cmp);
    values.dedup();
    Ok(values)
}

pub(super) fn snrs(text: &str) -> Result<Snrs, String> {
    let (nones, numbers): (Vec<&str>, Vec<&str>) = text.split(',').partition(|part| part.eq_ignore_ascii_case("none"));
    let snrs_db = if numbers.is_empty() { Vec::new() } else { steps(&numbers.join(","))? };
    Ok(Snrs(snrs_db.into_iter().map(Some).chain(nones.first().map(|_| None)).collect()))
}

pub(super) fn sweep(text: &str) -> Result<Sweep<Swept>, String> {
    const CHOICES: &str = "expected bias, end-distortion, jitter, speed-error, mistune or a variant's key such as \
        lowpass.cutoff.bauds, then =FROM:TO:STEP";
    let (name, values) = text.split_once('=').ok_or(CHOICES)?;
    let of_signal = SignalSetting::from_str(name, true).ok().map(Swept::Signal);
    let setting = of_signal.or(name.contains('.').then(|| Swept::Key(name.trim().into()))).ok_or(CHOICES)?;
    Ok(Sweep { setting, values: steps(values)? })
}
