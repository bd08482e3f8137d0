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
    filter::{netlist::Netlist, presets::PRESETS},
    jobs::filter::signal_for,
    report::table::aligned,
    transmit::signal::TestSignal,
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

fn test_signal(signal: &SignalArgs, netlist: &str) -> Result<TestSignal> {
    signal_for(netlist, &signal.hints()?, signal.test_signal()?)
}
