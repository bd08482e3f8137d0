//! `rttylab completions` and `rttylab manpages`.

use super::console::{self, Exit};
use crate::base::{
    error::{Error, Result},
    output::{Kind, write_whole},
};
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
        std::fs::create_dir_all(&self.folder).map_err(|cause| Error::writing(self.folder.display(), cause))?;
        let mut command = super::command().disable_help_subcommand(true);
        command.build();
        self.write_pages(&command).map(|()| Exit::Done)
    }

    fn write_pages(&self, command: &clap::Command) -> Result<()> {
        let (page, mut text) = (clap_mangen::Man::new(command.clone()), Vec::new());
        let path = self.folder.join(page.get_filename());
        page.render(&mut text).map_err(|cause| Error::writing(path.display(), cause))?;
        write_whole(&path, Kind::ManPage, &text)?;
        command.get_subcommands().try_for_each(|command| self.write_pages(command))
    }
}
