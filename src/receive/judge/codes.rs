//! How likely a reading's codes are. Each is foretold by those before it, so a pattern or a small alphabet costs little
//! however it is framed, and what is left to choose by is whether its different codes are text.

use super::likelihood::Framed;
use crate::telegraph::{content, format::variety};
use std::collections::HashMap;

/// How many codes, and how many followers of one code, the prior counts for (Dirichlet processes).
const PRIOR_CODES: f64 = 8.0;
const PRIOR_FOLLOWERS: f64 = 6.0;
const MANY_CHARACTERS: usize = 20;
const PADDED_LOG_ODDS: f64 = -12.0;

/// The log-likelihood, with each code that has come before counting for `weight`.
pub(super) fn log_likelihood(characters: &[Framed], elements: u8, weight: f64) -> f64 {
    let (mut counts, mut steps) = (vec![0.0; 1 << elements], HashMap::new());
    let (mut before, mut sum) = (None, 0.0);
    for (number, &Framed { code, .. }) in characters.iter().enumerate() {
        let count = counts[usize::from(code)];
        let alone = f64::max(count, PRIOR_CODES / counts.len() as f64) / (number as f64 + PRIOR_CODES);
        let followers = before.map_or(0.0, |before: u16| counts[usize::from(before)] - 1.0);
        let step = steps.entry((before, code)).or_insert(0.0);
        let chance = (*step + PRIOR_FOLLOWERS * alone) / (followers + PRIOR_FOLLOWERS);
        sum += chance.ln() * if count > 0.0 { weight } else { 1.0 };
        (*step, counts[usize::from(code)], before) = (*step + 1.0, count + 1.0, Some(code));
    }
    sum
}

/// The log-odds that the different codes are text or a test pattern, over that they are any.
pub(super) fn as_text(characters: &[Framed], elements: u8) -> f64 {
    // The last of many may have been cut short.
    let codes =
        || characters[..characters.len() - usize::from(characters.len() > MANY_CHARACTERS)].iter().map(|one| one.code);
    let are_reversals = elements == 8 && codes().all(|code| code == 0x55);
    // A serial port that is left at eight bits pads five-level codes with space.
    let as_padded = match elements == 8 && codes().all(|code| code < 32) {
        true => PADDED_LOG_ODDS + variety(codes()) as f64 * 8f64.ln(),
        false => f64::MIN,
    };
    content::as_text(codes(), elements).max(as_padded)
        + content::TEST_PATTERN_LOG_ODDS * f64::from(content::is_test_pattern(codes(), elements) || are_reversals)
}
