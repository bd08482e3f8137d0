//! The explanations of hard edges that are not start-stop characters. Their gains are on the scale of a reading's.

use super::{lattice::Lattice, line::Line};
use crate::dsp::stats::{best_by, gaussian_density, mean, median, robust_sigma};
use std::f64::consts::SQRT_2;

/// The share of the runs that may have any length, as by chance.
const STRAY_SHARE: f64 = 0.02;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Other {
    /// Units follow one another on one clock, with no start or stop.
    Synchronous {
        baud: f64,
    },
    Morse {
        dot_s: f64,
    },
    /// One waveform comes round again and again, as a motor's or a buzzer's does.
    Periodic {
        period_s: f64,
    },
}

impl Other {
    pub(crate) fn unit_s(self) -> f64 {
        match self {
            Self::Synchronous { baud } => 1.0 / baud,
            Self::Morse { dot_s } => dot_s,
            Self::Periodic { period_s } => period_s,
        }
    }
}

fn runs_s(edges_s: &[f64]) -> impl Iterator<Item = f64> + Clone {
    edges_s.array_windows().map(|[from_s, to_s]| to_s - from_s)
}

/// The log-likelihood over chance, where `density` is that of each run, and any may be a stray.
fn gain(line: &Line, density: impl Fn(usize, f64) -> f64) -> f64 {
    let ratio = |(index, run_s)| density(index, run_s) / line.by_chance(index + 1..index + 2).exp();
    runs_s(&line.edges_s).enumerate().map(|run| ((1.0 - STRAY_SHARE) * ratio(run) + STRAY_SHARE).ln()).sum()
}

/// Morse with a dot near `guess_s`, and its gain. The key goes down at the line's first edge.
pub(crate) fn morse(line: &Line, guess_s: f64) -> (Other, f64) {
    const DOTS: [f64; 3] = [1.0, 3.0, 7.0];
    /// The shares of the runs that last so long: with the key down, and up.
    const SHARES: [[f64; 3]; 2] = [[0.55, 0.45, 0.0], [0.6, 0.3, 0.1]];
    let dots = |run_s: f64| DOTS[usize::from(run_s > 2.0 * guess_s) + usize::from(run_s > 5.0 * guess_s)];
    // A slicer that is off centre lengthens one kind of run as it shortens the other.
    let shorts_s =
        [0, 1].map(|up| median(runs_s(&line.edges_s).skip(up).step_by(2).filter(|&run_s| dots(run_s) == 1.0)));
    let dot_s = mean(shorts_s);
    // A hand errs more on a long run, and a machine does not.
    let with_growth = |power: f64| {
        let off_s = |index: usize, run_s: f64, dots: f64| {
            (run_s - shorts_s[index % 2] - (dots - 1.0) * dot_s) / dots.powf(power)
        };
        let offs_s = runs_s(&line.edges_s).enumerate().map(|(index, run_s)| off_s(index, run_s, dots(run_s)));
        let sigma_s = robust_sigma(offs_s).max(line.finest_s);
        let density = |index: usize, run_s: f64| {
            let near = |dots: f64| gaussian_density(off_s(index, run_s, dots), sigma_s) / dots.powf(power);
            DOTS.into_iter().zip(SHARES[index % 2]).map(|(dots, share)| share * near(dots)).sum()
        };
        gain(line, density)
    };
    (Other::Morse { dot_s }, [0.0, 0.75].map(with_growth).into_iter().fold(f64::MIN, f64::max))
}

/// Synchronous keying whose unit is about the line's short run, and its gain. Each unit is as likely to be mark as space.
pub(super) fn synchronous(line: &Line) -> Option<(Other, f64)> {
    const RATES_PER_SHORT_RUN: [f64; 2] = [0.7, 1.2];
    let [slowest, fastest] = RATES_PER_SHORT_RUN.map(|share| share / line.short_run_s);
    let Lattice { tick_s, edges_s, gain: by_lattice } = Lattice::find(&line.edges_s, slowest..fastest, line.finest_s)?;
    let density =
        |index: usize, _| 0.5f64.powf(((edges_s[index + 1] - edges_s[index]) / tick_s).round().max(1.0)) / tick_s;
    Some((Other::Synchronous { baud: 1.0 / tick_s }, by_lattice + gain(line, density)))
}

