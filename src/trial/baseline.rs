//! A baseline, version 1: a table for each demodulator and a line for each recording, so that it reads well in a diff.

use super::score::Score;
use crate::base::{error::Result, text};
use serde::{Deserialize, Serialize};
use std::{collections::BTreeMap, path::Path};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Counts {
    pub characters: u32,
    pub wrong: u32,
    pub lost: u32,
    pub extra: u32,
}

impl Counts {
    pub(super) fn of(score: &Score) -> Self {
        Self {
            characters: score.characters as u32,
            wrong: score.wrong as u32,
            lost: score.lost as u32,
            extra: score.extra as u32,
        }
    }

    pub(crate) fn errors(self) -> u64 {
        u64::from(self.wrong) + u64::from(self.lost) + u64::from(self.extra)
    }
}

#[derive(Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Baseline {
    #[serde(rename = "version")]
    _version: u32,
    /// By demodulator, then by recording.
    pub demod: BTreeMap<String, BTreeMap<String, Counts>>,
}

impl Baseline {
    pub(crate) fn load(path: &Path) -> Result<Self> {
        text::read_toml(path, 1)
    }

    pub(crate) fn to_toml(&self) -> String {
        let quoted = |name: &str| {
            let escaped = name.chars().map(|c| {
                if c.is_control() || c == '"' || c == '\\' { format!("\\u{:04X}", c as u32) } else { c.into() }
            });
            format!("\"{}\"", escaped.collect::<String>())
        };
        let mut text = String::from("# An rttylab baseline. `rttylab regress --update` writes it.\nversion = 1\n");
        for (demod, recordings) in &self.demod {
            text += &format!("\n[demod.{}]\n", quoted(demod));
            for (recording, Counts { characters, wrong, lost, extra }) in recordings {
                text += &format!(
                    "{} = {{ characters = {characters}, wrong = {wrong}, lost = {lost}, extra = {extra} }}\n",
                    quoted(recording)
                );
            }
        }
        text
    }
}
