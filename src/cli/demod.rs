//! `rttylab demod`.

use super::console::{self, Exit};
use crate::{
    base::error::{Error, Result},
    receive::chain::{BUILT_IN, Variant},
    report::table::aligned,
    telegraph::standards::named,
};

/// List the built-in demodulators, or print one's file to copy and change
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rttylab demod show st6 > mine.toml")]
pub(super) struct Demod {
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(clap::Subcommand)]
enum Action {
    /// List them
    #[command(after_help = "Example:\n  rttylab demod list")]
    List,
    /// Print one's file
    #[command(after_help = "Example:\n  rttylab demod show st6 > mine.toml")]
    Show {
        /// Its name
        name: String,
    },
}

impl Demod {
    pub(super) fn run(self) -> Result<Exit> {
        let text = match self.action {
            Some(Action::Show { name }) => {
                let (_, file) = named(&BUILT_IN, |variant| variant.0, &name)
                    .map_err(|choices| Error::usage(format!("there is no file for '{name}'; {choices}")))?;
                file.replace("\r\n", "\n")
            }
            Some(Action::List) | None => {
                let about_best = "Decides framing and data together, coherently where the path allows; it has no file";
                let mut rows: Vec<Vec<String>> = vec![vec!["best".into(), about_best.into()]];
                for (name, _) in &BUILT_IN {
                    rows.push(vec![name.to_string(), Variant::load(name)?.description().into()]);
                }
                aligned("<<", rows)
            }
        };
        console::print(&text).map(|()| Exit::Done)
    }
}
