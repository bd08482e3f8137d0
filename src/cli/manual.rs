//! `rttylab completions` and `rttylab manpages`.

use super::console::{self, Exit};
use crate::base::error::{Error, Result};
use std::path::PathBuf;

/// Print a shell's completion script
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rttylab completions bash > rttylab.bash")]
pub(super) struct Completions {
    /// The shell
    shell: clap_complete::Shell,
}

impl Completions {
    pub(super) fn run(self) -> Result<Exit> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut super::command(), "rttylab", &mut script);
        console::print(&String::from_utf8_lossy(&script)).map(|()| Exit::Done)
    }
}

/// Write a man page for each command
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rttylab manpages man1")]
pub(super) struct Manpages {
    /// The folder to write them in; it is made if need be
    folder: PathBuf,
}

impl Manpages {
    pub(super) fn run(self) -> Result<Exit> {
        let written = std::fs::create_dir_all(&self.folder)
            .and_then(|()| clap_mangen::generate_to(super::command(), &self.folder));
        written.map(|()| Exit::Done).map_err(|cause| Error::writing(self.folder.display(), cause))
    }
}
