//! The filter workshop's results as text and CSV.

use super::{
    measured_csv::quantity_cells,
    table::{aligned, cell, csv, csv_record, headed, text_cell},
};
use crate::{
    base::{si, text::one_line},
    dsp::power_db,
    filter::{
        align::advice::Adjustment,
        build::Listed,
        fit::Resonance,
        netlist::Netlist,
        parts::in_parallel,
        resonator::{Resonator, Winding},
        response::{Curve, Passband},
        solver::Solver,
        toroid::Tuning,
    },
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
        let gain_db =
            |hz: f64, output: usize| power_db(Solver::new(netlist).solve(hz).unwrap_or_default()[output].norm_sqr());
        let (mark_gain_db, space_gain_db) = (gain_db(mark_hz, 0), gain_db(space_hz, netlist.is_discriminator().into()));
        let (name, title, balance_db) = (name.into(), netlist.title.clone(), mark_gain_db - space_gain_db);
        Self {
            name,
            title,
            passband,
            loss_db: -passband.peak_db,
            bandwidth_hz: passband.width_hz(),
            mark_hz,
            space_hz,
            mark_gain_db,
            space_gain_db,
            balance_db,
            rtty,
        }
    }

    /// Each figure's label, and its value with its unit where it has one.
    pub(crate) fn figures(&self) -> Vec<(&'static str, Option<String>)> {
        let (band, rtty, on_tones) = (&self.passband, &self.rtty, self.rtty.place != Place::Keying);
        let with = |value: Option<f64>, decimals: i32, unit: &str| {
            value.map(|value| {
                format!(
                    "{:.*} {unit}",
                    decimals as usize,
                    (value * 10f64.powi(decimals)).round() / 10f64.powi(decimals) + 0.0
                )
            })
        };
        let place = match rtty.place {
            Place::Input => "input filter",
            Place::Discriminator => "discriminator",
            Place::Keying => "keying filter",
        };
        vec![
            ("Peak", with(band.low_hz.and(band.high_hz).map(|_| band.peak_hz), 1, "Hz")),
            ("Loss", with(Some(self.loss_db), 2, "dB")),
            ("Lower 3 dB point", with(band.low_hz, 1, "Hz")),
            ("Upper 3 dB point", with(band.high_hz, 1, "Hz")),
            ("Bandwidth", with(self.bandwidth_hz, 1, "Hz")),
            ("Noise bandwidth", with(band.noise_bandwidth_hz, 1, "Hz")),
            ("Notch", with(band.notch_hz, 1, "Hz")),
            (if band.notch_hz.is_some() { "Notch depth" } else { "Ripple" }, with(Some(band.ripple_db), 2, "dB")),
            ("Gain at mark", with(on_tones.then_some(self.mark_gain_db), 2, "dB")),
            ("Gain at space", with(on_tones.then_some(self.space_gain_db), 2, "dB")),
            ("Mark over space", with(on_tones.then_some(self.balance_db), 2, "dB")),
            ("RTTY through it, as", Some(place.into())),
            ("Bias", with(rtty.bias_pct, 1, "%").or(Some("edges are lost".into()))),
            ("Characteristic distortion", with(rtty.characteristic_pct, 1, "%")),
            ("Eye height", with(Some(rtty.eye_height_pct), 0, "%")),
            ("Eye width", with(Some(rtty.eye_width_pct), 0, "%")),
        ]
    }
}

/// Summaries side by side.
pub(crate) fn summaries(all: &[Summary]) -> String {
    let columns: Vec<_> = all.iter().map(Summary::figures).collect();
    let shown = (0..columns[0].len()).filter(|&row| columns.iter().any(|column| column[row].1.is_some()));
    let rows = shown.map(|row| {
        [columns[0][row].0.to_owned()]
            .into_iter()
            .chain(columns.iter().map(|column| column[row].1.clone().unwrap_or("-".into())))
            .collect()
    });
    let headings: Vec<&str> = [""].into_iter().chain(all.iter().map(|summary| summary.name.as_str())).collect();
    headed(&format!("<{}", ">".repeat(all.len())), &headings, rows)
}

