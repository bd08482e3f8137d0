//! What a file's name says of its samples.

use super::{
    frames::{Capture, Layout},
    iq::FASTEST_AUDIO_HZ,
    pcm::RawFormat,
};
use crate::base::{extensions, si};
use std::path::Path;

/// The kind of headerless samples that an extension stands for.
pub(super) fn raw_format(path: &Path) -> Option<RawFormat> {
    Some(match &*extensions::of(path) {
        "u8" => RawFormat::U8,
        "s16" | "s16le" => RawFormat::S16le,
        "f32" | "f32le" => RawFormat::F32le,
        "cu8" => RawFormat::Cu8,
        "cs8" | "sc8" | "ci8" => RawFormat::Cs8,
        "cs16" | "sc16" | "ci16" => RawFormat::Cs16,
        "cf32" | "fc32" | "cfile" => RawFormat::Cf32,
        _ => return None,
    })
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Gqrx {
    pub centre_hz: f64,
    pub rate_hz: f64,
}

/// Reads a name like `gqrx_DATE_TIME_HZ_RATE_fc.raw`.
pub(super) fn gqrx(name: &str) -> Option<Gqrx> {
    let fields: Vec<&str> = name.strip_prefix("gqrx_")?.strip_suffix("_fc.raw")?.split('_').collect();
    let whole = |field: &str| field.parse::<u64>().ok().map(|number| number as f64);
    match fields[..] {
        [_, _, centre_hz, rate_hz] => Some(Gqrx { centre_hz: whole(centre_hz)?, rate_hz: whole(rate_hz)? }),
        _ => None,
    }
}

/// What an SDR program put in a name.
#[derive(Debug, PartialEq)]
pub(super) struct Named {
    centre_hz: Option<f64>,
    iq: Option<bool>,
}

/// Reads a name from SDR#, HDSDR, SDRuno, SDRconnect, SDR++, SDR Console or kiwirecorder. Only a name of a program's own
/// form says that a file is IQ: in one that a person gave, "RF" may be the subject, "170Hz" a shift and "192kHz" a rate.
pub(super) fn from_sdr_program(name: &str) -> Named {
    let stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem).to_ascii_lowercase();
    let fields: Vec<&str> = stem.split(['_', ' ']).collect();
    let has = |words: &[&str]| fields.iter().any(|field| words.contains(field));
    let says_audio = has(&["af", "audio"]);
    let (centre_hz, says_iq) = match fields[..] {
        ["sdrsharp" | "hdsdr" | "sdruno" | "sdrconnect", ..] if fields.iter().any(|field| is_digits(field, 8)) => {
            (fields.iter().find_map(|field| frequency_hz(field)), has(&["iq", "rf", "sdruno"]))
        }
        [kind @ ("baseband" | "audio"), frequency, time, ..] if is_digits(&time.replace('-', ""), 6) => {
            (frequency_hz(frequency), kind == "baseband")
        }
        [time, frequency, ..] if time.ends_with('z') && is_digits(&time.replace(['t', 'z'], ""), 14) => {
            (frequency.parse().ok(), has(&["iq"]))
        }
        _ => {
            let radio_hz =
                |field: &&str| frequency_hz(field).filter(|&hz| hz > FASTEST_AUDIO_HZ || field.ends_with("mhz"));
            (fields.iter().filter_map(radio_hz).reduce(f64::max), false)
        }
    };
    let centre_hz = centre_hz.filter(|&hz: &f64| hz > 0.0 && hz.is_finite());
    Named { centre_hz, iq: centre_hz.and((says_iq || says_audio).then_some(!says_audio)) }
}

fn is_digits(field: &str, count: usize) -> bool {
    field.len() == count && field.bytes().all(|byte| byte.is_ascii_digit())
}

/// From a field in lower case, where no one means millihertz.
fn frequency_hz(field: &str) -> Option<f64> {
    si::parse(&field.strip_suffix("hz")?.replace('m', "M").replace('g', "G"), &[]).ok()
}

impl Named {
    /// Adds what the header left open. HDSDR gives its audio files the header of IQ, so there the name wins.
    pub(super) fn fill_in(&self, layout: &mut Layout) {
        if layout.channels == 2 {
            layout.iq = self.iq.or(layout.iq);
        }
        if layout.captures.is_empty() {
            layout.captures = Capture::only(self.centre_hz);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_programs_file_names_give_the_centre_frequency() {
        let centre_hz = Some(14_080_000.0);
        for (name, iq) in [
            ("SDRSharp_20240101_120000Z_14080000Hz_IQ.wav", Some(true)),
            ("HDSDR_20240101_120000Z_14080kHz_RF.wav", Some(true)),
            ("HDSDR_20240101_120000Z_14080kHz_AF.wav", Some(false)),
            ("SDRuno_20240101_120000Z_14080kHz.wav", Some(true)),
            ("SDRconnect_IQ_20240101_120000_14080000HZ.wav", Some(true)),
            ("audio_14080000Hz_12-00-00_01-01-2024.wav", Some(false)),
            ("baseband_14080000Hz_12-00-00_01-01-2024.wav", Some(true)),
            ("20240101T120000Z_14080000_iq.wav", Some(true)),
            ("01-Jan-2024 120000.123 14.080MHz 000.wav", None),
        ] {
            assert_eq!(from_sdr_program(name), Named { centre_hz, iq }, "{name}");
        }
        let named = gqrx("gqrx_20240101_120000_14080000_96000_fc.raw");
        assert_eq!(named, Some(Gqrx { centre_hz: 14_080_000.0, rate_hz: 96000.0 }));
    }

    #[test]
    fn a_name_that_a_person_gave_never_says_iq_and_has_a_centre_only_if_that_is_a_radio_frequency() {
        for (name, centre_hz) in [
            ("my IQ test 170Hz.wav", None),
            ("2026-03-01 RF test 170Hz.wav", None),
            ("20260301_baseband_850Hz_48kHz.wav", None),
            ("baseband_170Hz_2026-03-01.wav", None),
            ("HDSDR RF test 170Hz.wav", None),
            ("2026-03-01 RF test 14080kHz.wav", Some(14_080_000.0)),
            ("iq_48kHz_14080kHz.wav", Some(14_080_000.0)),
        ] {
            assert_eq!(from_sdr_program(name), Named { centre_hz, iq: None }, "{name}");
        }
    }
}
