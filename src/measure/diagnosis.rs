//! Decides which of the things that the estimators found are worth naming, and words each one.

use super::{
    finding::{Finding, FindingCode},
    measurement::Measurement,
    path::Path,
    records::{Chirp, Hum},
    timing::{Splice, Stall},
};
use crate::{
    base::quantity::Quantity,
    dsp::{
        power_db,
        stats::{Weighted, best_by, extent, median},
    },
    receive::hints::Hints,
    telegraph::standards::{TONE_PAIRS, is_mains_hum, nearest_baud, nearest_shift_hz},
};

/// The least of each fault that is named. All are far below what harms a printer, and above what a sound keyer shows.
const LEAST_STALL_UNITS: f64 = 0.04;
const LEAST_WANDER_HZ: f64 = 1.0;
const LEAST_CHIRP_HZ: f64 = 2.0;
/// What a fitted response leaves can pass for a smaller one.
const LEAST_CHIRP_BESIDE_RESPONSE_HZ: f64 = 4.0;
const LEAST_HUM_HZ: f64 = 1.0;
/// A quicker chirp may be what is left of shaping or of the path, and is if the tone falls short.
/// Shaping that noise hides turns the phase by less than this.
const LONGEST_TRANSITION_UNITS: f64 = 0.35;
const MOST_TRANSITION_CYCLES: f64 = 0.035;
/// In a shorter signal, a few characters that were misread look like a fade.
const LEAST_FADING_EDGES: usize = 100;
/// The ionosphere moves a carrier by up to a hertz or two by itself.
const LEAST_WANDER_IN_FADING_HZ: f64 = 2.5;

/// What the estimators found.
#[derive(Debug)]
pub(super) struct Symptoms<'a> {
    pub unit_s: f64,
    pub path: &'a Path,
    pub stalls: &'a [Stall],
    pub tick_ms: Option<Quantity>,
    pub wander_hz: Option<Quantity>,
    pub chirp: Option<Chirp>,
    pub hum: Option<Hum>,
    pub edges: usize,
    pub splices: &'a [Splice],
    /// How long each dropout lasted, with a weight of one; and when the first came.
    pub dropouts_s: Weighted,
    pub first_dropout_s: Option<f64>,
    /// Where the recording's first sample lies in the file.
    pub origin_s: f64,
}

/// The transmitter's findings first, then the path's, then the recorder's.
pub(super) fn findings(symptoms: &Symptoms) -> Vec<Finding> {
    let all = [
        (FindingCode::TimerTick, symptoms.tick()),
        (FindingCode::Stalls, symptoms.stalls()),
        (FindingCode::Wander, symptoms.wander()),
        (FindingCode::Chirp, symptoms.chirp()),
        (FindingCode::ResidualFm, symptoms.hum()),
        (FindingCode::NarrowFilter, symptoms.filter()),
        (FindingCode::Echo, symptoms.echo()),
        (FindingCode::Splices, symptoms.splices()),
        (FindingCode::Fading, symptoms.fading()),
        (FindingCode::Dropouts, symptoms.dropouts()),
        (FindingCode::Wow, symptoms.wow()),
    ];
    log::debug!("the findings rest on {symptoms:.3?}");
    all.into_iter().filter_map(|(code, message)| Some(Finding::new(code, message?))).collect()
}

/// A number to two significant digits, or to the unit if it has more before the point.
pub(super) fn rounded(number: f64) -> String {
    format!("{:.*}", (1.0 - number.abs().max(1e-3).log10().floor()).max(0.0) as usize, number.abs())
}

/// Whether a figure is at least `least`, and surely at least half of it.
pub(super) fn reaches(figure: Quantity, least: f64) -> bool {
    figure.value.abs() >= least && figure.value.abs() - figure.u95 >= 0.5 * least
}

pub(super) fn is_notable_wander(wander_hz: Quantity, path: &Path) -> bool {
    reaches(wander_hz, if path.fades { LEAST_WANDER_IN_FADING_HZ } else { LEAST_WANDER_HZ })
}

fn counted(count: usize, one: &str, many: &str) -> String {
    if count == 1 { format!("1 {one}") } else { format!("{count} {many}") }
}

