//! What is sent: the TS-2B's signals, messages, and the margin run.

use crate::dsp::seeded;
use rand::RngExt;
use serde::Serialize;

pub(crate) const ARMY_FOX: &str = "THE QUICK BROWN FOX JUMPED OVER THE LAZY DOG'S BACK 1234567890\n";
pub(crate) const COMMON_FOX: &str = "THE QUICK BROWN FOX JUMPS OVER THE LAZY DOG 1234567890\n";

/// What a test signal sends.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Pattern {
    /// These characters without end, and with no case shifts: `"R"`, `"Y"`, `"RY"` or `" "`.
    Repeat(String),
    /// A message, sent by the ABC-1 rules.
    Text(String),
    /// Raw codes.
    Codes(Vec<u16>),
    /// Seeded five-letter groups without end.
    Random,
    /// Mark and space in turn, a unit each.
    Reversals,
    /// Steady mark.
    Mark,
    /// Steady mark for half the time, then steady space.
    MarkThenSpace,
    /// A sine whose frequency moves evenly between these two, in hertz.
    Sweep(f64, f64),
    /// Lines whose distortion rises by a step up to a limit, both in percent, for each kind in turn.
    Margin(Vec<MarginKind>, f64, f64),
    /// A tenth of a second of space in each second. As a loop, this is a GPS receiver's pulse output.
    Pulses,
}

/// One of the TS-2B's four distortions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum MarginKind {
    /// Space-to-mark edges early.
    MarkingBias,
    /// Space-to-mark edges late.
    SpacingBias,
    /// Mark-to-space edges late.
    MarkingEnd,
    /// Mark-to-space edges early.
    SpacingEnd,
}

impl Pattern {
    /// The Army's wording of the test message.
    pub fn army_fox() -> Self {
        Self::Text(ARMY_FOX.into())
    }

    /// The usual wording of the test message.
    pub fn common_fox() -> Self {
        Self::Text(COMMON_FOX.into())
    }
}

/// `count` characters of five-letter groups, with a space after each.
pub(crate) fn random_groups(count: usize, seed: u64) -> String {
    let mut random = seeded(seed, 1);
    (1..=count).map(|place| if place % 6 == 0 { ' ' } else { char::from(random.random_range(b'A'..=b'Z')) }).collect()
}
