//! A regression suite: a TOML file of version 1 or 2, or a folder in which each `x.wav` has its `x.txt`.

use super::{
    case::Case,
    contender::{Contender, Named},
    marking::Scoring,
    transcript,
};
use crate::{
    audio::{
        folder::{self, Listing},
        options::InputOptions,
    },
    base::{
        error::{Error, Result},
        output::{Kind, write_whole},
        paths::folder_of,
        toml_file,
    },
};
use serde::Deserialize;
use std::path::{Path, PathBuf};

const VERSION: i64 = 2;

#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Suite {
    #[serde(rename = "version")]
    _version: u32,
    demods: Vec<String>,
    externals: Vec<String>,
    timeout_s: Option<f64>,
    pub baseline: PathBuf,
    pub(super) score_by: Scoring,
    pub(super) allow_junk: bool,
    #[serde(rename = "recording")]
    pub(super) cases: Vec<Case>,
    /// Where its relative paths start.
    #[serde(skip)]
    pub folder: PathBuf,
    /// Its path, as it was given.
    #[serde(skip)]
    pub(super) path: PathBuf,
    /// A line for each file in its folder that looks like a recording, and is not used.
    #[serde(skip)]
    pub passed_over: Vec<String>,
}

impl Suite {
    pub(crate) fn load(path: &Path) -> Result<Self> {
        let mut suite = if path.is_dir() {
            Self::of_folder(path)?
        } else {
            Self { folder: folder_of(path).into(), ..toml_file::read(path, VERSION)? }
        };
        suite.path = path.into();
        suite.baseline = if suite.baseline.as_os_str().is_empty() {
            path.with_extension("baseline.toml")
        } else {
            suite.folder.join(&suite.baseline)
        };
        suite.validate().map_err(|error| error.in_file(path)).map(|()| suite)
    }

    fn of_folder(folder: &Path) -> Result<Self> {
        let Listing { recordings, mut passed_over } = Listing::of(folder, &InputOptions::default())?;
        // A stray video must not fail a suite, so a file of an unusual kind counts only once it has a transcript.
        let is_meant = |file: &PathBuf| folder::has_usual_name(file) || transcript::path_beside(file).exists();
        let (meant, stray): (Vec<PathBuf>, Vec<PathBuf>) = recordings.into_iter().partition(is_meant);
        passed_over
            .extend(stray.iter().map(|file| format!("{} was passed over: it has no transcript", file.display())));
        let case = |file: &PathBuf| Case::of_file(file.strip_prefix(folder).unwrap_or(file).into());
        let cases = meant.iter().map(case).collect();
        Ok(Self { cases, passed_over, baseline: "baseline.toml".into(), folder: folder.into(), ..Self::default() })
    }

    pub(super) fn validate(&self) -> Result<()> {
        for (number, case) in (1..).zip(&self.cases) {
            case.validate().map_err(|error| error.about(format!("recording {number}")))?;
        }
        let names: Vec<String> = self.cases.iter().map(Case::name).collect();
        match names.iter().enumerate().find(|(index, name)| names[..*index].contains(name)) {
            Some((_, twin)) => Err(Error::input(format!("two recordings are called '{twin}'; give one a name"))),
            None if names.is_empty() => Err(Error::input(
                "holds no recordings; add x.wav with x.txt to a folder, or [[recording]] tables to a suite",
            )),
            None => Ok(()),
        }
    }

    /// The demodulators that are given, or else its own.
    pub(crate) fn contenders(&self, given: &Named) -> Result<Vec<Contender>> {
        if given.is_empty() {
            Named { timeout_s: given.timeout_s.or(self.timeout_s), ..self.named() }.gather(&self.folder)
        } else {
            given.gather(Path::new("."))
        }
    }

    /// Its own file, and those of its demodulators and of the given ones.
    pub(crate) fn settings_files(&self, given: &Named) -> Vec<PathBuf> {
        let own = self.demods.iter().map(|name| self.folder.join(name));
        own.chain(given.demods.iter().map(PathBuf::from)).chain([self.path.clone()]).collect()
    }

    fn named(&self) -> Named {
        Named { demods: self.demods.clone(), externals: self.externals.clone(), timeout_s: self.timeout_s }
    }

    pub(crate) fn recordings(&self) -> usize {
        self.cases.len()
    }

    /// Every recording and transcript.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        self.cases.iter().filter_map(|case| case.paths(&self.folder)).flatten().collect()
    }

    /// Gives each recording that has no transcript a draft of one, and returns its path.
    pub(crate) fn draft(&self) -> Vec<Result<PathBuf>> {
        let draft = |case: &Case, path: PathBuf| {
            let copy = case.recorded(&self.folder, None)?.transcript.body;
            write_whole(&path, Kind::New, transcript::draft_of(&copy).as_bytes()).map(|()| path)
        };
        self.cases.iter().filter_map(|case| Some(draft(case, case.missing_transcript(&self.folder)?))).collect()
    }
}
