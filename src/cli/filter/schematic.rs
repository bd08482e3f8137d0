//! `rttylab filter schematic`.

use super::OutputArgs;
use crate::{
    base::{error::Result, output::protect},
    chart::sheet,
    cli::{console, options::PictureArgs},
    jobs::filter::title_of,
    report::table::aligned,
};
use std::path::PathBuf;

/// Draw a filter's circuit, with its parts' values and its nodes' names
///
/// A circuit that is not a ladder gets a table of the parts on each node. With no -o, that table is printed.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rttylab filter schematic st6 -o st6.svg")]
pub(super) struct Schematic {
    /// A SPICE netlist, or a name from `rttylab filter presets`
    #[arg(value_name = "NETLIST|PRESET")]
    netlist: String,
    #[command(flatten)]
    picture: PictureArgs,
    #[command(flatten)]
    node: OutputArgs,
}

impl Schematic {
    pub(super) fn run(self) -> Result<()> {
        protect([&PathBuf::from(&self.netlist)], &self.picture.output)?;
        let (picture, netlist) = (self.picture.prepare()?, self.node.netlist(&self.netlist)?);
        match picture {
            Some(picture) => picture.save(&sheet::schematic(title_of(&netlist, &self.netlist).into(), &netlist)),
            None => console::print(&aligned("<<", sheet::parts_by_node(&netlist))),
        }
    }
}
