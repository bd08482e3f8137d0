//! What a file's name says of its samples.

use super::{
    frames::{Capture, Layout},
    iq::FASTEST_AUDIO_HZ,
    pcm::RawFormat,
};
use crate::base::si;
use std::path::Path;

/// In lower case.
pub(super) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

/// The kind of headerless samples that an extension stands for.
pub(super) fn raw_format(path: &Path) -> Option<RawFormat> {
    Some(match &*extension(path) {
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

/// Reads a name from SDR#, HDSDR, SDRuno, SDR++, SDR Console or kiwirecorder.
pub(super) fn from_sdr_program(name: &str) -> Named {
    const DATE_DIGITS: usize = 6;
    let stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
    let fields: Vec<&str> = stem.split(['_', ' ']).collect();
    let has = |words: &[&str]| fields.iter().any(|field| words.iter().any(|word| field.eq_ignore_ascii_case(word)));
    let with_unit =
        fields.iter().filter(|field| field.ends_with("Hz")).filter_map(|field| si::parse(field, &["Hz"]).ok());
    // In a name that a person gave, "170Hz" is a shift and "192kHz" a rate. Programs put a date in theirs.
    let is_dated =
        fields.iter().any(|field| !field.ends_with("Hz") && field.matches(char::is_numeric).count() >= DATE_DIGITS);
    let with_unit = with_unit.filter(|&hz| is_dated || hz > FASTEST_AUDIO_HZ).reduce(f64::max);
    let kiwi = || fields.get(1).filter(|_| fields[0].contains('T') && fields[0].ends_with('Z'))?.parse().ok();
    let centre_hz = with_unit.or_else(kiwi).filter(|&hz: &f64| hz > 0.0 && hz.is_finite());
    let says_audio = has(&["af", "audio"]);
    let says_iq = has(&["iq", "rf", "baseband"]) || has(&["sdruno"]) && !says_audio;
    Named { centre_hz, iq: centre_hz.and((says_iq || says_audio).then_some(says_iq)) }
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
            ("baseband_14080000Hz_12-00-00_01-01-2024.wav", Some(true)),
            ("20240101T120000Z_14080000_iq.wav", Some(true)),
            ("01-Jan-2024 120000.123 14.080MHz 000.wav", None),
        ] {
            assert_eq!(from_sdr_program(name), Named { centre_hz, iq }, "{name}");
        }
        assert_eq!(from_sdr_program("my IQ test 170Hz.wav"), Named { centre_hz: None, iq: None });
        assert_eq!(from_sdr_program("iq_48kHz_14080kHz.wav").centre_hz, centre_hz);
        let named = gqrx("gqrx_20240101_120000_14080000_96000_fc.raw");
        assert_eq!(named, Some(Gqrx { centre_hz: 14_080_000.0, rate_hz: 96000.0 }));
    }
}
