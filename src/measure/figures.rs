//! A station's ledger to its measurement, with a reason for each figure that the recording cannot settle.

use super::{
    distortion, keying,
    ledger::{Ledger, Observed},
    measurement::{EdgeMethod, Measurement, Stretch},
    run::MeasureOptions,
    stop,
    timing::{AFTER_ONE_UNIT, BIAS, END, SWITCHED, Timing},
    tones::{self, Tones},
};
use crate::{
    base::{quantity::Quantity, warning::WarningCode},
    channel::additions::NOISE_BANDWIDTH_HZ,
    dsp::{power_db, power_ratio},
    receive::decode::alphabet,
    telegraph::{
        alphabet::Parity,
        reader::{self, Unshift},
        selector::clean_range,
        standards::nearest_baud,
    },
};

/// Above this, what is left within runs may be our own filter's ringing and not noise.
const HIGHEST_SNR_DB: f64 = 52.0;
/// Float samples hold no more than this.
const CEILING_DB: f64 = 140.0;
/// How far either side of a signal its noise floor is sought, and how far above it noise must read to be in doubt.
const FLOOR_REACH_HZ: f64 = 1000.0;
const LEAST_EXCESS_DB: f64 = 1.2;
/// How far the sidebands of a stronger station were seen to pull a tone, as a share of the rate.
const NEIGHBOUR_PULL_BAUDS: f64 = 0.004;
const OPENING_CHARACTERS: usize = 72;

/// `clock_rate` is the recorder's seconds in a true second.
pub(super) fn measure(ledger: &Ledger, options: &MeasureOptions, clock_rate: f64) -> Measurement {
    let (format, span_s) = (&ledger.format, &ledger.span_s);
    let (tones, timing) = fit(ledger, &ledger.characters, 0.5 * (span_s.start + span_s.end), options, clock_rate);
    let stop = stop::stop(&timing, format.stop_position());
    let baud = timing.baud();
    let nominal_baud = options.hints.baud.or(baud.map(|baud| nearest_baud(baud.value * clock_rate)));
    let analysis =
        distortion::analyse(&timing, &stop, format.stop_position(), clock_rate / nominal_baud.unwrap_or(format.baud));
    let range_limits = options.selector.limits(&analysis.line, format.stop_position());
    let (code, parity) = alphabet(&options.hints, format.elements, &ledger.opening_codes);
    let opening = reader::text(&ledger.opening_codes, code, parity, Unshift::Auto);
    let outliers = timing.characters.len() - timing.inliers().count();
    let mut result = Measurement {
        start_s: Some(span_s.start),
        end_s: Some(span_s.end),
        characters: ledger.total,
        characters_left_out: ledger.unsound + outliers * ledger.total / ledger.characters.len().max(1),
        data_bits: Some(code.data_bits()),
        parity: Some(parity).filter(|&parity| parity != Parity::None),
        mark_hz: tones.mark_hz,
        space_hz: tones.space_hz,
        shift_hz: tones.shift_hz,
        baud,
        stop_units: stop.units.filter(|_| timing.figures[BIAS].is_some()),
        bias_pct: timing.percent(BIAS),
        end_distortion_pct: timing.percent(END),
        jitter_rms_pct: analysis.jitter_pct,
        snr_db: tones.snr_db,
        mean_snr_db: tones.mean_snr_db,
        start_stop_distortion_pct: analysis.synchronous_pct,
        gross_distortion_pct: analysis.gross_pct,
        isochronous_distortion_pct: analysis.isochronous_pct,
        early_peak_pct: analysis.early_pct,
        late_peak_pct: analysis.late_pct,
        nominal_baud,
        characteristic_pct: timing.percent(AFTER_ONE_UNIT),
        switched_bias_pct: timing.percent(SWITCHED).map(|switched| Quantity::new(switched.value.abs(), switched.u95)),
        cyclic_pct: analysis.cyclic.map(|cyclic| cyclic.peak_units.scaled(100.0)),
        cyclic_hz: analysis.cyclic.and_then(|cyclic| cyclic.frequency_hz),
        drift_hz_per_s: tones.drift_hz_per_s,
        level_difference_db: tones.level_difference_db,
        phase_continuous: timing.phase_continuous,
        edge_method: Some(if format.shift_hz() == 0.0 { EdgeMethod::Loop } else { timing.method }),
        range: clean_range(&range_limits),
        edge_positions: analysis.positions,
        trend: options.window_s.map_or_else(Vec::new, |window_s| trend(ledger, window_s, options, clock_rate)),
        text: opening.split_whitespace().collect::<Vec<_>>().join(" ").chars().take(OPENING_CHARACTERS).collect(),
        edges: analysis.edges,
        range_limits,
        ..Measurement::default()
    };
    add_keying(&mut result, ledger, &tones);
    allow_for_neighbours(&mut result, ledger, &tones);
    if let Some(alias_hz) = analysis.cyclic.and_then(|cyclic| cyclic.alias_hz) {
        let message = format!(
            "the cyclic distortion could as well be at {alias_hz:.1} Hz; a recording of typed text or 1.42-unit stops would tell"
        );
        result.warn(WarningCode::Ambiguous, message);
    }
    if stop.from_pauses && result.stop_units.is_some() {
        result.warn(
            WarningCode::Undetermined,
            "no characters are back to back, so the stop length is inferred from the shortest pauses",
        );
    }
    explain(&mut result, ledger);
    result
}