/// A curve's columns beyond the first four, as `(name, values)`.
pub(crate) fn extra_columns(curve: &Curve) -> Vec<(&'static str, Vec<f64>)> {
    let pairs = [(["gain2_db", "s_curve"], &curve.second), (["gain_low_db", "gain_high_db"], &curve.band_db)];
    let split = |(names, values): ([&'static str; 2], &Option<Vec<_>>)| {
        values
            .as_ref()
            .map(|values| values.iter().copied().unzip())
            .map(|(first, second)| [(names[0], first), (names[1], second)])
    };
    pairs.into_iter().filter_map(split).flatten().collect()
}

pub(crate) fn curve_text(curve: &Curve) -> String {
    let extras = extra_columns(curve);
    let label = |name: &str| match name {
        "gain2_db" => "Second dB",
        "s_curve" => "S-curve",
        "gain_low_db" => "Low dB",
        _ => "High dB",
    };
    let headings: Vec<&str> = ["Frequency Hz", "Gain dB", "Phase °", "Delay ms"]
        .into_iter()
        .chain(extras.iter().map(|extra| label(extra.0)))
        .collect();
    let rows = curve.points.iter().enumerate().map(|(index, point)| {
        let first = [
            format!("{:.1}", point.frequency_hz),
            format!("{:.2}", point.gain_db),
            format!("{:.1}", point.phase_deg),
            format!("{:.3}", point.group_delay_ms),
        ];
        first.into_iter().chain(extras.iter().map(|extra| format!("{:.3}", extra.1[index]))).collect()
    });
    format!("{}\n{}", one_line(&curve.name), headed(&">".repeat(headings.len()), &headings, rows))
}

/// With several curves, a last column names each row's.
pub(crate) fn curves_csv(curves: &[Curve]) -> String {
    let mut extras: Vec<&str> = Vec::new();
    curves
        .iter()
        .flat_map(extra_columns)
        .for_each(|(name, _)| extras.extend((!extras.contains(&name)).then_some(name)));
    let (named, extras) = (curves.len() > 1, &extras);
    let rows = curves.iter().flat_map(|curve| {
        let own = extra_columns(curve);
        curve.points.iter().enumerate().map(move |(index, point)| {
            let first = [point.frequency_hz, point.gain_db, point.phase_deg, point.group_delay_ms]
                .map(|value| value.to_string());
            let more = extras
                .iter()
                .map(|name| cell(own.iter().find(|column| column.0 == *name).map(|column| column.1[index])));
            first.into_iter().chain(more).chain(named.then(|| text_cell(&curve.name))).collect()
        })
    });
    csv(
        ["frequency_hz", "gain_db", "phase_deg", "group_delay_ms"]
            .iter()
            .chain(extras)
            .chain(named.then_some(&"netlist")),
        rows,
    )
}

pub(crate) fn parts_text(parts: &[Listed]) -> String {
    headed(
        "<>><",
        &["Part", "Ideal", "Standard", "Build from"],
        parts.iter().map(|part| {
            vec![
                part.name.clone(),
                si::format(part.ideal, part.unit),
                si::format(part.standard, part.unit),
                part.build_from.clone(),
            ]
        }),
    )
}

pub(crate) fn parts_csv(parts: &[Listed]) -> String {
    csv(
        ["name", "unit", "ideal", "standard", "build_from"],
        parts.iter().map(|part| {
            vec![
                part.name.clone(),
                part.unit.into(),
                part.ideal.to_string(),
                part.standard.to_string(),
                part.build_from.clone(),
            ]
        }),
    )
}

pub(crate) fn tuning_text(tuning: &Tuning) -> String {
    let hertz = |value: Option<f64>| value.map(|hz| format!("{hz:.1} Hz"));
    let figures = [
        ("Coil", Some(format!("{}, {:.0} turns", si::format(tuning.inductance_h, "H"), tuning.turns))),
        ("Resonance", hertz(tuning.resonance_hz)),
        ("Each turn moves it", hertz(tuning.hz_per_turn)),
        (
            "Turns to remove",
            tuning
                .turns_to_remove
                .zip(hertz(tuning.resonance_after_hz))
                .map(|(turns, after)| format!("{turns}, giving {after}")),
        ),
        ("Capacitor for the target", tuning.capacitance_for_target_f.map(|farads| si::format(farads, "F"))),
    ];
    let choices = tuning.choices.iter().map(|choice| {
        (
            if choice.capacitors_f.len() == 1 { "Best single capacitor" } else { "Best pair" },
            Some(format!("{}, giving {:.1} Hz", in_parallel(&choice.capacitors_f), choice.resonance_hz)),
        )
    });
    let rows = figures.into_iter().chain(choices).filter_map(|(label, value)| Some(vec![label.to_owned(), value?]));
    aligned("<<", rows) + &tuning.advice.iter().map(|line| format!("{line}\n")).collect::<String>()
}

pub(crate) fn tuning_csv(tuning: &Tuning) -> String {
    csv_record(&[
        ("resonance_hz", cell(tuning.resonance_hz)),
        ("turns_to_remove", cell(tuning.turns_to_remove)),
        ("capacitance_for_target_f", cell(tuning.capacitance_for_target_f)),
        ("inductance_h", tuning.inductance_h.to_string()),
        ("turns", tuning.turns.to_string()),
        ("hz_per_turn", cell(tuning.hz_per_turn)),
        ("resonance_after_hz", cell(tuning.resonance_after_hz)),
        ("advice", tuning.advice.join(" ")),
    ])
}

pub(crate) fn resonance_text(found: &Resonance, tuning: Option<&Tuning>) -> String {
    let rows = [
        ("Centre", format!("{} Hz", found.centre_hz)),
        ("Bandwidth", format!("{} Hz", found.bandwidth_hz)),
        ("Q", found.q.to_string()),
        ("Misfit", format!("{:.2} dB rms", found.misfit_db)),
    ];
    let depth = found.notch_depth_db.map(|depth_db| ("Notch depth", format!("{depth_db:.1} dB")));
    aligned("<<", rows.into_iter().chain(depth).map(|(label, value)| vec![label.into(), value]))
        + &tuning.iter().flat_map(|tuning| &tuning.advice).map(|line| format!("{line}\n")).collect::<String>()
}

pub(crate) fn resonance_csv(found: &Resonance, tuning: Option<&Tuning>) -> String {
    let figures = [("centre_hz", found.centre_hz), ("bandwidth_hz", found.bandwidth_hz), ("q", found.q)]
        .map(|(name, figure)| quantity_cells(name, Some(figure)));
    let (names, cells): (Vec<_>, Vec<_>) = figures
        .into_iter()
        .flatten()
        .chain([
            ("turns_to_remove".into(), cell(tuning.and_then(|tuning| tuning.turns_to_remove))),
            ("notch_depth_db".into(), cell(found.notch_depth_db)),
        ])
        .unzip();
    csv(names, [cells])
}

/// The resonators' table, headings first, as the sheet and the terminal both show it.
pub(crate) fn resonator_rows(resonators: &[Resonator]) -> Vec<Vec<String>> {
    let rows = resonators.iter().map(|one| {
        let figures = [
            si::format(one.inductance_h, "H"),
            si::format(one.capacitance_f, "F"),
            format!("{:.1} Hz", one.tune_to_hz),
            if one.winding == Winding::Choke { "a choke".into() } else { format!("{:.1} Hz", one.hz_per_turn()) },
        ];
        [one.coil.clone()].into_iter().chain(figures).chain([one.isolate.clone()]).collect()
    });
    [["Coil", "Value", "With", "Tune to", "One turn", "To isolate it"].map(String::from).into()]
        .into_iter()
        .chain(rows)
        .collect()
}

pub(crate) fn advice_line(adjustment: &Adjustment) -> String {
    let now = adjustment.resonance_hz.map(|hz| format!(" resonates at {hz} Hz")).unwrap_or_default();
    format!(
        "{}{now}: {}{}",
        adjustment.coil,
        adjustment.advice,
        if adjustment.advice.ends_with('.') { "" } else { "." }
    )
}

pub(crate) fn alignment_csv(resonators: &[Resonator], adjustments: &[Adjustment]) -> String {
    let rows = resonators.iter().enumerate().map(|(index, one)| {
        let adjustment = adjustments.get(index);
        let fitted =
            quantity_cells("", adjustment.and_then(|adjustment| adjustment.resonance_hz)).map(|column| column.1);
        let change = [
            adjustment.map(|adjustment| adjustment.turns_to_remove),
            adjustment.and_then(|adjustment| adjustment.capacitance_to_add_f),
        ]
        .map(cell);
        let first = [text_cell(&one.coil), one.tune_to_hz.to_string(), text_cell(&one.isolate)];
        first
            .into_iter()
            .chain(fitted)
            .chain(change)
            .chain([cell(adjustment.map(|adjustment| text_cell(&adjustment.advice)))])
            .collect()
    });
    csv(
        [
            "coil",
            "tune_to_hz",
            "isolate",
            "resonance_hz",
            "resonance_hz_u95",
            "turns_to_remove",
            "capacitance_to_add_f",
            "advice",
        ],
        rows,
    )
}
