//! A comparison's signals as files, for programs that have no command line. The folder holds:
//!
//! - `set.toml`, version 1, which lists the points;
//! - `x.wav` and its text `x.txt` for each point;
//! - a folder for each such program, in which its user saves what it printed as `x.txt`.

use super::{
    contender::Contender,
    leftovers::Folder,
    memory,
    plan::{About, Played, Point, Signals},
    sample::Sample,
    sweep::SignalSetting,
    timeline::Timeline,
    transcript::{self, Transcript},
};
use crate::{
    audio::{
        options::InputOptions,
        recording::{MAX_HELD_SAMPLES, Recording},
    },
    base::{
        error::{Error, Result},
        output::{Kind, write_whole},
        paths::folder_of,
        toml_file,
    },
    receive::hints::Hints,
    telegraph::{
        alphabet::{Code, Parity},
        format::SignalFormat,
    },
};
use serde::{Deserialize, Serialize};
use std::{
    fs,
    path::{Path, PathBuf},
};

const LIST: &str = "set.toml";
const VERSION: u32 = 1;

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TestSet {
    version: u32,
    source: String,
    mark_hz: f64,
    space_hz: f64,
    baud: f64,
    stop_units: f64,
    code: Code,
    parity: Parity,
    iq: bool,
    swept: Option<SignalSetting>,
    #[serde(rename = "recording")]
    points: Vec<Point>,
    #[serde(skip)]
    folder: PathBuf,
}

impl TestSet {
    /// Writes a new folder, which appears whole or not at all. `progress` is called for each piece.
    pub(crate) fn write(signals: &dyn Signals, folder: &Path, progress: impl Fn()) -> Result<Self> {
        if fs::read_dir(folder).map_or(folder.exists(), |mut entries| entries.next().is_some()) {
            return Err(Error::usage("is there already, and may hold copies of other signals; name a new folder")
                .in_file(folder));
        }
        let failure = |cause| Error::writing(folder.display(), cause);
        let staging = Folder::new_in(folder_of(folder)).map_err(failure)?;
        // A temporary folder is private, so the set is made inside it.
        let staged = staging.path().join("set");
        fs::create_dir(&staged).map_err(failure)?;
        signals.points().iter().try_for_each(|point| write_point(signals, point, &staged, &progress))?;
        let About { source, format, swept } = signals.about();
        let first = signals.play(&signals.points()[0], 0)?.sample;
        let SignalFormat { mark_hz, space_hz, baud, stop_units, .. } = format;
        let set = Self {
            version: VERSION,
            source,
            mark_hz,
            space_hz,
            baud,
            stop_units,
            code: first.reader.code,
            parity: first.reader.parity,
            iq: first.iq,
            swept,
            points: signals.points().into(),
            folder: folder.into(),
        };
        let list = toml::to_string(&set).map_err(|cause| failure(std::io::Error::other(cause)))?;
        write_whole(
            &staged.join(LIST),
            Kind::New,
            format!("# An rttylab test set. `rttylab compare --set` scores it.\n{list}").as_bytes(),
        )?;
        if folder.exists() {
            fs::remove_dir(folder).map_err(failure)?;
        }
        fs::rename(&staged, folder).map_err(failure).map(|()| set)
    }

    /// From its folder, or the list in that.
    pub(crate) fn load(path: &Path) -> Result<Self> {
        let list = if path.is_file() { path.into() } else { path.join(LIST) };
        if !list.exists() {
            return Err(Error::input(format!("is not a test set, since it has no {LIST}; make one with --write-set"))
                .in_file(path));
        }
        let set = Self { folder: folder_of(&list).into(), ..toml_file::read(&list, VERSION.into())? };
        set.hints().validate().map_err(|error| error.in_file(&list))?;
        if set.points.is_empty() {
            Err(Error::input("lists no recordings; make the set again").in_file(&list))
        } else {
            Ok(set)
        }
    }

