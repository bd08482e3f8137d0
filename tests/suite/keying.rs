//! Text to codes to tones, by plain arithmetic that owes nothing to the library.

use crate::support::RATE_HZ;
use rand::{RngExt, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;
use std::f64::consts::TAU;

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

#[derive(Clone, Copy, Debug)]
pub struct Keyer {
    pub mark_hz: f64,
    pub space_hz: f64,
    pub baud: f64,
    pub elements: u32,
    pub stop_units: f64,
    /// Steady mark before and after.
    pub idle_s: f64,
    pub restarts_phase: bool,
}

pub const AMATEUR: Keyer = Keyer {
    mark_hz: 2125.0,
    space_hz: 2295.0,
    baud: 45.45,
    elements: 5,
    stop_units: 1.5,
    idle_s: 0.5,
    restarts_phase: false,
};
pub const BELL_103: Keyer =
    Keyer { mark_hz: 2225.0, space_hz: 2025.0, baud: 300.0, elements: 8, stop_units: 1.0, ..AMATEUR };

impl Keyer {
    pub fn send(&self, codes: &[u32]) -> Vec<f32> {
        self.typed(codes, || 0.0)
    }

    /// At an amplitude of 0.5, with a pause after each character.
    pub fn typed(&self, codes: &[u32], mut pause_s: impl FnMut() -> f64) -> Vec<f32> {
        let mut runs = vec![(self.mark_hz, self.idle_s)];
        for code in codes {
            let tone_hz = |place: u32| if (code << 1) >> place & 1 == 1 { self.mark_hz } else { self.space_hz };
            runs.extend((0..=self.elements).map(|place| (tone_hz(place), 1.0 / self.baud)));
            runs.push((self.mark_hz, self.stop_units / self.baud + pause_s()));
        }
        runs.push((self.mark_hz, self.idle_s));
        let (mut samples, mut start_s, mut cycles) = (Vec::new(), 0.0, 0.0);
        for (hz, length_s) in runs {
            while (samples.len() as f64) < (start_s + length_s) * RATE_HZ {
                samples.push((0.5 * (TAU * (cycles + hz * (samples.len() as f64 / RATE_HZ - start_s))).sin()) as f32);
            }
            start_s += length_s;
            cycles = if self.restarts_phase { 0.0 } else { cycles + hz * length_s };
        }
        samples
    }
}

pub fn pick<T: Copy>(random: &mut ChaCha8Rng, choices: &[T]) -> T {
    *choices.choose(random).unwrap()
}

pub fn prose(random: &mut ChaCha8Rng) -> String {
    const WORDS: &str = "the of and a to in is you that was for on are with they at be this have from or one had by word but not what \
        all were when your can said there each which how their will other about many then quick Jim Paul July lazy box";
    let words: Vec<&str> = WORDS.split(' ').collect();
    let sentence: Vec<&str> = (0..random.random_range(4..10)).map(|_| pick(random, &words)).collect();
    sentence.join(" ") + pick(random, &[". ", ", ", "? ", ".\r\n"])
}

pub fn telemetry(random: &mut ChaCha8Rng) -> String {
    let [count, minute, second, height, sum] = [999, 60, 60, 30_000, 65_536].map(|most| random.random_range(0..most));
    format!("$$$$SKY1,{count},14:{minute:02}:{second:02},{:.5},{height}/{sum:04X}\n", random.random_range(50.0..53.0))
}

pub fn exchange(random: &mut ChaCha8Rng) -> String {
    let [a, b, c] = [(); 3].map(|()| char::from(random.random_range(b'A'..=b'Z')));
    let report = pick(random, &["CT", "OR", "UT", "NY", "14", "001", "237"]);
    format!(
        "{}{}{a}{b}{c} 599 {report} {report} TU\r\n",
        pick(random, &["K", "W", "DL", "G"]),
        random.random_range(0..10)
    )
}