/// The period at which the edges best foretell themselves, and its gain. Each run ends where one did a period before.
pub(super) fn periodic(line: &Line) -> Option<(Other, f64)> {
    /// The periods that are tried hold up to this many runs, from some places along the line.
    const MOST_RUNS: usize = 24;
    const PLACES: usize = 3;
    /// A sound's edges come and go, so this share of them is taken to be new.
    const NEW_SHARE: f64 = 0.15;
    let edges_s = &line.edges_s;
    let at_period = |period_s: f64| {
        // The nearest edge of the same direction, one period earlier.
        let off_s = |index: usize| {
            let due_s = edges_s[index] - period_s;
            let after = edges_s.partition_point(|&time_s| time_s < due_s);
            let alike = (after.saturating_sub(2)..(after + 2).min(index)).filter(|other| other % 2 == index % 2);
            alike
                .map(|other| due_s - edges_s[other])
                .fold(f64::MAX, |least, off_s| if off_s.abs() < least.abs() { off_s } else { least })
        };
        let offs_s = Vec::from_iter((1..edges_s.len()).map(off_s));
        let sigma_s = robust_sigma(offs_s.iter().copied()).max(SQRT_2 * line.finest_s);
        let density = |index: usize, _| {
            let near = gaussian_density(offs_s[index], sigma_s);
            (1.0 - NEW_SHARE) * near + NEW_SHARE * line.by_chance(index + 1..index + 2).exp()
        };
        (Other::Periodic { period_s }, gain(line, density))
    };
    let firsts = (1..=PLACES).map(|place| place * edges_s.len() / (PLACES + 1));
    let periods_s = firsts.flat_map(|first| {
        (2..=MOST_RUNS).step_by(2).filter_map(move |runs| Some(edges_s.get(first + runs)? - edges_s[first]))
    });
    best_by(periods_s.map(at_period), |one| one.1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{exponential, gaussian, seeded};
    use rand::RngExt;

    fn line(mut run_s: impl FnMut(usize) -> f64) -> Line {
        let (mut random, mut time_s) = (seeded(1, 0), 0.0);
        let edge_s = |index| {
            time_s += run_s(index);
            time_s + 2e-4 * gaussian(&mut random)
        };
        Line::new((0..300).map(edge_s).collect())
    }

    #[test]
    fn each_explanation_wins_on_its_own_edges_and_none_on_random_ones() {
        let mut random = seeded(2, 0);
        let cases = [
            (line(|_| 0.06 * [1.0, 3.0][random.random_range(0..2)]), Some(Other::Morse { dot_s: 0.06 })),
            (line(|_| 0.01 * (exponential(&mut random) / 2f64.ln()).ceil()), Some(Other::Synchronous { baud: 100.0 })),
            (line(|index| [0.013, 0.021, 0.017, 0.049][index % 4]), Some(Other::Periodic { period_s: 0.1 })),
            (line(|_| 0.01 + 0.03 * exponential(&mut random)), None),
        ];
        for (line, truth) in cases {
            let all = [Some(morse(&line, line.short_run_s)), synchronous(&line), periodic(&line)];
            let won = best_by(all.into_iter().flatten().filter(|&(_, gain)| gain > 30.0), |one| one.1).map(|one| one.0);
            assert_eq!(won.as_ref().map(std::mem::discriminant), truth.as_ref().map(std::mem::discriminant), "{won:?}");
            // A pattern also repeats at each multiple of its period.
            let multiple = won.zip(truth).map_or(1.0, |(won, truth)| won.unit_s() / truth.unit_s());
            assert!((multiple / multiple.round() - 1.0).abs() < 0.02, "{won:?}");
        }
    }
}