impl Symptoms<'_> {
    fn tick(&self) -> Option<String> {
        let tick_ms = (self.tick_ms?.value * 100.0).round() / 100.0;
        let share_pct = rounded(0.1 * tick_ms / self.unit_s);
        Some(format!(
            "edges wait for a {tick_ms} ms timer, which is {share_pct} % of a unit: key from a UART, or send audio tones"
        ))
    }

    fn stalls(&self) -> Option<String> {
        let stalls: Vec<&Stall> =
            self.stalls.iter().filter(|stall| stall.late_units.abs() > LEAST_STALL_UNITS).collect();

        let worst = best_by(&stalls, |stall| stall.late_units.abs())?;
        let (shortest_ms, longest_ms) =
            extent(stalls.iter().map(|stall| 1000.0 * stall.late_units.abs() * self.unit_s));
        let [shortest, longest] = [shortest_ms, longest_ms].map(rounded);
        let size = if shortest == longest { longest } else { format!("{shortest} to {longest}") };
        // An edge that is over half a unit late reads as early for the next place.
        let way = if stalls.iter().all(|stall| stall.late_units > 0.0) { "late" } else { "out of place" };
        Some(format!(
            "the keyer stalls, and {} {size} ms {way}, the worst at {:.2} s: key from a UART or send audio tones, or stop other programs while sending",
            counted(stalls.len(), "edge is", "edges are"),
            worst.time_s + self.origin_s,
        ))
    }

    fn wander(&self) -> Option<String> {
        let size = rounded(self.wander_hz.filter(|&wander| is_notable_wander(wander, self.path))?.value);
        Some(format!(
            "the carrier wanders by ±{size} Hz: let the oscillator warm up, and steady its supply and temperature; if this came through a receiver, check its oscillator too"
        ))
    }

    fn chirp(&self) -> Option<String> {
        let is_edges_own = |chirp: &Chirp| {
            let is_slight = (chirp.size_hz.value * chirp.time_constant_s).abs() < MOST_TRANSITION_CYCLES;
            chirp.time_constant_s < LONGEST_TRANSITION_UNITS * self.unit_s
                && (is_slight || chirp.size_hz.value < 0.0 || self.path.shaping.is_some() || self.path.fades)
        };
        let chirp = self.chirp.filter(|chirp| !is_edges_own(chirp))?;
        let least_hz = if self.path.shaping.is_some() { LEAST_CHIRP_BESIDE_RESPONSE_HZ } else { LEAST_CHIRP_HZ };
        reaches(chirp.size_hz, least_hz).then(|| {
            format!(
                "after each shift the tone {} {} Hz, and settles with a time constant of {} ms: regulate the oscillator's supply, or put a buffer stage between it and the keying",
                if chirp.size_hz.value > 0.0 { "overshoots by" } else { "falls short by" },
                rounded(chirp.size_hz.value),
                rounded(1000.0 * chirp.time_constant_s),
            )
        })
    }

    fn hum(&self) -> Option<String> {
        let hum = self.hum.filter(|hum| reaches(hum.size, LEAST_HUM_HZ))?;
        let (frequency_hz, size) = (hum.frequency_hz.filter(|&hz| is_mains_hum(hz))?, rounded(hum.size.value));
        Some(format!(
            "{frequency_hz:.0} Hz hum moves the carrier by ±{size} Hz: filter the oscillator's supply, and look for a ground loop"
        ))
    }

    fn filter(&self) -> Option<String> {
        let margin_hz = (self.path.filter?.margin_hz / 10.0).round() * 10.0;
        Some(format!(
            "a filter cuts the signal off within about {margin_hz} Hz of its tones, which rounds the edges: widen the receiver's filter, or record the transmitter directly and without compression"
        ))
    }

    fn echo(&self) -> Option<String> {
        let below_db = power_db(self.path.echo?.min(1.0).powi(2)).abs();
        Some(format!(
            "the signal has an echo about {below_db:.0} dB down, as from a room or multipath: record through a cable, not a microphone, and from near the transmitter"
        ))
    }

    fn fading(&self) -> Option<String> {
        Some(format!(
            "the signal fades by about {:.0} dB, and characters deep in a fade are left out: record from near the transmitter, or for longer",
            self.path.fading_db.filter(|_| self.edges >= LEAST_FADING_EDGES)?
        ))
    }

    fn dropouts(&self) -> Option<String> {
        let first_s = self.first_dropout_s.filter(|_| !self.path.turns_phase())? + self.origin_s;
        Some(format!(
            "the audio has {} of about {} ms, the first near {first_s:.1} s, and the characters there are left out: record with larger buffers, and close other programs. If they stay, look at the sending computer's buffers, and for a loose lead",
            counted(self.dropouts_s.weight as usize, "silence", "silences"),
            rounded(1000.0 * self.dropouts_s.mean()?),
        ))
    }

    fn wow(&self) -> Option<String> {
        Some(format!(
            "tones and speed swing together by ±{} %, as a tape's wow makes them, and that is taken out of the timing: record with a sound card",
            rounded(100.0 * self.path.wow?)
        ))
    }

    fn splices(&self) -> Option<String> {
        // A silence that the recorder puts in delays what follows, as a repeated buffer does.
        let first_s = self.splices.first().filter(|_| self.dropouts().is_none())?.time_s + self.origin_s;
        let steps_units: Vec<f64> = self.splices.iter().filter_map(|splice| splice.step_units).collect();
        let repeats = steps_units.iter().filter(|&&step| step > 0.0).count();
        let verb = match repeats {
            _ if steps_units.is_empty() => "dropped or repeated",
            0 => "dropped",
            all if all == steps_units.len() => "repeated",
            _ => "dropped or repeated",
        };
        let length_ms = 1000.0 * self.unit_s * median(steps_units.iter().map(|step| step.abs()));
        let length = if steps_units.is_empty() { String::new() } else { format!(" of {} ms", rounded(length_ms)) };
        Some(format!(
            "the recorder {verb} {}{length}, the first near {first_s:.1} s, and the characters there are left out: record with larger buffers, and close other programs",
            counted(self.splices.len(), "buffer", "buffers"),
        ))
    }
}

