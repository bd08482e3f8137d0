//! A netlist, and whatever was measured of the real filter, to advice and a sheet for the bench.

use super::filter::{in_brief, summarise, title_of, view_hz};
use crate::{
    base::{
        error::{Error, Result, require_if},
        si,
    },
    chart::{
        Chart,
        sheet::{Sheet, sheet},
    },
    filter::{
        align::{Alignment, align, given::Given},
        netlist::Netlist,
        readings::Readings,
        resonator::{Resonator, resonators},
        response::{Curve, Spot, spot_readings},
    },
    report::filters::{self, Summary},
    transmit::signal::TestSignal,
};
use std::ops::Range;

/// The sheet's tolerance band is for parts that have been matched.
pub(crate) const USUAL_TOLERANCE_PCT: f64 = 1.0;
/// Capacitors from stock are looser.
pub(crate) const USUAL_CAPACITOR_TOLERANCE_PCT: f64 = 5.0;
const CURVE_POINTS: usize = 401;
const BRIEF: [&str; 6] = ["Loss", "Lower 3 dB point", "Upper 3 dB point", "Bandwidth", "Notch", "Mark over space"];

/// Reads `COIL=HZ`.
pub(crate) fn resonance(text: &str) -> std::result::Result<(String, f64), String> {
    let (coil, hz) = text.split_once('=').ok_or("expected COIL=HZ, such as L1=2170")?;
    Ok((coil.trim().into(), si::parse(hz, &["Hz"])?))
}

/// Reads `PART=VALUE`.
pub(crate) fn part_value(text: &str) -> std::result::Result<(String, f64), String> {
    let (part, value) = text.split_once('=').ok_or("expected PART=VALUE, such as C1=67.2n")?;
    Ok((part.trim().into(), si::parse(value, &["F", "H", "ohm", "ohms", "Ω"])?))
}

/// The filter as it should be.
pub(crate) struct Target {
    netlist: Netlist,
    summary: Summary,
    band_hz: Range<f64>,
    pub resonators: Vec<Resonator>,
    pub spots: Vec<Spot>,
    /// Where its title, and not its values, has set a coil's frequency.
    pub notes: Vec<String>,
}

impl Target {
    /// `turns` are those on each coil, if they are not loading coils.
    pub(crate) fn new(name: &str, as_written: Netlist, signal: &TestSignal, turns: Option<f64>) -> Result<Self> {
        require_if("--turns", turns, 1.0..=100_000.0, "")?;
        let as_written = as_written.with_both_outputs();
        let (own, netlist) = (resonators(&as_written, None), as_written.on_its_tones());
        let summary = summarise(name, &netlist, signal)?;
        let resonators = resonators(&netlist, turns);
        if resonators.is_empty() {
            let problem = "has no coil and capacitor to tune; `rttylab filter response` charts any netlist";
            return Err(Error::input(problem).about(name));
        }
        let notes = own.iter().zip(&resonators).filter_map(|(own, meant)| retuning(own, meant)).collect();
        let band_hz = view_hz(&summary, &netlist);
        let spots = spot_readings(&netlist, &summary.passband, &band_hz, [signal.mark_hz, signal.space_hz]);
        Ok(Self { netlist, summary, band_hz, resonators, spots, notes })
    }

    /// What to adjust. It is empty if nothing has been measured.
    pub(crate) fn align(&self, readings: Option<&Readings>, given: &Given) -> Result<Alignment> {
        if readings.is_none() && given.resonances_hz.is_empty() && given.values.is_empty() {
            return Ok(Alignment::default());
        }
        align(&self.netlist, &self.resonators, &self.summary.passband, readings, given)
    }

    /// Its band is for parts that are off by up to `tolerance_pct`, as drawn from `seed`.
    pub(crate) fn sheet(
        &self,
        alignment: &Alignment,
        readings: Option<&Readings>,
        tolerance_pct: f64,
        seed: u64,
    ) -> Result<Chart> {
        let level = alignment.fitted.as_ref().map(|fitted| {
            let (moved_db, misfit_db) = (-fitted.readings_db - fitted.peak_db, fitted.misfit_db);
            format!(
                "The readings are moved {moved_db:+.1} dB to meet the fit, which they miss by {misfit_db:.2} dB rms."
            )
        });
        Ok(sheet(Sheet {
            title: format!("Alignment: {}", title_of(&self.netlist, &self.summary.name)),
            subtitles: [in_brief(&self.summary, &BRIEF)].into_iter().chain(level).collect(),
            netlist: &self.netlist,
            target: Curve::of("target", &self.netlist, &self.band_hz, CURVE_POINTS, Some((tolerance_pct, seed)))?,
            band: format!("parts within {tolerance_pct} %"),
            tones_hz: [self.summary.mark_hz, self.summary.space_hz],
            resonators: &self.resonators,
            resonator_rows: filters::resonator_rows(&self.resonators),
            spots: &self.spots,
            measured: readings.zip(alignment.fitted.as_ref()),
            advice: advice(alignment),
        }))
    }
}

/// What to change, a line for each coil, and then the notes.
pub(crate) fn advice(alignment: &Alignment) -> Vec<String> {
    alignment.adjustments.iter().map(filters::advice_line).chain(alignment.notes.iter().cloned()).collect()
}

/// Says so where a design's title, and not its values, sets a target.
fn retuning(own: &Resonator, meant: &Resonator) -> Option<String> {
    let (coil, own_hz, meant_hz) = (&own.coil, own.tune_to_hz, meant.tune_to_hz);
    ((own_hz - meant_hz).abs() > 0.5 * meant.hz_per_turn()).then(|| {
        format!("{coil} is aligned to the title's {meant_hz:.1} Hz, though its values give {own_hz:.1} Hz; change the title if you mean that")
    })
}