fn fit(
    ledger: &Ledger,
    characters: &[Observed],
    middle_s: f64,
    options: &MeasureOptions,
    clock_rate: f64,
) -> (Tones, Timing) {
    let format = &ledger.format;
    let mut tones = tones::tones(characters, middle_s, format);
    // Ringing passes for noise about 45 dB below an element's energy.
    let highest_db =
        if ledger.cramped { 45.0 - power_db(NOISE_BANDWIDTH_HZ / format.baud) } else { HIGHEST_SNR_DB + 10.0 };
    for snr_db in tones.snr_db.iter_mut().chain(&mut tones.mean_snr_db) {
        *snr_db = snr_db.widened((4.3 * power_ratio(snr_db.value - highest_db)).min(15.0));
        if snr_db.value > HIGHEST_SNR_DB {
            let lowest_db = snr_db.value.min(CEILING_DB - 20.0) - 1.0;
            *snr_db = Quantity::new(0.5 * (lowest_db + CEILING_DB), 0.5 * (CEILING_DB - lowest_db));
        }
    }
    let u95s_hz = [tones.space_hz, tones.mark_hz].map(|tone| tone.map_or(0.0, |tone| tone.u95));
    let timing = Timing::fit(
        characters,
        format,
        tones.shift_hz.map(|shift| shift.value),
        u95s_hz,
        options.hints.baud.map(|baud| baud / clock_rate),
    );
    (tones, timing)
}

fn trend(ledger: &Ledger, window_s: f64, options: &MeasureOptions, clock_rate: f64) -> Vec<Stretch> {
    let window_s = super::run::window_length_s(window_s, &ledger.span_s);
    let window = |one: &Observed| ((one.start_s - ledger.span_s.start) / window_s) as usize;
    let stretch = |characters: &[Observed]| {
        let (start_s, end_s) =
            (characters[0].start_s, characters[characters.len() - 1].start_s + ledger.format.period_s());
        let (Tones { mark_hz, space_hz, shift_hz, snr_db, .. }, timing) =
            fit(ledger, characters, 0.5 * (start_s + end_s), options, clock_rate);
        Stretch {
            start_s,
            end_s,
            mark_hz,
            space_hz,
            shift_hz,
            snr_db,
            baud: timing.baud(),
            bias_pct: timing.percent(BIAS),
            end_distortion_pct: timing.percent(END),
        }
    };
    ledger
        .characters
        .chunk_by(|a, b| window(a) == window(b))
        .filter(|characters| characters.len() >= 6)
        .map(stretch)
        .collect()
}

fn add_keying(result: &mut Measurement, ledger: &Ledger, tones: &Tones) {
    let (Some(spectrum), Some(mark), Some(space)) = (&ledger.spectrum, tones.mark_hz, tones.space_hz) else { return };
    let (baud, length_s) = (ledger.format.baud, ledger.span_s.end - ledger.span_s.start);
    let drifted_hz = tones.drift_hz_per_s.map_or(0.0, |drift| drift.value.abs() * length_s);
    result.transition_ms = keying::transition_ms(ledger);
    result.harmonic_distortion_pct = spectrum.harmonics_pct(&[mark.value, space.value], 1.5 * baud + 2.5 * drifted_hz);
    if let Some(noise) = tones.noise_density.filter(|_| !ledger.crowded) {
        let (width_hz, sidebands_db) =
            spectrum.bandwidth(mark.value.min(space.value)..mark.value.max(space.value), baud, noise);
        (result.occupied_bandwidth_hz, result.keying_sidebands_db) =
            (width_hz.map(|width_hz| width_hz.widened(0.5 * drifted_hz)), sidebands_db);
    }
}

