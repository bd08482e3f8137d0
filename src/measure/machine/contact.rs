//! One row of the table of contacts.

use crate::base::quantity::Quantity;
use serde::Serialize;

/// What is wrong with a [`Contact`]. It is written in kebab case in JSON.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ContactFault {
    /// It closes too soon.
    MakesEarly,
    /// It closes too late.
    MakesLate,
    /// It opens too soon.
    BreaksEarly,
    /// It opens too late.
    BreaksLate,
    /// It opens again as it closes.
    Bounces,
    /// It opens in mid-pulse.
    Opens,
    /// The current stops between it and the next contact.
    LeavesGap,
    /// It passes less current than the others.
    Weak,
    /// It sends space where mark is due.
    FailsToClose,
    /// It sends mark where space is due.
    FailsToOpen,
}

impl ContactFault {
    pub(crate) fn words(self) -> &'static str {
        match self {
            Self::MakesEarly => "makes early",
            Self::MakesLate => "makes late",
            Self::BreaksEarly => "breaks early",
            Self::BreaksLate => "breaks late",
            Self::Bounces => "bounces",
            Self::Opens => "opens",
            Self::LeavesGap => "leaves a gap",
            Self::Weak => "is weak",
            Self::FailsToClose => "fails to close",
            Self::FailsToOpen => "fails to open",
        }
    }
}

/// The contact that sends one element of each character. It *makes* to begin a mark, and *breaks* to end one.
///
/// A figure is `None` where the recording does not show it. Only a loop's current shows bounce, gaps and level.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Contact {
    /// `start`, the data element's number from 1, or `stop`.
    pub name: String,
    /// How late it makes, in percent of a unit, apart from the machine's speed and bias.
    pub make_late_pct: Option<Quantity>,
    /// How late it breaks, apart from the speed and the end distortion. For `start`, this is the start edge's error
    /// against the other breaks, which is the end distortion with its sign changed.
    pub break_late_pct: Option<Quantity>,
    /// How long it bounces, where it does.
    pub bounce_ms: Option<Quantity>,
    /// How often it opened in mid-pulse.
    pub openings: Option<usize>,
    /// How long the current stops before the next contact takes over, where it does.
    pub gap_ms: Option<Quantity>,
    /// Its current, in percent of the usual contact's.
    pub level_pct: Option<Quantity>,
    /// How often its element differed from the text that was given as sent.
    pub wrong_elements: Option<usize>,
    /// Those of its faults that the findings name.
    pub faults: Vec<ContactFault>,
}

impl Contact {
    /// As a sentence names it.
    pub(super) fn subject(&self) -> String {
        match self.name.as_str() {
            "start" => "the start-stop contact".into(),
            "stop" => "the stop contact".into(),
            number => format!("contact {number}"),
        }
    }
}