/// Mark is by custom the lower tone in audio, and the higher frequency on the air.
fn has_unusual_order(mark_hz: f64, space_hz: f64, is_iq: bool) -> bool {
    (mark_hz > space_hz) != is_iq
}

/// Whether keyed tones are the other way round from amateurs' custom.
pub(super) fn is_against_custom(result: &Measurement) -> bool {
    let tones_hz = result.mark_hz.zip(result.space_hz).filter(|_| result.data_bits.is_some());
    tones_hz.is_some_and(|(mark_hz, space_hz)| has_unusual_order(mark_hz.value, space_hz.value, result.is_iq))
}

/// The finding for such tones. In audio it needs a standard pair, since programs on upper sideband send mark high.
pub(super) fn against_custom(result: &Measurement) -> Option<Finding> {
    const STANDARD_REACH_HZ: f64 = 30.0;
    let lower_hz = result.space_hz.filter(|_| is_against_custom(result))?.value;
    let message = match result.is_iq {
        true => {
            "mark is below space, and amateurs send it as the higher frequency: change the reverse switch, unless I and Q are swapped"
        }
        false if TONE_PAIRS.iter().any(|pair| (pair.1 - lower_hz).abs() < STANDARD_REACH_HZ) => {
            "mark is the higher tone, which is right for upper sideband only: on lower sideband, or with FSK received on it, the tones are reversed, so change the reverse switch"
        }
        false => return None,
    };
    Some(Finding::new(FindingCode::Reversed, message.into()))
}

/// The finding for tones that are the other way round from those given, if they are.
pub(super) fn reversed(mark_hz: f64, space_hz: f64, hints: &Hints, is_iq: bool) -> Option<Finding> {
    /// A tone within this share of the shift from another is nearer to it than to its mate.
    const SAME_TONE_SHIFTS: f64 = 0.4;
    let is_near = |given_hz: f64, hz: f64| (given_hz - hz).abs() < SAME_TONE_SHIFTS * (mark_hz - space_hz).abs();
    let is_unusual = has_unusual_order(mark_hz, space_hz, is_iq);
    let swapped = match (hints.mark_hz, hints.space_hz) {
        // The wrong sideband also moves both tones, so only their order and distance count.
        (Some(given_mark_hz), Some(given_space_hz)) => is_near(given_space_hz - given_mark_hz, mark_hz - space_hz),
        // Tones in the usual order that lie so are more likely tuned a shift away.
        (Some(given_mark_hz), None) => is_near(given_mark_hz, space_hz) && is_unusual,
        (None, Some(given_space_hz)) => is_near(given_space_hz, mark_hz) && is_unusual,
        (None, None) => false,
    };
    swapped.then(|| {
        let side = if mark_hz > space_hz { "above" } else { "below" };
        let message = format!(
            "the tones are reversed, or the wrong sideband: mark is {side} space. Change the sideband, or the reverse switch, at one end"
        );
        Finding::new(FindingCode::Reversed, message)
    })
}

