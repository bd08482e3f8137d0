//! Whether a signal is clean: the figures and findings of what the transmitter sends besides its keyed tones.

use super::{
    diagnosis::{reaches, rounded},
    finding::{Finding, FindingCode},
    ledger::Ledger,
    levels::{at_most, in_db},
    lines::{Line, LineKind},
    measurement::{KeyingShape, Measurement},
    path::Path,
    records::{Hum, Shaping},
};
use crate::{
    base::{quantity::Quantity, warning::WarningCode},
    dsp::{power_db, stats::best_by, wrapped},
    telegraph::standards::is_mains_hum,
};
use std::mem::discriminant;

/// The least hum that is named: with hard keying, and beside a fitted response, whose errors repeat with the keying.
const LEAST_HUM_PCT: [f64; 2] = [3.0, 5.0];
/// Hum's own sidebands lie this near its multiples from a tone, or anywhere within its third harmonic.
const SIDEBAND_HZ: f64 = 6.0;
const NEAR_SIDEBANDS_HZ: f64 = 190.0;
/// Two tones are on together for no more than this share of the time.
const MOST_CROSSING_SHARE: f64 = 0.15;
/// An image about a frequency within this of zero may be the receiver's.
const CENTRE_HZ: f64 = 15.0;

/// The lines beside a signal, without those that its hum or its overdrive accounts for.
pub(super) fn lines(ledger: &Ledger, path: &Path) -> Vec<Line> {
    let hums = ledger.hums();
    let depth = Hum::depths(hums).into_iter().fold(0.0, f64::max);
    let is_sideband = |line: &Line, hum_hz: f64, tone_hz: f64| {
        let (apart_hz, orders) = ((line.hz - tone_hz).abs(), (line.hz - tone_hz).abs() / hum_hz);
        let is_placed = apart_hz < NEAR_SIDEBANDS_HZ || wrapped(orders).abs() * hum_hz < SIDEBAND_HZ;
        // A rectifier's sawtooth has the strongest harmonics that hum can.
        is_placed && line.power.value < (depth / orders.max(1.0)).powi(2)
    };
    let is_hums = |line: &Line| {
        let mut hums_hz = hums.iter().flatten().filter_map(|hum| hum.frequency_hz).filter(|&hz| is_mains_hum(hz));
        hums_hz.any(|hum_hz| ledger.format.tones_hz().iter().any(|&tone_hz| is_sideband(line, hum_hz, tone_hz)))
    };
    // Two tones that are compressed together mix, at multiples of the shift from them. Each product's amplitude is at
    // most one over its order, and lasts only while they cross.
    let is_mixed = |line: &Line| {
        let order = 2.0 * (line.hz - ledger.format.centre_hz()).abs() / ledger.format.shift_hz();
        wrapped(0.5 * (order - 1.0)).abs() * ledger.format.shift_hz() < 0.5 * ledger.format.baud
            && line.power.value < MOST_CROSSING_SHARE / order.powi(2)
            && line.mate_hz.is_none_or(|_| line.kind == LineKind::Spur)
    };
    let is_overdriven = path.overdrive_db().is_some();
    ledger.lines.found.iter().copied().filter(|line| !(is_hums(line) || is_overdriven && is_mixed(line))).collect()
}

fn dbc(line: &Line) -> f64 {
    power_db(line.power.value)
}

/// What to say of the strongest line of a kind.
fn of_line(line: &Line, count: usize, centre_hz: f64, origin_s: f64) -> Option<Finding> {
    let (down_db, hz) = (-dbc(line), line.hz);
    let more = if count > 1 { format!(" (the strongest of {count})") } else { String::new() };
    let image = format!(
        "the opposite sideband, near {hz:.0} Hz, is {down_db:.0} dB below the signal: adjust the transmitter's sideband balance or filter"
    );
    let axis_hz = centre_hz.midpoint(line.span_hz().start.midpoint(line.span_hz().end));
    let (code, message) = match line.kind {
        LineKind::Spur => (
            FindingCode::Spur,
            format!(
                "a spur at {hz:.0} Hz{more}, {down_db:.0} dB below the signal, comes and goes with the transmitter: look for a leaking carrier or oscillator, for ripple on its supply, and for another sound on the audio lead, such as a live microphone"
            ),
        ),
        LineKind::Harmonic { order, .. } => (
            FindingCode::Harmonic,
            format!(
                "harmonic {order} of the tones, near {hz:.0} Hz, is {down_db:.0} dB below the signal: lower the audio drive, or use tones above 1750 Hz, so that the transmitter's filter stops it. One recording cannot say whether the transmitter or the receiver made it; record again with less receiver gain, and if it stays, it is the transmitter's"
            ),
        ),
        LineKind::Image if axis_hz.abs() < CENTRE_HZ => {
            let message = image
                + ". It mirrors the signal about the receiver's own frequency, so it may be the receiver's; retune, and see whether it moves";
            return Some(Finding { is_sure: false, ..Finding::new(FindingCode::Image, message) });
        }
        LineKind::Image => (FindingCode::Image, image),
        LineKind::Brief { time_s, length_s } => (
            FindingCode::StraySound,
            format!(
                "a sound near {hz:.0} Hz lasts {length_s:.1} s at {:.1} s, and reaches {:.0} dBc: send the computer's own sounds to another device. If this was recorded off the air, it may be another station",
                time_s + origin_s,
                -down_db
            ),
        ),
        LineKind::Unowned | LineKind::Foreign => return None,
    };
    Some(Finding::new(code, message))
}

