//! What an oscilloscope would show: the eye, the crossed ellipses, and frequency against time.

use super::gather::{CloseUp, EyeSpan, Viewed};
use crate::{
    dsp::{
        Complex64,
        smooth::moving_mean,
        spectrogram::taper,
        stats::{best_by, median, quantile},
        turn, widen,
    },
    receive::chain::sampler::Trace,
    telegraph::format::{Character, SignalFormat, is_mark},
};
use ndarray::Array2;
use std::{f64::consts::TAU, ops::Range};

/// The eye's density has this many rows and columns.
const EYE_SHAPE: (usize, usize) = (300, 720);
pub(crate) const EYE_HEIGHT: f64 = 1.7;
/// The opening is that of all but this share of the traces, so that one crash does not shut it.
const STRAYS: f64 = 0.01;
/// Keeps silence from dividing by zero.
const LEAST_LEVEL: f64 = 1e-20;
/// The cross reaches this many times a tone's level either way, and that level is this quantile of the stronger filter.
const CROSS_REACH: f64 = 1.3;
const CROSS_LEVEL_QUANTILE: f64 = 0.8;
/// The carrier's phase advances by the golden ratio from dot to dot, which fills each ellipse evenly.
const GOLDEN_TURNS: f64 = 0.618_033_988_75;

pub(crate) struct Opening {
    /// The sampling point: the middle of `open_units`.
    pub sample_units: f64,
    /// Between the marks and the spaces there, on a scale where they are 1 and -1.
    pub levels: Range<f64>,
    /// Where in the unit it is open at the threshold.
    pub open_units: Range<f64>,
}

impl Opening {
    pub(crate) fn height_pct(&self) -> f64 {
        (50.0 * (self.levels.end - self.levels.start)).max(0.0)
    }

    /// The opening of a trace, for characters whose starts and codes are known, and the trace's level for a full tone.
    pub(crate) fn of(trace: &Trace, format: &SignalFormat, characters: &[Character]) -> (Self, f64) {
        const PLACES: usize = 100;
        let values = |mark: bool, units: f64| {
            let elements = characters
                .iter()
                .flat_map(|character| (1..format.stop_position()).map(move |position| (character, position)));
            let own = elements
                .filter(move |&(character, position)| is_mark(character.code, format.elements, position) == mark);
            let framing =
                characters.iter().map(move |character| (character, if mark { format.stop_position() } else { 0 }));
            own.chain(framing).map(move |(character, position)| {
                f64::from(trace.at(character.start_s + (position as f64 + units) * format.unit_s()))
            })
        };
        let mark_level = quantile(values(true, 0.5), 0.6);
        let space_level = quantile(values(false, 0.5), 0.4);
        let level = (0.5 * (mark_level - space_level)).max(LEAST_LEVEL);
        // At each place in the unit, from the highest spaces to the lowest marks.
        let gaps: Vec<Range<f64>> = (0..=PLACES)
            .map(|place| place as f64 / PLACES as f64)
            .map(|units| {
                quantile(values(false, units), 1.0 - STRAYS) / level..quantile(values(true, units), STRAYS) / level
            })
            .collect();
        let clear = |place: &usize| gaps[*place].start < 0.0 && gaps[*place].end > 0.0;
        let tallest = best_by(0..=PLACES, |&place| gaps[place].end.min(-gaps[place].start)).unwrap_or(0);
        let first = (0..=tallest).rev().take_while(clear).last().unwrap_or(tallest);
        let last = (tallest..=PLACES).take_while(clear).last().unwrap_or(tallest);
        let middle = (first + last) / 2;
        let units = |place: usize| place as f64 / PLACES as f64;
        let opening =
            Self { sample_units: units(middle), levels: gaps[middle].clone(), open_units: units(first)..units(last) };
        (opening, level)
    }
}

pub(crate) struct Eye {
    /// Traces through each cell; rows rise from `-EYE_HEIGHT` to `EYE_HEIGHT`.
    pub density: Array2<f32>,
    pub span_units: Range<f64>,
    /// The units that it spans, each with a sampling point.
    pub elements: usize,
    pub opening: Opening,
    pub characters: usize,
}

