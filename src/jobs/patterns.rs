//! The test patterns that need no settings.

use crate::transmit::pattern::Pattern;
use serde::Deserialize;

/// What the TS-2B sends.
#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum StandardPattern {
    Fox,
    R,
    Y,
    Ry,
    Space,
    Reversals,
}

impl StandardPattern {
    pub(crate) fn pattern(self) -> Pattern {
        match self {
            Self::Fox => Pattern::army_fox(),
            Self::R => Pattern::Repeat("R".into()),
            Self::Y => Pattern::Repeat("Y".into()),
            Self::Ry => Pattern::Repeat("RY".into()),
            Self::Space => Pattern::Repeat(" ".into()),
            Self::Reversals => Pattern::Reversals,
        }
    }
}
