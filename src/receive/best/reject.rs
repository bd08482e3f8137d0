//! Rejects false characters, which are framed from the noise and clicks between overs.

use super::{detector::Detector, levels::Levels, rhythm::BACK_TO_BACK_UNITS};
use crate::{dsp::stats::median, telegraph::format::Character};

/// The weaker filter's power over the stronger's. Noise gives 0.33, and seldom under this in a whole character.
const NOISY_LEAKAGE: f64 = 0.1;
/// Under real characters, the weaker filter seldom has this many times its usual power.
const RAISED_RATIO: f64 = 3.0;
/// Raised noise is spread over the band, so the stronger filter has under this share of its usual power. With a signal
/// under interference it has all of it.
const SPREAD_SHARE: f64 = 0.8;
/// A start element with under this share of its usual power, against the character's loudest, is silence.
const SILENT_SHARE: f64 = 0.02;
/// A machine sends more than this many characters at a time, and this share of all its characters so.
const MOST_STRAYS: usize = 2;
const MACHINE_SHARE: f64 = 0.7;
/// Characters that it does send alone have at least this many units of steady mark on either side.
const IDLE_UNITS: usize = 4;

/// The mean power in a character of whichever filter is the weaker in each element, and of the stronger.
#[derive(Clone, Copy)]
struct Powers {
    weaker: f64,
    stronger: f64,
}

impl Powers {
    fn of(detector: &Detector, character: &Character) -> Self {
        let format = &detector.format;
        let times_s =
            (0..=format.stop_position()).map(|position| character.start_s + position as f64 * format.unit_s());
        let (count, mut sums) = (format.stop_position() as f64 + 1.0, [0.0; 2]);
        for [space, mark] in times_s.map(|time_s| detector.element(time_s).map(|z| z.norm_sqr())) {
            sums = [sums[0] + space.min(mark), sums[1] + space.max(mark)];
        }
        Self { weaker: sums[0] / count, stronger: sums[1] / count }
    }
}

/// The characters, less those that are noise.
///
/// A receiver's gain control raises noise until the framer hears a carrier. But that noise is in both filters at once,
/// so the weaker of the two is far louder than it is under a real character. And where a carrier comes on, as a
/// textphone's does, the silence before it can pass for a start element.
pub(super) fn noise(detector: &Detector, characters: Vec<Character>) -> Vec<Character> {
    let format = &detector.format;
    let powers: Vec<Powers> = characters.iter().map(|character| Powers::of(detector, character)).collect();
    let usual_weaker = median(powers.iter().map(|power| power.weaker));
    let usual_stronger = median(powers.iter().map(|power| power.stronger));
    let start_shares: Vec<f64> = characters.iter().map(|character| start_share(detector, character)).collect();
    let usual_share =
        if characters.len() > MOST_STRAYS { median(start_shares.iter().copied()) } else { format.balance.recip() };
    let is_noise = |index: usize| {
        let Powers { weaker, stronger } = powers[index];
        let is_raised = weaker > (RAISED_RATIO * usual_weaker).max(NOISY_LEAKAGE * stronger)
            && stronger < SPREAD_SHARE * usual_stronger;
        is_raised || start_shares[index] < SILENT_SHARE * usual_share.min(1.0)
    };
    let follows = |index: usize| {
        let pair = index.checked_sub(1).and_then(|before| characters.get(before..=index));
        pair.is_some_and(|pair| {
            (pair[1].start_s - pair[0].start_s - format.period_s()).abs() < BACK_TO_BACK_UNITS * format.unit_s()
        })
    };
    let indices: Vec<usize> = (0..characters.len()).collect();
    // A fade can look the same, but the sender keeps step through it.
    let is_real = |run: &&[usize]| !is_noise(run[0]) || (run[0]..=run[run.len() - 1] + 1).all(follows);
    indices
        .chunk_by(|&a, &b| is_noise(a) == is_noise(b))
        .filter(is_real)
        .flatten()
        .map(|&index| characters[index])
        .collect()
}

/// The power in a character's start element over that in its loudest.
fn start_share(detector: &Detector, character: &Character) -> f64 {
    let power = |position: usize| {
        let heard = detector.element(character.start_s + position as f64 * detector.format.unit_s());
        heard[0].norm_sqr() + heard[1].norm_sqr()
    };
    power(0) / (0..=detector.format.stop_position()).map(power).fold(1e-30, f64::max)
}

/// The characters, less any strays.
///
/// Among a machine's back-to-back characters, one or two that stand alone are noise, or the click of another station
/// coming on, unless the line idles around them.
pub(super) fn strays(detector: &Detector, levels: &Levels, characters: Vec<Character>) -> Vec<Character> {
    let format = &detector.format;
    let (unit_s, period_s) = (format.unit_s(), format.period_s());
    let is_in_step =
        |a: &Character, b: &Character| (b.start_s - a.start_s - period_s).abs() < 2.0 * BACK_TO_BACK_UNITS * unit_s;
    let chains: Vec<&[Character]> = characters.chunk_by(is_in_step).collect();
    let chained: usize = chains.iter().map(|chain| chain.len()).filter(|&count| count > MOST_STRAYS).sum();
    if (chained as f64) < MACHINE_SHARE * characters.len() as f64 {
        return characters;
    }
    let is_mark = |time_s: f64| {
        let [space, mark] = levels.likelihoods(time_s, detector.element(time_s).map(|z| z.norm_sqr() as f32));
        let is_sent =
            characters.iter().any(|one| (one.start_s - 0.5 * unit_s..one.start_s + period_s).contains(&time_s));
        is_sent || mark > space.max(0.0) || !detector.span_s.contains(&time_s)
    };
    let is_real = |chain: &&[Character]| {
        let (start_s, end_s) = (chain[0].start_s, chain[chain.len() - 1].start_s + period_s);
        let mut beside_s =
            (0..IDLE_UNITS).flat_map(|units| [start_s - (units + 1) as f64 * unit_s, end_s + units as f64 * unit_s]);
        chain.len() > MOST_STRAYS || beside_s.all(is_mark)
    };
    chains.iter().copied().filter(is_real).flatten().copied().collect()
}
