//! What is sent: the TS-2B's signals, messages, and the margin run.

use super::signal::{Distortion, TestSignal};
use crate::{
    base::error::{Error, Result, require},
    dsp::seeded,
    telegraph::{page::COLUMNS, sender::encode},
};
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

/// The codes of a pattern, each with its distortion.
#[derive(Default)]
pub(super) struct Script {
    pub codes: Vec<(u16, Distortion)>,
    /// It has no natural length.
    pub endless: bool,
    /// Characters with no equivalent.
    pub missing: Vec<char>,
}

impl Script {
    fn say(&mut self, text: &str, signal: &TestSignal, distortion: Distortion) {
        let encoded = encode(text, signal.code, signal.parity);
        self.codes.extend(encoded.codes.into_iter().map(|code| (code, distortion)));
        self.missing.extend(encoded.missing);
    }
}

/// `count` characters of five-letter groups, with a space after each.
pub(crate) fn random_groups(count: usize, seed: u64) -> String {
    let mut random = seeded(seed, 1);
    (1..=count).map(|place| if place % 6 == 0 { ' ' } else { char::from(random.random_range(b'A'..=b'Z')) }).collect()
}

/// `room` is the most characters that could be sent.
pub(super) fn script(signal: &TestSignal, room: usize) -> Result<Script> {
    let mut script = Script::default();
    match &signal.pattern {
        Pattern::Repeat(text) => {
            script.say(text, signal, signal.distortion);
            script.codes.retain(|(code, _)| signal.code.data_bits() > 5 || signal.code.shift(*code).is_none());
            script.endless = true;
        }
        Pattern::Text(text) => script.say(text, signal, signal.distortion),
        Pattern::Random => {
            let groups = random_groups(room + 1, signal.seed);
            let lines: Vec<_> = groups
                .as_bytes()
                .chunks(COLUMNS - 6)
                .map(|line| String::from_utf8_lossy(line.trim_ascii_end()))
                .collect();
            script.say(&lines.join("\n"), signal, signal.distortion);
            script.endless = true;
        }
        Pattern::Codes(codes) => {
            let largest = (1 << signal.elements()) - 1;
            codes.iter().try_for_each(|&code| require("a code", code.into(), 0.0..=f64::from(largest), ""))?;
            script.codes = codes.iter().map(|&code| (code, signal.distortion)).collect();
        }
        Pattern::Margin(kinds, step_pct, limit_pct) => margin_run(&mut script, signal, kinds, *step_pct, *limit_pct)?,
        Pattern::Reversals | Pattern::Mark | Pattern::MarkThenSpace | Pattern::Sweep(..) | Pattern::Pulses => {
            return Ok(Script { endless: true, ..script });
        }
    }
    if script.codes.is_empty() {
        return Err(Error::usage("there is nothing to send; give some text or codes"));
    }
    Ok(script)
}

fn margin_run(
    script: &mut Script,
    signal: &TestSignal,
    kinds: &[MarginKind],
    step_pct: f64,
    limit_pct: f64,
) -> Result<()> {
    require("--step", step_pct, 0.5..=50.0, "%")?;
    require("--up-to", limit_pct, step_pct..=50.0, "%")?;
    for kind in kinds {
        for step in 0..=(limit_pct / step_pct + 1e-9) as u32 {
            let pct = (f64::from(step) * step_pct * 100.0).round() / 100.0;
            let base = signal.distortion;
            let (label, distortion) = match kind {
                MarginKind::MarkingBias => ("MARKING BIAS", Distortion { bias_pct: pct, ..base }),
                MarginKind::SpacingBias => ("SPACING BIAS", Distortion { bias_pct: -pct, ..base }),
                MarginKind::MarkingEnd => ("MARKING END", Distortion { end_pct: pct, ..base }),
                MarginKind::SpacingEnd => ("SPACING END", Distortion { end_pct: -pct, ..base }),
            };
            distortion.validate()?;
            // The label and the line end go clean, so the paper shows the value even where the test fails.
            script.say(&format!("{label} {pct:02} "), signal, Distortion::default());
            script.say("RYRYRY THE QUICK BROWN FOX JUMPS OVER THE LAZY DOG", signal, distortion);
            script.say("\n", signal, Distortion::default());
        }
    }
    Ok(())
}
