//! Morse code, for identifications and for interfering stations.

use std::ops::Range;

/// Each entry is a character followed by its dots and dashes.
const TABLE: &str = "A.- B-... C-.-. D-.. E. F..-. G--. H.... I.. J.--- K-.- L.-.. M-- N-. O--- P.--. Q--.- R.-. S... \
    T- U..- V...- W.-- X-..- Y-.-- Z--.. 0----- 1.---- 2..--- 3...-- 4....- 5..... 6-.... 7--... 8---.. 9----. \
    /-..-. ..-.-.- ,--..-- ?..--.. =-...- --....-";

/// Lengths in dots: a dash, and the gaps after an element, a character and a word.
const DASH_DOTS: u32 = 3;
const ELEMENT_GAP_DOTS: u32 = 1;
const CHARACTER_GAP_DOTS: u32 = 3;
const WORD_GAP_DOTS: u32 = 7;

/// The length of a dot. The standard word, PARIS, takes 50 dots, and 60 s / 50 is 1.2 s.
pub(crate) fn dot_s(words_per_minute: f64) -> f64 {
    1.2 / words_per_minute
}

/// When the key is down, in dots from the start; or the first character that Morse lacks.
pub(crate) fn key_down_dots(text: &str) -> Result<Vec<Range<u32>>, char> {
    let (mut downs, mut at) = (Vec::new(), 0);
    for word in text.split_whitespace() {
        for symbol in word.chars() {
            let entry = TABLE.split(' ').find(|entry| entry.starts_with(symbol.to_ascii_uppercase())).ok_or(symbol)?;
            for element in entry.chars().skip(1) {
                let length = if element == '-' { DASH_DOTS } else { 1 };
                downs.push(at..at + length);
                at += length + ELEMENT_GAP_DOTS;
            }
            at += CHARACTER_GAP_DOTS - ELEMENT_GAP_DOTS;
        }
        at += WORD_GAP_DOTS - CHARACTER_GAP_DOTS;
    }
    Ok(downs)
}

#[cfg(test)]
mod tests {
    #[test]
    fn paris_takes_fifty_dots() {
        let downs = super::key_down_dots("paris E").unwrap();
        assert_eq!((&downs[..2], downs.last()), (&[0..1, 2..5][..], Some(&(50..51))));
        assert_eq!(super::key_down_dots("A%"), Err('%'));
    }
}