pub(crate) struct Cross {
    /// Mark filter along the columns and space filter up the rows, each from `-CROSS_REACH` to `CROSS_REACH`.
    pub density: Array2<f32>,
    pub width_hz: f64,
}

/// The instantaneous frequency through a few characters.
pub(crate) struct Glimpse {
    /// `(time_ms, frequency_hz)` from the first start edge.
    pub frequencies: Vec<(f64, f64)>,
    pub format: SignalFormat,
    /// Each character's start in milliseconds, its code and what it prints.
    pub characters: Vec<(f64, u16, Option<char>)>,
    pub start_s: f64,
}

/// Adds one sweep of the beam. `height` gives its share of the way up, from its share of the way across.
pub(super) fn add_sweep(density: &mut Array2<f32>, height: impl Fn(f64) -> f64) {
    let (rows, columns) = density.dim();
    let row = |column: usize| height(column as f64 / columns as f64) * rows as f64;
    for column in 0..columns {
        let (a, b) = (row(column), row(column + 1));
        let crossed = (a.min(b) - 0.5).max(0.0) as usize..((a.max(b) + 1.5).max(0.0) as usize).min(rows);
        let weight = (2.0 / crossed.len() as f32).sqrt();
        crossed.for_each(|row| density[[row, column]] += weight);
    }
}

impl Viewed {
    /// The close-up's characters, with the measured start in place of the receiver's wherever there is one.
    fn triggers(&self, close_up: &CloseUp) -> Vec<Character> {
        let starts_s: Vec<f64> =
            self.result.edges.iter().filter(|edge| edge.position == 0).map(|edge| edge.time_s - self.start_s).collect();
        let reach_s = 0.5 * close_up.burst.format.unit_s();
        let measured = |character: &Character| {
            let near = starts_s
                .get(starts_s.partition_point(|&start_s| start_s < character.start_s - reach_s))
                .filter(|&&start_s| start_s < character.start_s + reach_s);
            Character { start_s: near.copied().unwrap_or(character.start_s), ..*character }
        };
        close_up.burst.characters.iter().map(measured).collect()
    }

    pub(crate) fn eye(&self, span: EyeSpan) -> Option<Eye> {
        let close_up = self.close_up.as_ref()?;
        let (trace, format, mut characters) = (&close_up.trace, &close_up.burst.format, self.triggers(close_up));
        let unit_s = format.unit_s();
        // The scope triggers where this demodulator's own start edges cross, on average.
        let lags_s = characters
            .iter()
            .filter_map(|character| Some(trace.next_fall_s(character.start_s - 0.5 * unit_s)? - character.start_s));
        let lag_s = median(lags_s.filter(|lag_s| *lag_s < 0.5 * unit_s));
        characters.iter_mut().for_each(|character| character.start_s += lag_s);
        let (opening, level) = Opening::of(trace, format, &characters);
        let elements = match span {
            EyeSpan::One => 1,
            EyeSpan::Two => 2,
            EyeSpan::Character => format.stop_position() + 1,
        };
        let span_units = -0.5..elements as f64 + if span == EyeSpan::Character { 0.0 } else { 0.5 };
        let mut density = Array2::zeros(EYE_SHAPE);
        // Each sweep stays within its character, so the next start edge does not cut across the eye.
        let sweeps = if span == EyeSpan::Character { 1 } else { format.stop_position() + 1 - elements };
        for origin_s in
            characters.iter().flat_map(|character| (0..sweeps).map(|sweep| character.start_s + sweep as f64 * unit_s))
        {
            add_sweep(&mut density, |across| {
                let units = span_units.start + (span_units.end - span_units.start) * across;
                0.5 + 0.5 * f64::from(trace.at(origin_s + units * unit_s)) / level / EYE_HEIGHT
            });
        }
        Some(Eye { density, span_units, elements, opening, characters: characters.len() })
    }