/// Adds the strongest spur, or how strong one could be unseen, and names each kind that is there.
fn add_lines(result: &mut Measurement, ledger: &Ledger, path: &Path, origin_s: f64) {
    let lines = std::mem::take(&mut result.lines);
    let notable = Vec::from_iter(lines.iter().filter(|line| line.is_notable()));
    for (place, line) in notable.iter().enumerate() {
        let is_alike = |other: &&&Line| discriminant(&other.kind) == discriminant(&line.kind);
        let finding = of_line(line, notable.iter().filter(is_alike).count(), ledger.format.centre_hz(), origin_s);
        result.findings.extend(finding.filter(|_| !notable[..place].iter().any(|other| is_alike(&other))));
    }
    let sent = best_by(lines.iter().filter(|line| line.is_sent()), |line| line.power.value);
    let unowned = best_by(lines.iter().filter(|line| line.kind == LineKind::Unowned), |line| line.power.value);
    // A receiver's filter takes away what lies beside the tones, as our own receiver does a carrier that jams them.
    let hidden = ledger.lines.hidden.filter(|_| path.filter.is_none() && !ledger.was_jammed);
    let unseen_db =
        hidden.map(|hidden| power_db(unowned.map_or(hidden, |line| hidden.max(line.power.value + line.power.u95))));
    result.worst_spur_dbc = match sent.and_then(|line| in_db(line.power)) {
        Some(dbc) => {
            let unseen_half_db = 0.5 * (unseen_db.unwrap_or(0.0) - dbc.value - dbc.u95).max(0.0);
            Some(Quantity::new(dbc.value + unseen_half_db, dbc.u95 + unseen_half_db))
        }
        None => unseen_db.map(at_most),
    };
    if let Some(line) = unowned.filter(|line| line.is_notable()) {
        let doubt = match line.mate_hz {
            Some(_) => "may be a spur or a product of clipping; to tell, record again at a lower level",
            None => {
                "may be a spur or someone else's; to tell, record from near the transmitter, with no squelch, and go on for a few seconds after it is off"
            }
        };
        result
            .warn(WarningCode::Undetermined, format!("a tone at {:.0} Hz, at {:.0} dBc, {doubt}", line.hz, dbc(line)));
    }
    result.lines = lines;
}

/// Whether the audio holds so much plain hum that an AGC, by following it, could have put this much on the level.
fn may_be_pumped(hum: Hum, ledger: &Ledger) -> bool {
    const REACH_HZ: f64 = 15.0;
    let Some((spectrum, hz)) = ledger.spectrum.as_ref().filter(|own| !own.is_iq()).zip(hum.frequency_hz) else {
        return false;
    };
    let format = &ledger.format;
    let signal = spectrum.power(format.centre_hz(), 0.5 * format.shift_hz() + format.baud).power;
    let line = spectrum.power(hz, REACH_HZ);
    let plain = line.power - 2.0 * spectrum.floor(hz..8.0 * hz) * line.width_hz;
    plain > (0.02 * hum.size.value).powi(2) * signal
}

pub(super) fn add(result: &mut Measurement, ledger: &Ledger, path: &Path, origin_s: f64) {
    // What a receiver's filter, a neighbour's notch or two fading paths do to the edges is not the sender's shaping.
    let shaping = ledger.shaping().filter(Shaping::is_shaped);
    let is_unsure = |shaping: Shaping| shaping.is_unfit || path.fading_db.is_some();
    let is_masked = path.filter.is_some() || ledger.is_cut() || ledger.shaping().is_some_and(is_unsure);
    result.keying = match result.phase_continuous {
        _ if is_masked => None,
        _ if shaping.is_some() || ledger.glides() => Some(KeyingShape::Shaped),
        Some(true) => Some(KeyingShape::Continuous),
        Some(false) if path.fading_db.is_none() => Some(KeyingShape::Switched),
        _ => None,
    };
    if result.keying == Some(KeyingShape::Switched) {
        let size = result.occupied_bandwidth_hz.map(|hz| format!(", which widens the signal to {:.0} Hz", hz.value));
        result.findings.push(Finding::new(FindingCode::KeyClicks, format!(
            "the phase jumps at each change of tone{}: shift one oscillator, or fade from one tone to the other, and do not switch between them",
            size.unwrap_or_default()
        )));
    }
    if let Some(compression_db) = path.overdrive_db() {
        result.findings.push(Finding::new(FindingCode::Overdrive, format!(
            "the peaks are compressed by {} dB, which undoes the shaping and widens the signal: lower the drive until the ALC stops acting. An overloaded receiver or sound card does the same, so check its level too",
            rounded(compression_db)
        )));
    }
    let [_, hum] = path.senders_hums(ledger.hums());
    let hum = hum.map(|hum| if may_be_pumped(hum, ledger) { hum.as_bound() } else { hum });
    result.am_hum_pct = hum.map(|hum| hum.size);
    if let Some((hum, hz)) = hum
        .filter(|hum| reaches(hum.size, LEAST_HUM_PCT[usize::from(path.shaping.is_some())]))
        .and_then(|hum| Some((hum, hum.frequency_hz?)))
        && is_mains_hum(hz)
    {
        result.findings.push(Finding::new(FindingCode::AmHum, format!(
            "{hz:.0} Hz hum moves the level by ±{} %: check the smoothing of the amplifier's supply, and isolate the audio lead with a transformer",
            rounded(hum.size.value)
        )));
    }
    add_lines(result, ledger, path, origin_s);
}
