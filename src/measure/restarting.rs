//! The few figures of a sender that starts its phase again in each unit. Its edges cannot be dated as others' are.

use super::{
    figures::set_code_and_text,
    finding::{Finding, FindingCode},
    measurement::{KeyingShape, Measurement},
};
use crate::{
    base::{quantity::Quantity, warning::WarningCode::Undetermined},
    receive::{
        burst::{Burst, UnitFigures},
        hints::Hints,
    },
    telegraph::format::SignalFormat,
};

/// Enough codes for the opening line of text.
const OPENING_CODES: usize = 72;

#[derive(Default)]
pub(super) struct Restarting {
    pub characters: usize,
    /// The longest burst's length, and its figures.
    longest: usize,
    figures: Option<UnitFigures>,
    opening_codes: Vec<u16>,
}

impl Restarting {
    pub(super) fn add(&mut self, burst: &Burst) {
        let room = OPENING_CODES - self.opening_codes.len();
        self.opening_codes.extend(burst.characters.iter().map(|one| one.code).take(room));
        self.characters += burst.characters.len();
        if burst.characters.len() > self.longest {
            (self.longest, self.figures) = (burst.characters.len(), burst.by_units);
        }
    }

    pub(super) fn fill(&self, result: &mut Measurement, format: &SignalFormat, hints: &Hints) {
        let Some(UnitFigures { mark_hz, space_hz, baud }) = self.figures else { return };
        (result.mark_hz, result.space_hz, result.baud) = (Some(mark_hz), Some(space_hz), Some(baud));
        // A jump's ringing may pull the tones opposite ways.
        result.shift_hz = Some(Quantity::new((mark_hz.value - space_hz.value).abs(), mark_hz.u95 + space_hz.u95));
        (result.characters, result.phase_continuous) = (self.characters, Some(false));
        set_code_and_text(result, &hints.reader(format, &self.opening_codes), &self.opening_codes);
        result.keying = Some(KeyingShape::Switched);
        result.findings.push(Finding::new(FindingCode::KeyClicks, "the phase jumps at the start of each unit, which widens the signal: make the sending program keep its phase from one unit to the next".into()));
        result.warn(Undetermined, "the sender starts its phase again in each unit, so only its tones and rate are measured; make its phase continuous");
    }
}
