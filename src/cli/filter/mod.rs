//! `rttylab filter`, and what its commands share.

mod align;
mod apply;
mod design;
mod fit;
mod measured;
mod response;
mod schematic;
mod toroid;

use super::{
    console::{self, Exit},
    options::SignalArgs,
};
use crate::{
    base::error::Result,
    filter::{
        netlist::Netlist,
        presets::{self, PRESETS},
        response::Passband,
        solver::Solver,
    },
    report::{filters::Summary, table::aligned},
    transmit::signal::TestSignal,
    workshop::filter_effect::effect,
};
use std::path::Path;

/// Design, chart, fit and align toroid filters
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rttylab filter align st6 -o sheet.png")]
pub(super) struct Filter {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    Toroid(toroid::Toroid),
    Design(design::Design),
    Response(response::Response),
    Fit(fit::Fit),
    Align(align::Align),
    Schematic(schematic::Schematic),
    Apply(apply::Apply),
    /// List the classic filters, or print one's netlist
    #[command(after_help = "Example:\n  rttylab filter presets st6 > st6.cir")]
    Presets {
        /// The one to print
        name: Option<String>,
    },
}

impl Filter {
    pub(super) fn run(self) -> Result<Exit> {
        match self.action {
            Action::Toroid(command) => command.run(),
            Action::Design(command) => command.run(),
            Action::Response(command) => command.run(),
            Action::Fit(command) => command.run(),
            Action::Align(command) => command.run(),
            Action::Schematic(command) => command.run(),
            Action::Apply(command) => command.run(),
            Action::Presets { name: Some(name) } => console::print(&Netlist::preset(&name)?.to_string()),
            Action::Presets { name: None } => console::print(&aligned(
                "<<",
                PRESETS.iter().map(|preset| vec![preset.name.into(), preset.about.into()]),
            )),
        }
        .map(|()| Exit::Done)
    }
}

#[derive(clap::Args)]
struct OutputArgs {
    /// The node that is the filter's output [default: out, or else the one that the netlist prints]
    #[arg(long, alias = "node", value_name = "NODE")]
    output_node: Option<String>,
}

impl OutputArgs {
    fn netlist(&self, name: &str) -> Result<Netlist> {
        Netlist::named(name, Path::new(""), self.output_node.as_deref())
    }
}

/// A netlist's title, or else the name that it was given by.
fn title_of<'a>(netlist: &'a Netlist, name: &'a str) -> &'a str {
    if netlist.title.is_empty() { name } else { &netlist.title }
}

/// The tones and speed to judge a filter by: as given, or else those that a preset is meant for.
fn test_signal(signal: &SignalArgs, netlist: &str) -> Result<TestSignal> {
    let (hints, usual) = (signal.hints()?, signal.test_signal()?);
    hints.validate()?;
    let is_open = hints.mark_hz.or(hints.space_hz).or(hints.shift_hz).is_none();
    Ok(TestSignal {
        space_hz: presets::find(netlist).filter(|_| is_open).map_or(usual.space_hz, |preset| preset.space_hz),
        ..usual
    })
}

fn summarise(name: &str, netlist: &Netlist, signal: &TestSignal) -> Result<Summary> {
    // A netlist with no solution anywhere is refused here, before its figures can mislead.
    netlist.response(1000.1)?;
    let passband = Passband::of(&Solver::new(netlist));
    Ok(Summary::new(name, netlist, passband, [signal.mark_hz, signal.space_hz], effect(netlist, &passband, signal)?))
}

/// The band that shows a filter and, if it is a discriminator, both of its peaks.
fn view_hz(summary: &Summary, netlist: &Netlist) -> std::ops::Range<f64> {
    let view_hz = summary.passband.view_hz();
    let apart_hz =
        if netlist.is_discriminator() { ((summary.space_hz - summary.mark_hz) / 10.0).round() * 10.0 } else { 0.0 };
    (view_hz.start + apart_hz.min(0.0)).max(1.0)..view_hz.end + apart_hz.max(0.0)
}

/// A few of a summary's figures on one line.
fn in_brief(summary: &Summary, labels: &[&str]) -> String {
    let figures = summary.figures().into_iter().filter(|figure| labels.contains(&figure.0));
    figures
        .filter_map(|(label, value)| Some(format!("{label} {}", value?).replace(' ', "\u{a0}")))
        .collect::<Vec<_>>()
        .join("  ·  ")
}
