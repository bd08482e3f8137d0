//! `rttylab samples`.

use super::console::{self, Exit};
use crate::{
    base::{
        error::{Error, Result},
        output::{Kind, write_whole},
    },
    jobs::samples::SAMPLES,
    report::table::aligned,
};
use std::{fs, path::PathBuf};

/// Write the sample files that the manual uses
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rttylab samples")]
pub(super) struct Samples {
    /// The folder to write them in; it is made if need be
    #[arg(default_value = "samples")]
    folder: PathBuf,
}

impl Samples {
    pub(super) fn run(self) -> Result<Exit> {
        let files = || SAMPLES.iter().map(|sample| (self.folder.join(sample.name), sample));
        if let Some((path, _)) = files().find(|(path, sample)| fs::read(path).is_ok_and(|held| held != sample.bytes)) {
            return Err(Error::usage("is there already, and is not the sample; name another folder").in_file(&path));
        }
        fs::create_dir_all(&self.folder).map_err(|cause| Error::writing(self.folder.display(), cause))?;
        let mut missing = files().filter(|(path, _)| !path.is_file());
        missing.try_for_each(|(path, sample)| write_whole(&path, Kind::New, sample.bytes))?;
        let rows = files().map(|(path, sample)| vec![path.display().to_string(), sample.about.into()]);
        console::print(&aligned("<<", rows)).map(|()| Exit::Done)
    }
}
