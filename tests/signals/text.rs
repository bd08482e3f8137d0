//! Kinds of text, and their codes.

use super::{Random, pick};
use rand::RngExt;

const LETTERS: &str = "_E\nA SIU\rDRJNFCKTZLWHYPQOBG_MXV_";
const FIGURES: &str = "_3\n- _87\r$4',!:(5\")2#6019?&_./;_";
const FIGS: u32 = 27;
const LTRS: u32 = 31;

/// What a sender takes a space to do to the printer's case.
#[derive(Clone, Copy, PartialEq)]
pub enum Habit {
    Unshifts,
    Stays,
    /// It may do either.
    Careful,
}

pub fn five_level(text: &str, habit: Habit) -> Vec<u32> {
    let (mut codes, mut case) = (vec![LTRS], Some(LTRS));
    for symbol in text.chars() {
        let letter = LETTERS.find(symbol).map(|code| (LTRS, code));
        let (shift, code) = letter.or(FIGURES.find(symbol).map(|code| (FIGS, code))).unwrap();
        if !symbol.is_whitespace() && case.replace(shift) != Some(shift) {
            codes.push(shift);
        }
        if symbol == ' ' && case == Some(FIGS) && habit != Habit::Stays {
            case = (habit == Habit::Unshifts).then_some(LTRS);
        }
        codes.push(code as u32);
    }
    codes
}

/// Bytes with a check element after this many data bits: `N`, `E`, `O`, `M` or `S`.
pub fn ascii(bytes: &[u8], data_bits: u32, parity: char) -> Vec<u32> {
    let check = |byte: u8| match parity {
        'E' => byte.count_ones() % 2,
        'O' => 1 - byte.count_ones() % 2,
        other => u32::from(other == 'M'),
    };
    bytes.iter().map(|&byte| u32::from(byte) | check(byte) << data_bits).collect()
}

pub fn letters(random: &mut Random, count: usize) -> String {
    (0..count).map(|_| char::from(random.random_range(b'A'..=b'Z'))).collect()
}

pub fn prose(random: &mut Random) -> String {
    const WORDS: &str = "the of and a to in is you that was for on are with they at be this have from or one had by word but not what \
        all were when your can said there each which how their will other about many then quick Jim Paul July lazy box";
    let words: Vec<&str> = WORDS.split(' ').collect();
    let sentence: Vec<&str> = (0..random.random_range(4..10)).map(|_| pick(random, &words)).collect();
    sentence.join(" ") + pick(random, &[". ", ", ", "? ", ".\r\n"])
}

pub fn telemetry(random: &mut Random) -> String {
    let [count, minute, second, height, sum] = [999, 60, 60, 30_000, 65_536].map(|most| random.random_range(0..most));
    format!("$$$$SKY1,{count},14:{minute:02}:{second:02},{:.5},{height}/{sum:04X}\n", random.random_range(50.0..53.0))
}

pub fn exchange(random: &mut Random) -> String {
    let [a, b, c] = [(); 3].map(|()| char::from(random.random_range(b'A'..=b'Z')));
    let report = pick(random, &["CT", "OR", "UT", "NY", "14", "001", "237"]);
    format!(
        "{}{}{a}{b}{c} 599 {report} {report} TU\r\n",
        pick(random, &["K", "W", "DL", "G"]),
        random.random_range(0..10)
    )
}
