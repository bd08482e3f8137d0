//! What is said and shown of a filter by itself.

use crate::{
    base::error::Result,
    chart::{self, Chart},
    dsp::stats::extent,
    filter::{
        fit::Resonance,
        netlist::Netlist,
        presets,
        response::{Curve, Passband},
        solver::Solver,
        toroid::{Known, Tuning},
    },
    receive::hints::Hints,
    report::filters::Summary,
    transmit::signal::TestSignal,
    workshop::filter_effect::effect,
};
use std::ops::Range;

/// A netlist's title, or else the name that it was given by.
pub(crate) fn title_of<'a>(netlist: &'a Netlist, name: &'a str) -> &'a str {
    if netlist.title.is_empty() { name } else { &netlist.title }
}

/// The signal to judge a filter by: as given, but on a preset's own tones if `hints` has none.
pub(crate) fn signal_for(name: &str, hints: &Hints, as_given: TestSignal) -> Result<TestSignal> {
    hints.validate()?;
    let has_no_tones = hints.mark_hz.or(hints.space_hz).or(hints.shift_hz).is_none();
    Ok(TestSignal {
        space_hz: presets::find(name).filter(|_| has_no_tones).map_or(as_given.space_hz, |preset| preset.space_hz),
        ..as_given
    })
}

pub(crate) fn summarise(name: &str, netlist: &Netlist, signal: &TestSignal) -> Result<Summary> {
    netlist.check_solvable()?;
    let passband = Passband::of(&Solver::new(netlist));
    Ok(Summary::new(name, netlist, passband, [signal.mark_hz, signal.space_hz], effect(netlist, &passband, signal)?))
}

/// The band that shows a filter and, if it is a discriminator, both of its peaks.
pub(crate) fn view_hz(summary: &Summary, netlist: &Netlist) -> Range<f64> {
    let view_hz = summary.passband.view_hz();
    let apart_hz =
        if netlist.is_discriminator() { ((summary.space_hz - summary.mark_hz) / 10.0).round() * 10.0 } else { 0.0 };
    (view_hz.start + apart_hz.min(0.0)).max(1.0)..view_hz.end + apart_hz.max(0.0)
}

/// A few of a summary's figures on one line.
pub(crate) fn in_brief(summary: &Summary, labels: &[&str]) -> String {
    let figures = summary.figures().into_iter().filter(|(label, _)| labels.contains(label));
    figures
        .filter_map(|(label, value)| Some(format!("{label} {}", value?).replace(' ', "\u{a0}")))
        .collect::<Vec<_>>()
        .join("  ·  ")
}

/// The band between any ends that are given, and otherwise one that shows all of these filters.
pub(crate) fn band_hz(
    summaries: &[Summary],
    netlists: &[Netlist],
    from_hz: Option<f64>,
    to_hz: Option<f64>,
) -> Range<f64> {
    /// With one end given, the other lies at least this ratio from it.
    const BELOW_TO: f64 = 0.5;
    const ABOVE_FROM: f64 = 1.2;
    let views_hz = summaries.iter().zip(netlists).map(|(summary, netlist)| view_hz(summary, netlist));
    let (low_hz, high_hz) = extent(views_hz.flat_map(|view_hz| [view_hz.start, view_hz.end]));
    let start_hz = from_hz.unwrap_or(low_hz.min(BELOW_TO * to_hz.unwrap_or(f64::MAX)));
    start_hz..to_hz.unwrap_or(high_hz.max(ABOVE_FROM * from_hz.unwrap_or(0.0)))
}

/// The chart of one or more filters' curves, with their main figures.
pub(crate) fn response_chart(summaries: &[Summary], curves: &[Curve], tolerance_pct: f64) -> Chart {
    const LABELS: [&str; 8] =
        ["Loss", "Bandwidth", "Ripple", "Notch", "Notch depth", "Mark over space", "Bias", "Eye width"];
    const MOST_SUBTITLES: usize = 8;
    let title = match summaries {
        [only] => format!("Response: {}", only.title),
        _ => "Filter responses".into(),
    };
    let subtitle = |summary: &Summary| format!("{}:  {}", summary.name, in_brief(summary, &LABELS));
    let subtitles = summaries.iter().take(MOST_SUBTITLES).map(subtitle).collect();
    let tones_hz = [summaries[0].mark_hz, summaries[0].space_hz];
    chart::filters::response(title, subtitles, curves, tones_hz, &format!("parts within {tolerance_pct} %"))
}

/// How to bring a fitted peak to a target. There is no advice unless it is one tuned circuit.
pub(crate) fn tuning_of(
    found: &Resonance,
    target_hz: f64,
    inductance_h: Option<f64>,
    turns: Option<f64>,
) -> Result<Option<Tuning>> {
    let measured_hz = Some(found.safe_centre_hz(target_hz));
    let known = Known { target_hz: Some(target_hz), measured_hz, inductance_h, turns, ..Known::default() };
    found.is_single.then(|| known.tune()).transpose()
}
