//! A baseline, version 2: each run's counts and the place of each error, laid out to read well in a diff.
//!
//! Version 1 has counts alone, of texts that were compared as they stand. Such an entry is kept until it is replaced.

use super::{marking::Scoring, score::Score};
use crate::base::{error::Result, toml_file};
use serde::{Deserialize, Serialize};
use std::{collections::BTreeMap, path::Path};

const VERSION: i64 = 2;
/// Each line of places covers this many characters, so that a change in one part leaves the other lines alone.
const CHARACTERS_PER_LINE: usize = 100;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub(crate) struct Counts {
    pub characters: u64,
    pub wrong: u64,
    pub lost: u64,
    pub extra: u64,
    pub junk: u64,
}

impl Counts {
    pub(super) fn of(score: &Score) -> Self {
        let [characters, wrong, lost, extra, junk] =
            [score.characters, score.wrong, score.lost, score.extra, score.junk].map(|count| count as u64);
        Self { characters, wrong, lost, extra, junk }
    }

    pub(super) fn add(&mut self, other: Self) {
        self.characters += other.characters;
        self.wrong += other.wrong;
        self.lost += other.lost;
        self.extra += other.extra;
        self.junk += other.junk;
    }

    /// The counts for one of this many equal plays.
    pub(super) fn per_play(self, plays: u64) -> Self {
        let [characters, wrong, lost, extra, junk] =
            [self.characters, self.wrong, self.lost, self.extra, self.junk].map(|count| count / plays);
        Self { characters, wrong, lost, extra, junk }
    }

    /// The characters sent that were not copied right.
    pub(super) fn missed(self) -> u64 {
        self.wrong + self.lost
    }

    pub(crate) fn errors(self) -> u64 {
        self.missed() + self.extra
    }
}

/// One demodulator on one recording.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Entry {
    characters: u32,
    wrong: u32,
    lost: u32,
    extra: u32,
    #[serde(default)]
    junk: u32,
    #[serde(default)]
    pub score_by: Scoring,
    /// For each error, the number of characters sent before it. Version 1 has none.
    pub errors_at: Option<Vec<usize>>,
}

impl Entry {
    pub(super) fn new(score: &Score, score_by: Scoring) -> Self {
        let [characters, wrong, lost, extra, junk] =
            [score.characters, score.wrong, score.lost, score.extra, score.junk].map(|count| count as u32);
        Self { characters, wrong, lost, extra, junk, score_by, errors_at: Some(score.places.clone()) }
    }

    pub(super) fn counts(&self) -> Counts {
        let [characters, wrong, lost, extra, junk] =
            [self.characters, self.wrong, self.lost, self.extra, self.junk].map(u64::from);
        Counts { characters, wrong, lost, extra, junk }
    }

    fn to_toml(&self) -> String {
        let Self { characters, wrong, lost, extra, junk, .. } = self;
        let mut text = format!("characters = {characters}\nwrong = {wrong}\nlost = {lost}\nextra = {extra}\n");
        let Some(places) = &self.errors_at else { return text };
        text += &format!("junk = {junk}\n");
        if self.score_by == Scoring::Codes {
            text += "score_by = \"codes\"\n";
        }
        text += "errors_at = [";
        for line in places.chunk_by(|a, b| a / CHARACTERS_PER_LINE == b / CHARACTERS_PER_LINE) {
            text += "\n   ";
            text.extend(line.iter().map(|place| format!(" {place},")));
        }
        text + if places.is_empty() { "]\n" } else { "\n]\n" }
    }
}

#[derive(Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Baseline {
    #[serde(rename = "version")]
    _version: u32,
    /// By demodulator, then by recording.
    pub demod: BTreeMap<String, BTreeMap<String, Entry>>,
}

impl Baseline {
    pub(super) fn load(path: &Path) -> Result<Self> {
        toml_file::read(path, VERSION)
    }

    pub(super) fn to_toml(&self) -> String {
        let quoted = |name: &str| {
            let escaped = name.chars().map(|c| {
                if c.is_control() || c == '"' || c == '\\' { format!("\\u{:04X}", c as u32) } else { c.into() }
            });
            format!("\"{}\"", escaped.collect::<String>())
        };
        let mut text = format!("# An rttylab baseline. `rttylab regress --update` writes it.\nversion = {VERSION}\n");
        for (demod, recordings) in &self.demod {
            for (recording, entry) in recordings {
                text += &format!("\n[demod.{}.{}]\n{}", quoted(demod), quoted(recording), entry.to_toml());
            }
        }
        text
    }
}
