//! What a set of codes says of its own format: whether it is text, and which parity it keeps. Each ASCII alphabet is
//! scored by its log-likelihood ratio against uniformly random codes.
//!
//! Each different code counts once, so that a repeated key or a test pattern proves next to nothing. A rare one
//! counts for less, since in a long copy noise makes many.

use super::alphabet::{Code, Parity};
use crate::dsp::stats::{best_by, mean};
use std::{collections::BTreeMap, ops::Range, sync::LazyLock};

/// The share of ASCII traffic that is not text; and each kind of text, as its share and the probability of a byte in it.
const BINARY_SHARE: f64 = 0.1;
type Kind = (f64, fn(u16) -> f64);
const KINDS: [Kind; 4] = [
    (0.7, probability_in_text),
    (0.05, probability_in_numbers),
    (0.05, probability_in_lower_case),
    (0.1, probability_in_capitals),
];
/// The share of different codes that noise may have given the wrong parity.
const PARITY_ERROR_SHARE: f64 = 0.05;
/// The log-odds against each kind of parity, over none.
const PARITY_PRIOR_LOG_ODDS: f64 = 2.0;
/// Eight bits with space parity are hardly ever sent, and are how 8N2 looks upside down.
const SPACE_PARITY_LOG_ODDS: f64 = 8.0;
/// The log-odds for RY and for reversals, which are sent far more often than any other pattern.
pub(crate) const TEST_PATTERN_LOG_ODDS: f64 = 5.0;
/// A code counts in full if it comes this share of the times that the usual one does.
const COMMON_SHARE: f64 = 0.13;
/// Eight-bit text is UTF-8 if more than this share of its upper bytes form valid sequences. In Latin-1, hardly any do.
const UTF_8_SHARE: f64 = 0.6;
/// Each upper byte is then about as common as a letter.
const UTF_8_BYTE_SHARE: f64 = 0.012;

pub(super) fn is_utf_8(bytes: &[u8]) -> bool {
    let upper = bytes.iter().filter(|byte| !byte.is_ascii()).count();
    let invalid: usize = bytes.utf8_chunks().map(|chunk| chunk.invalid().len()).sum();
    (upper - invalid) as f64 > UTF_8_SHARE * upper as f64
}

/// The different codes of a text.
struct CodeSet {
    counts: BTreeMap<u16, f64>,
    total: f64,
    /// The count from which one has its full weight.
    common: f64,
    is_utf_8: bool,
}

impl CodeSet {
    fn of(codes: &[u16]) -> Self {
        let (mut counts, total) = (BTreeMap::<u16, f64>::new(), codes.len() as f64);
        codes.iter().for_each(|&code| *counts.entry(code).or_default() += 1.0);
        let common = COMMON_SHARE * counts.values().map(|count| count * count).sum::<f64>() / total;
        Self { counts, total, common, is_utf_8: is_utf_8(&Vec::from_iter(codes.iter().map(|&code| code as u8))) }
    }

    fn weight(&self, count: f64) -> f64 {
        (count / self.common).min(1.0)
    }

    /// Whether the last elements are always mark, and so may be the stop element of a shorter character. Typed five-level
    /// code would otherwise pass for lower-case ASCII, and seven bits with parity for eight.
    fn may_be_shorter(&self, elements: u8) -> bool {
        [5, 7, 8].into_iter().any(|shorter| shorter < elements && !self.is_utf_8 && self.are_mark(shorter..elements))
    }

    /// Whether these data elements are mark in all but a few codes, which noise may have spoilt.
    fn are_mark(&self, elements: Range<u8>) -> bool {
        const LEAST_SHARE: f64 = 0.9;
        let marked = self.counts.iter().filter(|(code, _)| elements.clone().all(|element| *code >> element & 1 == 1));
        marked.map(|(_, &count)| self.weight(count)).sum::<f64>()
            > LEAST_SHARE * self.counts.values().map(|&count| self.weight(count)).sum::<f64>()
    }
}

/// A byte's probability in text: its class's share, divided among the members. So no language is favoured.
fn probability_in_text(byte: u16) -> f64 {
    let (share, members) = match byte as u8 {
        b'a'..=b'z' => (0.36, 26),
        b'A'..=b'Z' => (0.28, 26),
        b'0'..=b'9' => (0.16, 10),
        b' ' | b'\r' | b'\n' | b'.' | b',' => (0.09, 5),
        b':' | b'-' | b'/' | b'?' | b'\'' | b'$' | b'*' | b'!' => (0.05, 8),
        b'!'..=b'~' => (0.025, 22),
        0x80.. => (0.03, 128),
        _ => (0.005, 31),
    };
    share / f64::from(members)
}

