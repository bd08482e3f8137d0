//! A filter's main figures, and a table that compares several filters by them.

use crate::{
    dsp::power_db,
    filter::{netlist::Netlist, response::Passband, solver::Solver},
    report::table::headed,
    workshop::filter_effect::{Effect, Place},
};
use serde::Serialize;

/// A filter's main figures.
#[derive(Serialize)]
pub(crate) struct Summary {
    pub name: String,
    pub title: String,
    #[serde(flatten)]
    pub passband: Passband,
    pub loss_db: f64,
    pub bandwidth_hz: Option<f64>,
    pub mark_hz: f64,
    pub space_hz: f64,
    pub mark_gain_db: f64,
    /// At the second output, for a discriminator.
    pub space_gain_db: f64,
    pub balance_db: f64,
    pub rtty: Effect,
}

impl Summary {
    pub(crate) fn new(
        name: &str,
        netlist: &Netlist,
        passband: Passband,
        [mark_hz, space_hz]: [f64; 2],
        rtty: Effect,
    ) -> Self {
        let solver = Solver::new(netlist);
        let gain_db = |hz: f64, output: usize| power_db(solver.solve(hz).unwrap_or_default()[output].norm_sqr());
        let mark_gain_db = gain_db(mark_hz, 0);
        let space_gain_db = gain_db(space_hz, usize::from(netlist.is_discriminator()));
        Self {
            name: name.into(),
            title: netlist.title.clone(),
            passband,
            loss_db: -passband.peak_db,
            bandwidth_hz: passband.width_hz(),
            mark_hz,
            space_hz,
            mark_gain_db,
            space_gain_db,
            balance_db: mark_gain_db - space_gain_db,
            rtty,
        }
    }

    /// Each figure's label, and its value with its unit where it has one.
    pub(crate) fn figures(&self) -> Vec<(&'static str, Option<String>)> {
        let (band, rtty) = (&self.passband, &self.rtty);
        let on_tones = rtty.place != Place::Keying;
        let place = match rtty.place {
            Place::Input => "input filter",
            Place::Discriminator => "discriminator",
            Place::Keying => "keying filter",
        };
        vec![
            ("Peak", with_unit(band.low_hz.and(band.high_hz).map(|_| band.peak_hz), 1, "Hz")),
            ("Loss", with_unit(Some(self.loss_db), 2, "dB")),
            ("Lower 3 dB point", with_unit(band.low_hz, 1, "Hz")),
            ("Upper 3 dB point", with_unit(band.high_hz, 1, "Hz")),
            ("Bandwidth", with_unit(self.bandwidth_hz, 1, "Hz")),
            ("Noise bandwidth", with_unit(band.noise_bandwidth_hz, 1, "Hz")),
            ("Notch", with_unit(band.notch_hz, 1, "Hz")),
            (if band.notch_hz.is_some() { "Notch depth" } else { "Ripple" }, with_unit(Some(band.ripple_db), 2, "dB")),
            ("Gain at mark", with_unit(on_tones.then_some(self.mark_gain_db), 2, "dB")),
            ("Gain at space", with_unit(on_tones.then_some(self.space_gain_db), 2, "dB")),
            ("Mark over space", with_unit(on_tones.then_some(self.balance_db), 2, "dB")),
            ("RTTY through it, as", Some(place.into())),
            ("Bias", with_unit(rtty.bias_pct, 1, "%").or(Some("edges are lost".into()))),
            ("Characteristic distortion", with_unit(rtty.characteristic_pct, 1, "%")),
            ("Eye height", with_unit(Some(rtty.eye_height_pct), 0, "%")),
            ("Eye width", with_unit(Some(rtty.eye_width_pct), 0, "%")),
        ]
    }
}

/// Adding zero turns -0 into 0.
fn with_unit(value: Option<f64>, decimals: usize, unit: &str) -> Option<String> {
    let scale = 10f64.powi(decimals as i32);
    let rounded = (value? * scale).round() / scale + 0.0;
    Some(format!("{rounded:.decimals$} {unit}"))
}

/// Summaries side by side. A figure that none of them has is left out.
pub(crate) fn summaries(all: &[Summary]) -> String {
    let columns: Vec<_> = all.iter().map(Summary::figures).collect();
    let mut rows: Vec<Vec<String>> = Vec::new();
    for (index, (label, _)) in columns[0].iter().enumerate() {
        let values: Vec<Option<&str>> = columns.iter().map(|column| column[index].1.as_deref()).collect();
        if values.iter().any(Option::is_some) {
            let mut row = vec![label.to_string()];
            row.extend(values.iter().map(|value| value.unwrap_or("-").to_owned()));
            rows.push(row);
        }
    }
    let headings: Vec<&str> = [""].into_iter().chain(all.iter().map(|summary| summary.name.as_str())).collect();
    headed(&format!("<{}", ">".repeat(all.len())), &headings, rows)
}