/// The finding for a signal whose rate, shift and tones are all off by the ratio of two usual sample rates. Each is
/// held against what was given, or else against the standards. `rate_hz` is the rate that the file claims.
pub(super) fn sample_rate(result: &Measurement, hints: &Hints, rate_hz: f64) -> Option<Finding> {
    const RATES_HZ: [f64; 6] = [8000.0, 11_025.0, 12_000.0, 16_000.0, 22_050.0, 24_000.0];
    /// How far a sound transmitter's rate, shift and mark may be off, as shares.
    const SHARES: [f64; 3] = [0.004, 0.015, 0.005];
    let figures = [result.baud?, result.shift_hz?, result.mark_hz?];
    let fits = |ratio: f64| {
        let [baud, shift_hz, mark_hz] = figures.map(|figure| figure.value / ratio);
        let usual_hz = best_by(TONE_PAIRS.map(|pair| pair.1), |hz| -(hz - mark_hz).abs());
        // A receiver can be tuned to give any mark, so it is needed only where rate or shift is a guess.
        let meant_hz = hints.mark_hz.or(usual_hz.filter(|_| hints.baud.and(hints.shift_given_hz()).is_none()));
        let meant = [
            hints.baud.unwrap_or(nearest_baud(baud)),
            hints.shift_given_hz().unwrap_or(nearest_shift_hz(shift_hz)),
            meant_hz.unwrap_or(mark_hz),
        ];
        [0, 1, 2].map(|part| {
            (figures[part].value / ratio - meant[part]).abs()
                < SHARES[part] * meant[part].abs() + figures[part].u95.min(SHARES[part] * figures[part].value.abs())
        })
    };
    let ratios = RATES_HZ.iter().flat_map(|claimed| RATES_HZ.map(|true_hz| claimed / true_hz));
    let ratio = ratios.filter(|_| !fits(1.0)[0] && !fits(1.0)[1]).find(|&ratio| fits(ratio) == [true; 3])?;
    Some(Finding::new(
        FindingCode::SampleRate,
        format!(
            "tones and speed are all {} % {}, as if the file were sampled at {true_hz:.0} Hz and labelled {rate_hz:.0} Hz: give --rate {true_hz:.0}. If the file is right, the sending computer's sound card runs at the wrong rate",
            rounded(100.0 * (ratio - 1.0)),
            if ratio > 1.0 { "high" } else { "low" },
            true_hz = rate_hz / ratio,
        ),
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sound(path: &Path) -> Symptoms<'_> {
        Symptoms {
            unit_s: 0.022,
            path,
            stalls: &[],
            tick_ms: None,
            wander_hz: Some(Quantity::new(0.3, 0.1)),
            chirp: None,
            hum: None,
            edges: 700,
            splices: &[],
            dropouts_s: Weighted::default(),
            first_dropout_s: None,
            origin_s: 10.0,
        }
    }

    #[test]
    fn small_faults_are_not_named_and_one_stray_is() {
        let steady = Path::default();
        let stalls = &[Stall { time_s: 2.5, late_units: 0.25 }];
        assert!(findings(&sound(&steady)).is_empty());
        assert!(
            findings(&Symptoms { stalls, ..sound(&steady) })[0]
                .message
                .contains("1 edge is 5.5 ms late, the worst at 12.50 s")
        );
    }

    #[test]
    fn tones_are_reversed_if_the_one_given_lies_on_the_other_or_the_two_given_are_in_the_other_order() {
        let given = |mark_hz, space_hz| {
            reversed(2295.0, 2125.0, &Hints { mark_hz, space_hz, ..Hints::default() }, false).is_some()
        };
        assert!(given(Some(2125.0), Some(2295.0)) && given(Some(2130.0), None) && given(Some(1275.0), Some(1445.0)));
        assert!(!given(None, None) && !given(Some(2295.0), Some(2125.0)) && !given(Some(2125.0), Some(1955.0)));
        let tuned_low = |is_iq| reversed(1955.0, 2125.0, &Hints { mark_hz: Some(2125.0), ..Hints::default() }, is_iq);
        assert!(tuned_low(false).is_none() && tuned_low(true).is_some());
    }
}
