//! Another framing that fits about as well as the one that was chosen.

use super::framing::Framing;
use crate::{
    base::warning::{Warning, WarningCode},
    receive::hints::Hints,
    telegraph::format::{Character, variety},
};

/// This many more different codes than the framings were weighed on would have told them apart.
const SETTLING_CODES: usize = 5;

#[derive(Clone, Debug)]
pub(crate) struct Rival {
    message: String,
    /// The number of different codes that it was weighed on, if more would settle it.
    variety: Option<usize>,
}

impl Rival {
    /// `mark` says which tone or level is mark in `other`. There is no rival if every flag that would tell the two
    /// apart was given.
    pub(crate) fn new(chosen: &Framing, other: &Framing, mark: &str, hints: &Hints) -> Option<Self> {
        let differences = [
            ("--mark", chosen.mark != other.mark, hints.mark_hz.or(hints.space_hz).is_some()),
            ("--baud", !chosen.has_rate_of(other), hints.baud.is_some()),
            ("--code", chosen.elements != other.elements, hints.code.is_some()),
        ];
        let flags: Vec<&str> =
            differences.iter().filter(|(_, differs, is_given)| *differs && !is_given).map(|&(flag, ..)| flag).collect();
        let remedy = match flags.is_empty() {
            false => format!("{} would settle it", flags.join(" and ")),
            true if differences.iter().all(|(_, differs, _)| !differs) => "varied text would settle it".into(),
            true => return None,
        };
        Some(Self {
            message: format!("this pattern could as well be {}; {remedy}", other.describe(mark)),
            variety: Some(chosen.variety),
        })
    }

    /// No one framing, but doubt of the rate that was chosen.
    pub(crate) fn other_rate(baud: f64) -> Self {
        let message = format!(
            "the edges fit {baud:.1} Bd poorly, and that is no usual rate; if the text is wrong, give the rate with --baud"
        );
        Self { message, variety: None }
    }

    /// Whether it still stands, now that these characters have been copied in the chosen framing.
    pub(crate) fn outlasts(&self, characters: &[Character]) -> bool {
        self.variety.is_none_or(|own| variety(characters.iter().map(|one| one.code)) < own + SETTLING_CODES)
    }

    pub(crate) fn warning(&self) -> Warning {
        Warning::new(WarningCode::Ambiguous, &self.message)
    }
}