    pub(crate) fn cross(&self) -> Option<Cross> {
        const SIZE: usize = 420;
        const DOTS: usize = 400_000;
        let close_up = self.close_up.as_ref()?;
        let (format, baseband) = (&close_up.burst.format, close_up.baseband.excerpt(close_up.burst.span_s()));
        let width_hz = (0.3 * format.shift_hz()).max(1.2 * format.baud);
        // Each tone has a single tuned circuit, `1 / (1 + 2j · offset / width)`.
        let [spaces, marks] = format
            .tones_hz()
            .map(|tone_hz| baseband.filtered(|hz| Complex64::new(1.0, 2.0 * (hz - tone_hz) / width_hz).inv()).samples);
        let stronger = spaces.iter().zip(&marks).map(|(space, mark)| f64::from(space.norm().max(mark.norm())));
        let level = quantile(stronger, CROSS_LEVEL_QUANTILE).max(LEAST_LEVEL);
        let mut density = Array2::zeros((SIZE, SIZE));
        for dot in 0..DOTS.min(40 * marks.len()) {
            let (at, carrier) = (dot % marks.len(), turn(dot as f64 * GOLDEN_TURNS));
            let [row, column] = [spaces[at], marks[at]]
                .map(|z| ((0.5 + (widen(z) * carrier).re / level / (2.0 * CROSS_REACH)) * SIZE as f64).floor());
            if let Some(cell) = density.get_mut([row as usize, column as usize]).filter(|_| row >= 0.0 && column >= 0.0)
            {
                *cell += 1.0;
            }
        }
        Some(Cross { density, width_hz })
    }