    /// The programs whose copies have been saved, in name order.
    pub(crate) fn saved(&self) -> Result<Vec<Contender>> {
        let entries = fs::read_dir(&self.folder).map_err(|cause| Error::reading(cause).in_file(&self.folder))?;
        let visible = entries.flatten().filter(|entry| !entry.file_name().to_string_lossy().starts_with(['.', '_']));
        let mut folders: Vec<PathBuf> = visible.map(|entry| entry.path()).filter(|path| path.is_dir()).collect();
        folders.sort();
        Ok(folders.into_iter().map(Contender::saved).collect())
    }

    /// What makes scores on it less than they seem: texts that are still `best`'s own copy, and damaged recordings.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let paths = || self.points.iter().map(|point| self.folder.join(&point.file));
        let mut warnings = Vec::new();
        if paths().flat_map(|path| Transcript::read(&transcript::path_beside(&path))).any(|text| text.is_draft) {
            warnings
                .push("this set's texts are the `best` demodulator's own copy, which favours it; correct them".into());
        }
        for mut recording in paths().flat_map(|path| Recording::open(path, &self.input())) {
            let mut block = Vec::new();
            while recording.read(&mut block).unwrap_or(false) {}
            warnings.extend(recording.damage_lines());
        }
        warnings
    }

    fn input(&self) -> InputOptions {
        InputOptions { iq: Some(self.iq), ..InputOptions::default() }
    }

    /// The list, and every recording and text.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        let recordings = self.points.iter().map(|point| self.folder.join(&point.file));
        recordings.flat_map(|path| [transcript::path_beside(&path), path]).chain([self.folder.join(LIST)]).collect()
    }

    fn hints(&self) -> Hints {
        Hints {
            mark_hz: Some(self.mark_hz),
            space_hz: Some(self.space_hz),
            shift_hz: None,
            baud: Some(self.baud),
            stop_units: Some(self.stop_units),
            code: Some(self.code),
            parity: Some(self.parity),
        }
    }
}

/// One file holds all of a point's pieces, since each file has to be played by hand.
fn write_point(signals: &dyn Signals, point: &Point, folder: &Path, progress: impl Fn()) -> Result<()> {
    let path = folder.join(&point.file);
    let pieces = signals.pieces(point);
    let mut sample = signals.play(point, 0)?.sample;
    let (mut wav, mut text, mut samples) = (sample.wav(&path)?, String::new(), 0);
    for piece in 0..pieces {
        if piece > 0 {
            sample = signals.play(point, piece)?.sample;
        }
        samples += sample.samples.len() as u64;
        if samples > MAX_HELD_SAMPLES as u64 {
            return Err(Error::usage("a recording would have over 134 million samples; lower --characters or --rate"));
        }
        wav.write(&sample.samples)?;
        text += &format!("{}\n", sample.transcript.body.trim());
        progress();
    }
    wav.commit()?;
    let text = if sample.transcript.is_draft { transcript::draft_of(&text) } else { text };
    write_whole(&path.with_extension("txt"), Kind::New, text.as_bytes())
}

impl Signals for TestSet {
    fn about(&self) -> About {
        let format =
            SignalFormat::new(self.mark_hz, self.space_hz, self.baud, self.code.elements(self.parity), self.stop_units);
        About { source: self.source.clone(), format, swept: self.swept }
    }

    fn points(&self) -> &[Point] {
        &self.points
    }

    fn longest_samples(&self) -> usize {
        memory::longest_samples(&self.files())
    }

    fn pieces(&self, _: &Point) -> usize {
        1
    }

    fn play(&self, point: &Point, _: usize) -> Result<Played> {
        let path = self.folder.join(&point.file);
        let transcript = Transcript::read(&transcript::path_beside(&path))?;
        Ok(Played { sample: Sample::recorded(&path, &self.input(), &self.hints(), Some(transcript))?, seed: None })
    }

    fn timeline(&self, point: &Point) -> Result<Timeline> {
        self.play(point, 0)?.sample.timeline()
    }
}