/// The same for traffic that is only numbers, such as readings and tables.
fn probability_in_numbers(byte: u16) -> f64 {
    match byte as u8 {
        b'0'..=b'9' => 0.7 / 10.0,
        b' ' | b'\r' | b'\n' | b'.' | b',' | b'-' | b':' => 0.25 / 7.0,
        _ => 0.05 * probability_in_text(byte),
    }
}

/// The same for words in lower case; and for traffic in capitals, which has figures too.
fn probability_in_lower_case(byte: u16) -> f64 {
    match byte as u8 {
        b'a'..=b'z' | b' ' => 0.95 / 27.0,
        _ => 0.05 * probability_in_text(byte),
    }
}

fn probability_in_capitals(byte: u16) -> f64 {
    match byte as u8 {
        b'A'..=b'Z' | b' ' => 0.75 / 27.0,
        b'0'..=b'9' | b'\r' | b'\n' => 0.2 / 12.0,
        _ => 0.05 * probability_in_text(byte),
    }
}

/// The log-likelihood of a set of codes in one alphabet, over that of codes at random. The data are taken as the
/// likeliest kind of text, or as binary; the parity element adds its own evidence.
fn log_likelihood(set: &CodeSet, code: Code, parity: Parity) -> f64 {
    let alphabet_size: u16 = 1 << code.data_bits();
    let mut as_kinds = KINDS.map(|(share, _)| share.ln());
    let mut by_parity = match parity {
        Parity::None => 0.0,
        Parity::Space => -SPACE_PARITY_LOG_ODDS,
        _ => -PARITY_PRIOR_LOG_ODDS,
    };
    for (&sent, &count) in &set.counts {
        let (byte, sent_parity, weight) = (sent % alphabet_size, sent / alphabet_size, set.weight(count));
        for (sum, (_, probability)) in as_kinds.iter_mut().zip(KINDS) {
            let in_text = if set.is_utf_8 && byte >= 0x80 { UTF_8_BYTE_SHARE } else { probability(byte) };
            *sum += weight * (in_text * f64::from(alphabet_size)).ln();
        }
        // A random element is right half of the time. Noise does not make one wrong code over and over.
        let wrong_times = weight.max(count * (count / (PARITY_ERROR_SHARE * set.total)).min(1.0));
        by_parity += match parity.bit(byte) {
            None => 0.0,
            Some(bit) if bit == sent_parity => weight * (2.0 * (1.0 - PARITY_ERROR_SHARE)).ln(),
            Some(_) => wrong_times * (2.0 * PARITY_ERROR_SHARE).ln(),
        };
    }
    by_parity + as_kinds.into_iter().fold(BINARY_SHARE.ln(), f64::max)
}

/// The alphabets that fill this many elements. Seven bits with space parity are the same as eight bits.
fn alphabets(elements: u8) -> &'static [(Code, Parity)] {
    use {Code::*, Parity::*};
    match elements {
        ..=6 => &[],
        7 => &[(Ascii7, None)],
        8 => &[(Ascii8, None), (Ascii7, Even), (Ascii7, Odd), (Ascii7, Mark)],
        _ => &[(Ascii8, Even), (Ascii8, Odd), (Ascii8, Space), (Ascii8, Mark)],
    }
}

/// The log-odds that these codes give in favour of their framing, over one that yields codes at random. Every
/// five-level code prints, so those give no evidence.
pub(crate) fn log_odds(codes: impl IntoIterator<Item = u16>, elements: u8) -> f64 {
    if elements <= 6 {
        return 0.0;
    }
    let codes = Vec::from_iter(codes);
    if CodeSet::of(&codes).may_be_shorter(elements) { BINARY_SHARE.ln() } else { as_text(codes, elements) }
}

/// The same where a shorter framing has been tried too, so that last elements on mark need not count against ASCII.
pub(crate) fn as_text(codes: impl IntoIterator<Item = u16>, elements: u8) -> f64 {
    /// Six-level traffic uses its last element, where five-level code with a long stop has mark.
    const UNUSED_ELEMENT_LOG_ODDS: f64 = -30.0;
    let set = CodeSet::of(&Vec::from_iter(codes));
    if elements == 6 && set.may_be_shorter(elements) {
        return UNUSED_ELEMENT_LOG_ODDS;
    }
    let checked = alphabets(elements).iter().filter(|(_, parity)| *parity != Parity::Mark);
    checked.map(|&(code, parity)| log_likelihood(&set, code, parity)).reduce(f64::max).unwrap_or(0.0)
}

