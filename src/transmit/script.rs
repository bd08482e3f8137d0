//! A pattern as the codes that are sent, each with its distortion.

use super::{
    pattern::{MarginKind, Pattern, random_groups},
    signal::{Distortion, TestSignal},
};
use crate::{
    base::error::{Error, Result, require},
    telegraph::{alphabet::Code, page::COLUMNS, sender::encode},
};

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
    if signal.code == Code::SixLevel && !script.missing.is_empty() {
        return Err(Error::usage(
            "six-level code has no alphabet here; send it with `generate codes`, or as text in Braille dots",
        ));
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
