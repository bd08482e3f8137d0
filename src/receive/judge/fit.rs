//! A better reading from the characters that one gives: its rhythm, and by least squares its rate and distortion.

use super::{
    likelihood::Framed,
    line::Line,
    reading::{Reading, Rhythm},
};
use crate::{
    dsp::{
        least_squares::Regression,
        stats::{best_by, mean},
    },
    telegraph::format::edges,
};

/// A period is sought among this many gaps, and this many of them agree by chance.
const TRIED_GAPS: usize = 24;
const CHANCE_GAPS: f64 = 1.5;
/// The share of the characters that are back to back, where any are taken to be.
const SHARES: std::ops::Range<f64> = 0.25..0.99;
/// Once an edge is on a timer's lattice, only the rate's error is left to blur it.
pub(super) const LEAST_SIGMA_TICKS: f64 = 0.045;
const MOST_SIGMA_UNITS: f64 = 0.25;
/// A light pull towards no distortion, and a lighter one to the same rate, settle what a pattern leaves open.
const DISTORTION_PULL: f64 = 1e-2;
const RATE_PULL: f64 = 1e-3;

/// The reading with the commonest gap between starts for its period, and a timer's waits less blurred.
pub(super) fn paced(reading: &Reading, characters: &[Framed]) -> Reading {
    let pairs = characters.array_windows().filter(|[one, next]| one.edges.end == next.edges.start);
    let gaps_s = Vec::from_iter(pairs.map(|[one, next]| next.start_s - one.start_s));
    let reach_s = reading.reach_s() + if reading.rhythm.is_some() { 0.0 } else { 0.3 * reading.tick_s };
    let near = |period_s: f64| gaps_s.iter().copied().filter(move |gap_s| (gap_s - period_s).abs() < reach_s);
    let tried = gaps_s.iter().copied().step_by(gaps_s.len() / TRIED_GAPS + 1);
    let rhythm = best_by(tried, |&gap_s| near(gap_s).count() as f64 - gap_s).map(|mode_s| {
        let period_s = mean(near(mean(near(mode_s))));
        Rhythm {
            period_s,
            share: ((near(period_s).count() as f64 - CHANCE_GAPS) / gaps_s.len() as f64).min(SHARES.end),
        }
    });
    let sigma_s = if reading.tick_s > 0.0 {
        (0.6 * reading.sigma_s).max(LEAST_SIGMA_TICKS * reading.tick_s)
    } else {
        reading.sigma_s
    };
    Reading { rhythm: rhythm.filter(|rhythm| rhythm.share > SHARES.start), sigma_s, ..*reading }
}

/// The reading with the rate, distortion and scatter of its edges. Each character's start is left free.
pub(super) fn shaped(reading: &Reading, line: &Line, characters: &[Framed]) -> Option<Reading> {
    let (mut rows, mut freedom) = (Vec::with_capacity(line.edges_s.len()), -3.0f64);
    for one in characters {
        let row = |((position, to_mark), time_s): ((usize, bool), &f64)| {
            let (inner, position) = (f64::from(position > 0), position as f64);
            let late = (time_s - one.start_s) / reading.unit_s - position - inner * reading.offset_units(to_mark);
            [position, -f64::from(to_mark), inner * f64::from(!to_mark), late]
        };
        let own = edges(one.code, reading.elements).zip(&line.edges_s[one.edges.clone()]).map(row);
        let first = rows.len();
        rows.extend(own.filter(|row| row[3].abs() * reading.unit_s < 1.5 * reading.reach_s()));
        let means = [0, 1, 2, 3].map(|column| mean(rows[first..].iter().map(|row| row[column])));
        rows[first..].iter_mut().for_each(|row| *row = [0, 1, 2, 3].map(|column| row[column] - means[column]));
        freedom += (rows.len() - first).saturating_sub(1) as f64;
    }
    let mut fit = Regression::new(3);
    rows.iter().for_each(|row| fit.add_to_group(row, row[3], 1.0));
    fit.add(&[1.0, 0.0, 0.0], 0.0, RATE_PULL);
    fit.add(&[0.0, 1.0, 0.0], -reading.bias_units, DISTORTION_PULL);
    fit.add(&[0.0, 0.0, 1.0], -reading.end_units, DISTORTION_PULL);
    let change = fit.values().filter(|change| change[0].abs() < 0.3 && freedom > 0.0)?;
    let left = |row: &[f64; 4]| (row[3] - (0..3).map(|column| row[column] * change[column]).sum::<f64>()).powi(2);
    let sigma_units = (rows.iter().map(left).sum::<f64>() / freedom).sqrt().min(MOST_SIGMA_UNITS);
    let stretch = 1.0 + change[0];
    Some(Reading {
        unit_s: reading.unit_s * stretch,
        bias_units: (reading.bias_units + change[1]) / stretch,
        end_units: (reading.end_units + change[2]) / stretch,
        sigma_s: if reading.tick_s > 0.0 { reading.sigma_s } else { (sigma_units * reading.unit_s).max(line.finest_s) },
        ..*reading
    })
}