fn r_and_y(elements: u8) -> [u16; 2] {
    if elements == 5 { [0b01010, 0b10101] } else { [b'R', b'Y'].map(u16::from) }
}

/// Whether nearly all of some codes are R and Y in turn.
pub(crate) fn is_test_pattern(codes: impl IntoIterator<Item = u16>, elements: u8) -> bool {
    const LEAST_SHARE: f64 = 0.8;
    let ry = r_and_y(elements);
    let codes = Vec::from_iter(codes.into_iter().map(|code| code & 0x7f));
    codes.array_windows().filter(|&&[a, b]| [a, b] == ry || [b, a] == ry).count() as f64
        > LEAST_SHARE * codes.len() as f64
}

/// The chance of each code of so many elements, before anything is known of the sender's alphabet.
pub(crate) fn chances(elements: u8) -> &'static [f64] {
    /// The test pattern makes these two commoner than other letters.
    const RY_RATIO: f64 = 2.5;
    static TABLES: LazyLock<[Vec<f64>; 10]> = LazyLock::new(|| {
        std::array::from_fn(|elements| {
            let kinds = Vec::from_iter(alphabets(elements as u8).iter().filter(|(_, parity)| *parity != Parity::Mark));
            let chance = |sent: u16| {
                let in_text = |&&(code, parity): &&(Code, Parity)| {
                    let (byte, bit) = (sent % (1 << code.data_bits()), sent >> code.data_bits());
                    f64::from(parity.bit(byte).is_none_or(|own| own == bit)) * probability_in_text(byte)
                };
                let at_random = 0.5f64.powi(elements as i32);
                if kinds.is_empty() {
                    at_random
                } else {
                    BINARY_SHARE * at_random + (1.0 - BINARY_SHARE) * mean(kinds.iter().map(in_text))
                }
            };
            let ratio = |sent: u16| if r_and_y(elements as u8).contains(&(sent & 0x7f)) { RY_RATIO } else { 1.0 };
            (0..1 << elements).map(|sent| chance(sent) * ratio(sent)).collect()
        })
    });
    &TABLES[usize::from(elements)]
}

/// The likeliest ASCII alphabet for some codes, among those that `is_allowed`.
pub(crate) fn likeliest(
    codes: &[u16],
    elements: u8,
    is_allowed: impl Fn(Code, Parity) -> bool,
) -> Option<(Code, Parity)> {
    let set = CodeSet::of(codes);
    let allowed = alphabets(elements).iter().copied().filter(|&(code, parity)| is_allowed(code, parity));
    best_by(allowed, |&(code, parity)| log_likelihood(&set, code, parity))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::telegraph::sender::encode;

    const TEXT: &str = "The quick brown fox, 1234";

    #[test]
    fn every_alphabet_is_known_by_its_codes() {
        for elements in 7..=9 {
            for &(code, parity) in alphabets(elements) {
                assert_eq!(likeliest(&encode(TEXT, code, parity).codes, elements, |_, _| true), Some((code, parity)));
            }
        }
        let binary: Vec<u16> = (0..256).map(|byte| byte | Parity::Odd.bit(byte).unwrap() << 8).collect();
        assert_eq!(likeliest(&binary, 9, |_, _| true), Some((Code::Ascii8, Parity::Odd)));
    }

    #[test]
    fn a_long_copy_with_errors_keeps_its_parity_and_cyrillic_has_none() {
        let mut codes = encode(&TEXT.repeat(200), Code::Ascii7, Parity::Even).codes;
        codes.iter_mut().step_by(47).zip(0..).for_each(|(code, number)| *code ^= 1 << (number % 8));
        assert_eq!(likeliest(&codes, 8, |_, _| true), Some((Code::Ascii7, Parity::Even)));
        let codes: Vec<u16> = "Привет, это проверка связи".bytes().map(u16::from).collect();
        assert_eq!(likeliest(&codes, 8, |_, _| true), Some((Code::Ascii8, Parity::None)));
    }

    #[test]
    fn text_is_evidence_and_its_swapped_reading_a_stuck_bit_and_a_repeated_key_are_not() {
        let codes = encode(TEXT, Code::Ascii8, Parity::None).codes;
        assert!(log_odds(codes.iter().copied(), 8) > 20.0);
        assert!(log_odds(codes.iter().map(|code| !code << 1 & 0xff), 8) < 0.0);
        assert!(log_odds(codes.iter().map(|code| code | 0x80), 8) < 0.0);
        assert!(log_odds((0..32).map(|five_level| five_level | 0x60), 7) < 0.0);
        assert!(log_odds([0x55; 500], 8) < 1.0);
    }
}