/// What leaks in from a neighbour reads as noise. The band's floor is nearer the true noise, though it may be raised too.
fn allow_for_neighbours(result: &mut Measurement, ledger: &Ledger, tones: &Tones) {
    let (Some(spectrum), Some(noise), true) =
        (&ledger.spectrum, tones.noise_density, ledger.crowded || ledger.accompanied)
    else {
        return;
    };
    let centre_hz = ledger.format.centre_hz();
    let low_hz = centre_hz - FLOOR_REACH_HZ;
    let floor = spectrum
        .floor(if centre_hz > 0.0 { low_hz.max(300.0_f64.min(centre_hz)) } else { low_hz }, centre_hz + FLOOR_REACH_HZ);
    let excess_db = power_db(noise.value / floor).min(HIGHEST_SNR_DB);
    if excess_db > LEAST_EXCESS_DB {
        for snr_db in result.snr_db.iter_mut().chain(&mut result.mean_snr_db) {
            // The floor holds some of the neighbours' sidebands too.
            *snr_db = Quantity::new(snr_db.value + 0.6 * excess_db, snr_db.u95 + 0.6 * excess_db);
        }
    }
    if excess_db > LEAST_EXCESS_DB || ledger.accompanied {
        result.warn(WarningCode::OtherSignals, "what leaks in from neighbours counts as noise, so against the noise alone the SNR may be higher than shown");
    }
    if ledger.crowded && ledger.accompanied {
        for tone_hz in [&mut result.mark_hz, &mut result.space_hz, &mut result.shift_hz].into_iter().flatten() {
            *tone_hz = tone_hz.widened(NEIGHBOUR_PULL_BAUDS * ledger.format.baud);
        }
    }
}

/// Withdraws what a pattern cannot show, and says why each missing figure is missing.
fn explain(result: &mut Measurement, ledger: &Ledger) {
    let undetermined = |result: &mut Measurement, message: &str| result.warn(WarningCode::Undetermined, message);
    let alternating = 0x155 & ((1 << ledger.format.elements) - 1);
    let reversals =
        10 * ledger.opening_codes.iter().filter(|&&code| code == alternating).count() > 9 * ledger.opening_codes.len();
    if reversals && ledger.format.elements.is_multiple_of(2) && (ledger.format.stop_units - 1.0).abs() < 0.1 {
        (result.data_bits, result.stop_units, result.end_distortion_pct, result.text) =
            (None, None, None, String::new());
        undetermined(
            result,
            "these are reversals, with no characters: data bits, stop length, end distortion and which tone is mark do not show; --mark settles the last, and so the sign of the bias",
        );
    } else if result.bias_pct.is_none() {
        undetermined(
            result,
            "these characters have too few different edges to part speed from distortion; give the rate with --baud, or record varied text",
        );
    } else {
        if let Some(rival) = &ledger.rival {
            result.warn(
                WarningCode::Ambiguous,
                format!("this pattern could as well be {rival}; --baud and --mark would settle it"),
            );
        }
        if result.baud.is_none() {
            undetermined(
                result,
                "these characters cannot show the speed, so the distortion is against the rate given; record varied text to measure it",
            );
        }
        if result.end_distortion_pct.is_none() {
            undetermined(
                result,
                "no character has a mark-to-space edge after its start, so end distortion does not show; record varied text",
            );
        }
        if result.stop_units.is_none() {
            undetermined(
                result,
                "too few characters are back to back to show the stop length; record a tape or a repeated key",
            );
        }
    }
    if result.edge_method != Some(EdgeMethod::Loop) {
        if result.shift_hz.is_none() {
            undetermined(result, "too few characters are clear to give the tones an interval; record for longer");
        }
        if result.snr_db.is_some_and(|snr_db| snr_db.value > HIGHEST_SNR_DB) {
            undetermined(
                result,
                "there is too little noise to measure beside the keying, so only the lower end of the SNR's interval is measured",
            );
        }
        if result.occupied_bandwidth_hz.is_none() {
            undetermined(
                result,
                "noise or a neighbour hides the sidebands, so the occupied bandwidth does not show; record the transmitter directly",
            );
        }
    }
    if 20 * result.characters_left_out > result.characters {
        let (left_out, all) = (result.characters_left_out, result.characters);
        result.warn(WarningCode::CharactersLeftOut, format!("{left_out} of {all} characters were misframed, doubtful or deep in a fade, and are left out of the figures"));
    }
}
