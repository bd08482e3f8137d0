//! When each character of a transcript was sent, so that an error can be found in the recording.

use super::{
    marking::{Fault, Marked},
    transcript::{Transcript, normalised_with},
};
use crate::dsp::smooth::interpolate_points;
use serde::Serialize;

/// One error, and where to find it.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Mistake {
    /// From the start of the file.
    pub time_s: Option<f64>,
    /// The seed that `impair` needs to make the same noise, if any was added.
    pub seed: Option<u64>,
    /// The number of characters before it in the transcript.
    pub place: usize,
    pub kind: Fault,
    pub sent: Option<char>,
    pub copied: Option<char>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Timeline {
    /// The place and time of each character that a good copy has right.
    known: Vec<(f64, f64)>,
    period_s: f64,
}

impl Timeline {
    /// From the symbols of a good copy, each with its time.
    pub(super) fn new(transcript: &Transcript, copy: impl IntoIterator<Item = (char, f64)>, period_s: f64) -> Self {
        let (symbols, times_s): (Vec<char>, Vec<f64>) = normalised_with(copy).into_iter().unzip();
        let marked = Marked::of_symbols(&transcript.tokens, &symbols, |symbol| symbol);
        let right = marked.columns.iter().filter(|column| column.fault.is_none() && column.sent != Some(' '));
        Self { known: right.map(|column| (column.place as f64, times_s[column.index])).collect(), period_s }
    }

    /// To the hundredth of a second.
    pub(crate) fn time_s(&self, place: usize) -> Option<f64> {
        let (place, first, last) = (place as f64, self.known.first()?.0, self.known.last()?.0);
        let time_s = interpolate_points(&self.known, place) + (place - place.clamp(first, last)) * self.period_s;
        Some((100.0 * time_s.max(0.0)).round() / 100.0)
    }

    pub(crate) fn mistakes(&self, marked: &Marked, seed: Option<u64>) -> Vec<Mistake> {
        let mistakes = marked.columns.iter().filter_map(|column| {
            let (place, sent, copied) = (column.place, column.sent, column.copied);
            Some(Mistake { kind: column.fault?, time_s: self.time_s(place), seed, place, sent, copied })
        });
        mistakes.collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn characters_that_the_copy_lacks_are_timed_from_those_beside_them() {
        let copy = [('B', 10.0), ('C', 10.2), ('E', 10.6), ('?', 20.0), ('X', 30.0), ('Y', 30.2)];
        let timeline = Timeline::new(&Transcript::of_overs("ABCDE\nXYZ"), copy, 0.2);
        assert_eq!([0, 3, 6, 8].map(|place| timeline.time_s(place).unwrap()), [9.8, 10.4, 30.0, 30.4]);
        assert_eq!(Timeline::new(&Transcript::of_overs("ABC"), [], 0.2).time_s(1), None);
    }
}