    pub(crate) fn glimpse(&self) -> Option<Glimpse> {
        const SHOWN: usize = 4;
        let close_up = self.close_up.as_ref()?;
        let (burst, characters) = (&close_up.burst, self.triggers(close_up));
        let (format, codes) = (burst.format, characters.iter().map(|character| character.code).collect::<Vec<_>>());
        let symbols = self.hints.reader(&format, &codes).symbols(&codes);
        let first = symbols
            .iter()
            .position(|symbol| symbol.is_some_and(|symbol| !symbol.is_control()))
            .unwrap_or(0)
            .min(characters.len().saturating_sub(SHOWN));
        let start_s = characters[first].start_s;
        let shown = (first..characters.len())
            .take(SHOWN)
            .take_while(|&index| characters[index].start_s - start_s < 1.6 * SHOWN as f64 * format.period_s());
        let shown: Vec<_> =
            shown.map(|index| (1000.0 * (characters[index].start_s - start_s), codes[index], symbols[index])).collect();
        let &(last_start_ms, ..) = shown.last()?;
        let span_s = start_s - 0.7 * format.unit_s()..start_s + last_start_ms / 1000.0 + format.period_s();
        // A weak signal is drawn through a narrower band, or it would be all clicks.
        let beyond_hz = format.baud * (0.12 * burst.eb_n0.sqrt()).clamp(0.5, 8.0);
        let gain = |hz: f64| {
            taper(
                hz - format.centre_hz(),
                0.5 * format.shift_hz() + 0.3 * beyond_hz,
                0.5 * format.shift_hz() + 2.0 * beyond_hz,
            )
            .into()
        };
        let baseband = close_up.baseband.excerpt(span_s.start - 0.2..span_s.end + 0.2).filtered(gain).excerpt(span_s);
        // A polar discriminator: the angle of `z[n] · z*[n − 1]`, which is averaged for longer the weaker the signal is.
        let (imaginary, real): (Vec<f32>, Vec<f32>) =
            baseband.samples.windows(2).map(|pair| pair[1] * pair[0].conj()).map(|step| (step.im, step.re)).unzip();
        let reach = (baseband.rate_hz * format.unit_s() * (2.0 / burst.eb_n0).min(0.25)) as usize;
        let (imaginary, real) = (moving_mean(&imaginary, reach), moving_mean(&real, reach));
        let offset_hz = burst.drift.offset_hz(start_s);
        let mut frequencies = Vec::with_capacity(real.len());
        for (index, (im, re)) in imaginary.into_iter().zip(real).enumerate() {
            let time_ms = 1000.0 * (baseband.time_s(index) + 0.5 / baseband.rate_hz - start_s);
            let turns = f64::from(im.atan2(re)) / TAU;
            frequencies.push((time_ms, baseband.centre_hz + offset_hz + turns * baseband.rate_hz));
        }
        Some(Glimpse {
            frequencies,
            format: burst.format_at(start_s),
            characters: shown,
            start_s: start_s + self.start_s,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        Generator, TestSignal, Variant,
        view::gather::{Viewing, view},
    };

    fn viewed(bias_pct: f64) -> Viewed {
        let mut signal = TestSignal { rate_hz: 8000, ..TestSignal::default() };
        signal.distortion.bias_pct = bias_pct;
        let viewing = Viewing { variant: Variant::load("matched").unwrap(), from_hz: None, to_hz: None };
        view(&mut Generator::new(&signal).unwrap().into_recording().unwrap(), &Default::default(), &viewing).unwrap()
    }

    #[test]
    fn the_eyes_rising_crossings_move_by_the_bias() {
        for bias_pct in [-30.0, 20.0, 35.0] {
            let eye = viewed(bias_pct).eye(EyeSpan::Two).unwrap();
            let units = |column: usize| {
                eye.span_units.start + (eye.span_units.end - eye.span_units.start) * column as f64 / EYE_SHAPE.1 as f64
            };
            let threshold = eye.density.row(EYE_SHAPE.0 / 2);
            let ink = |near: f64| {
                threshold
                    .iter()
                    .enumerate()
                    .filter(|(column, _)| (units(*column) - near).abs() < 0.05)
                    .map(|cell| cell.1)
                    .sum::<f32>()
            };
            let (rising, falling, between) = (ink(1.0 - bias_pct / 100.0), ink(1.0), ink(1.0 - bias_pct / 200.0));
            assert!(
                rising > 50.0 && falling > 50.0 && between < 0.1 * rising,
                "{bias_pct}: {rising} {falling} {between}"
            );
            assert!((eye.opening.sample_units - (0.5 - bias_pct / 200.0)).abs() < 0.04);
        }
    }

    #[test]
    fn the_cross_reaches_along_both_axes_and_not_the_diagonal() {
        let density = viewed(0.0).cross().unwrap().density;
        let ink = |row: usize, column: usize| {
            let near = |a: usize, b: usize| a.abs_diff(b) <= 12;
            density
                .indexed_iter()
                .filter(|((y, x), _)| near(*y, row) && near(*x, column))
                .map(|(_, ink)| f64::from(*ink))
                .sum::<f64>()
        };
        assert!(ink(210, 368).min(ink(368, 210)) > 100.0 * (1.0 + ink(368, 368)));
    }

    #[test]
    fn the_frequency_chart_follows_its_letters() {
        let glimpse = viewed(0.0).glimpse().unwrap();
        assert_eq!(glimpse.characters.iter().filter_map(|character| character.2).collect::<String>(), "THE ");
        let at = |time_ms: f64| glimpse.frequencies.iter().find(|point| point.0 >= time_ms).unwrap().1;
        assert!((at(55.0) - 2295.0).abs() < 5.0 && (at(135.0) - 2125.0).abs() < 5.0);
    }

    #[test]
    fn the_spectrum_and_waterfall_peak_on_a_tone() {
        let viewed = viewed(0.0);
        let peak_hz = best_by(viewed.overview.spectrum(&viewed.band_hz), |point| point.1).unwrap().0;
        let (levels, band_hz, _) = viewed.overview.waterfall(&viewed.band_hz);
        let line = best_by(0..levels.nrows(), |&line| levels[[line, 2]].into()).unwrap();
        let line_hz = band_hz.start + (band_hz.end - band_hz.start) * (line as f64 + 0.5) / levels.nrows() as f64;
        assert!((peak_hz - 2125.0).abs() < 6.0 && (line_hz - 2125.0).abs() < 10.0, "{peak_hz} {line_hz}");
    }
}
