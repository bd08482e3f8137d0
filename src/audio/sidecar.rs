//! What is known of a capture from outside its samples: SigMF metadata, and SDR programs' file names.

use super::{
    Layout,
    pcm::{Encoding, Kind},
};
use crate::base::{
    error::{Error, Result},
    si,
};
use std::path::{Path, PathBuf};

/// The metadata and data files of the SigMF recording that `path` is either half of.
pub(crate) fn sigmf_pair(path: &Path) -> Option<(PathBuf, PathBuf)> {
    let extension = path.extension()?.to_str()?;
    ["sigmf-meta", "sigmf-data"]
        .contains(&extension)
        .then(|| (path.with_extension("sigmf-meta"), path.with_extension("sigmf-data")))
}

/// The encoding and layout in SigMF metadata. The rate is zero if it is not stated.
pub(super) fn parse_sigmf(text: &str) -> Result<(Encoding, Layout)> {
    let fail = |problem: String| {
        Error::input(format!("its SigMF metadata {problem}; or read the samples with --raw and --rate"))
    };
    let meta: serde_json::Value =
        serde_json::from_str(text).map_err(|cause| fail(format!("is not valid JSON ({cause})")))?;
    let datatype = meta["global"]["core:datatype"].as_str().unwrap_or_default();
    let (name, big_endian) =
        datatype.strip_suffix("_be").map_or((datatype.trim_end_matches("_le"), false), |name| (name, true));
    let (iq, kind, bytes) = match name.split_at_checked(1) {
        Some((domain @ ("c" | "r"), number)) => match number {
            "f32" => (domain == "c", Kind::Float, 4),
            "f64" => (domain == "c", Kind::Float, 8),
            "i8" | "i16" | "i32" | "u8" | "u16" | "u32" => {
                let kind = if number.starts_with('i') { Kind::Signed } else { Kind::Unsigned };
                (domain == "c", kind, number[1..].parse::<usize>().unwrap_or(8) / 8)
            }
            _ => return Err(fail(format!("has the unknown core:datatype '{datatype:.20}'; correct it"))),
        },
        _ => return Err(fail("needs a core:datatype such as cf32_le".into())),
    };
    let streams = meta["global"]["core:num_channels"].as_u64().unwrap_or(1).min(1 << 16) as usize;
    if iq && streams != 1 {
        return Err(fail(format!("holds {streams} IQ streams, and one is read; split it")));
    }
    let layout = Layout {
        rate_hz: meta["global"]["core:sample_rate"].as_f64().unwrap_or(0.0),
        channels: if iq { 2 } else { streams },
        iq: Some(iq),
        centre_hz: meta["captures"][0]["core:frequency"].as_f64(),
    };
    Ok((Encoding { kind, bytes, big_endian }, layout))
}

/// The centre frequency and sample rate in a name like `gqrx_DATE_TIME_HZ_RATE_fc.raw`.
pub(super) fn gqrx_name(name: &str) -> Option<(f64, f64)> {
    let fields: Vec<&str> = name.strip_prefix("gqrx_")?.strip_suffix("_fc.raw")?.split('_').collect();
    match fields[..] {
        [_, _, centre_hz, rate_hz] => Some((centre_hz.parse().ok()?, rate_hz.parse().ok()?)),
        _ => None,
    }
}

/// The tuned frequency in a name from SDR#, HDSDR, SDRuno, SDR++ or kiwirecorder, and whether the name says IQ.
pub(super) fn sdr_name(name: &str) -> (Option<f64>, bool) {
    let stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
    let fields: Vec<&str> = stem.split('_').collect();
    let has = |words: &[&str]| fields.iter().any(|field| words.iter().any(|word| field.eq_ignore_ascii_case(word)));
    let says_iq = has(&["iq", "rf", "baseband"]) || has(&["sdruno"]) && !has(&["af", "audio"]);
    let with_unit =
        fields.iter().filter(|field| field.ends_with("Hz")).find_map(|field| si::parse(field, &["Hz"]).ok());
    let kiwi = || fields.get(1).filter(|_| fields[0].contains('T') && fields[0].ends_with('Z'))?.parse().ok();
    (with_unit.or_else(kiwi).filter(|&hz: &f64| hz > 0.0 && hz.is_finite()), says_iq)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_programs_file_names_give_the_centre_frequency() {
        for name in [
            "SDRSharp_20240101_120000Z_14080000Hz_IQ.wav",
            "HDSDR_20240101_120000Z_14080kHz_RF.wav",
            "SDRuno_20240101_120000Z_14080kHz.wav",
            "baseband_14080000Hz_12-00-00_01-01-2024.wav",
            "20240101T120000Z_14080000_iq.wav",
        ] {
            assert_eq!(sdr_name(name), (Some(14_080_000.0), true), "{name}");
        }
        assert!(!sdr_name("HDSDR_20240101_120000Z_14080kHz_AF.wav").1);
        assert_eq!(gqrx_name("gqrx_20240101_120000_14080000_96000_fc.raw"), Some((14_080_000.0, 96000.0)));
    }
}
