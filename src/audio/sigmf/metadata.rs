//! What a `.sigmf-meta` file says of its samples.

use crate::{
    audio::pcm::{Encoding, Kind},
    base::{
        error::{Error, Result},
        sort::Sort,
    },
};
use serde_json::Value;

pub(super) struct Metadata {
    pub encoding: Encoding,
    pub channels: usize,
    pub iq: bool,
    pub rate_hz: Option<f64>,
    /// The name of the file of samples, if it is not the usual one.
    pub dataset: Option<String>,
    /// The number of the file's first sample.
    pub first_index: u64,
    /// At least one, in order, and the first starts at the first sample.
    pub segments: Vec<Segment>,
    /// What follows the last sample.
    pub trailing_bytes: u64,
}

/// One entry of `captures`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Segment {
    /// From the file's first sample.
    pub first_frame: u64,
    /// What lies before its samples in the file.
    pub header_bytes: u64,
    /// The frames that the receiver dropped before it.
    pub lost_frames: u64,
    /// How far its samples are to be moved up, for `centre_hz` to be true of them.
    pub shift_hz: f64,
    /// Its date, in seconds from 1970.
    date_s: Option<f64>,
    pub centre_hz: Option<f64>,
}

fn invalid(problem: &str) -> Error {
    Error::input(format!("its SigMF metadata {problem}; or read the samples with --raw and --rate"))
}

/// A count, which some writers give as a float.
fn count(object: &Value, key: &str) -> Result<Option<u64>> {
    /// Floats count exactly up to here.
    const MOST: f64 = 9e15;
    match (&object[key], object[key].as_f64()) {
        (Value::Null, _) => Ok(None),
        (_, Some(number)) if number.fract() == 0.0 && (0.0..MOST).contains(&number) => Ok(Some(number as u64)),
        (value, _) => value
            .as_u64()
            .map(Some)
            .ok_or_else(|| invalid(&format!("has a {key} that is not a whole number of 0 or more; correct it"))),
    }
}

impl Metadata {
    /// Undoes small changes of frequency, as a receiver makes to follow drift, so that a station stays whole across them.
    pub(super) fn steady_tuning(&mut self, rate_hz: f64) {
        /// Of the sample rate. What so small a move wraps round the band's edge lay on the slope of the receiver's filter.
        const MOST_SHARE: f64 = 0.02;
        let mut held_hz = None;
        for segment in self.segments.iter_mut().filter(|_| self.iq) {
            match segment.centre_hz.zip(held_hz).map(|(own_hz, held_hz): (f64, f64)| own_hz - held_hz) {
                Some(shift_hz) if shift_hz.abs() <= MOST_SHARE * rate_hz => {
                    (segment.centre_hz, segment.shift_hz) = (held_hz, shift_hz)
                }
                _ => held_hz = segment.centre_hz,
            }
        }
    }

    /// How long recording stopped before a segment on the same frequency, where their dates show that it did.
    pub(super) fn pause_before_s(&self, index: usize, rate_hz: f64) -> Option<f64> {
        /// Dates come from a computer's clock, and may be cut to whole seconds.
        const LEAST_S: f64 = 0.2;
        let (before, own) = (self.segments[index.checked_sub(1)?], self.segments[index]);
        let pause_s = own.date_s? - before.date_s? - (own.first_frame - before.first_frame) as f64 / rate_hz;
        let rounding_s = if own.date_s?.fract() == 0.0 && before.date_s?.fract() == 0.0 { 1.0 } else { 0.0 };
        (pause_s > LEAST_S + rounding_s && own.centre_hz == before.centre_hz).then_some(pause_s)
    }

    pub(super) fn parse(text: &str) -> Result<Self> {
        let document: Value =
            serde_json::from_str(text).map_err(|cause| invalid(&format!("is not valid JSON ({cause})")))?;
        let global = &document["global"];
        let (iq, encoding) = datatype(global["core:datatype"].as_str().unwrap_or_default())?;
        let streams = count(global, "core:num_channels")?.unwrap_or(1);
        if iq && streams != 1 {
            return Err(invalid(&format!("holds {streams} IQ streams, and only one can be read; split it")));
        }
        let dataset = global["core:dataset"].as_str();
        if dataset.is_some_and(|name| name.contains(['/', '\\', ':'])) {
            return Err(invalid(
                "has a core:dataset in another folder; put the two side by side, and give only its name",
            ));
        }
        let captures = document["captures"].as_array().map_or(&[][..], Vec::as_slice);
        let (first_index, segments) = segments(captures, count(global, "core:offset")?.unwrap_or(0))?;
        Ok(Self {
            encoding,
            channels: if iq { 2 } else { usize::try_from(streams).unwrap_or(usize::MAX) },
            iq,
            rate_hz: global["core:sample_rate"].as_f64(),
            dataset: dataset.map(String::from),
            first_index,
            segments,
            trailing_bytes: count(global, "core:trailing_bytes")?.unwrap_or(0),
        })
    }
}

/// Whether it is IQ, and how each number is stored.
fn datatype(name: &str) -> Result<(bool, Encoding)> {
    let (stem, big_endian) =
        name.strip_suffix("_be").map_or((name.trim_end_matches("_le"), false), |stem| (stem, true));
    let Some((domain @ ("c" | "r"), number)) = stem.split_at_checked(1) else {
        return Err(invalid("needs a core:datatype such as cf32_le"));
    };
    let (kind, bytes) = match number {
        "f32" => (Kind::Float, 4),
        "f64" => (Kind::Float, 8),
        "i8" => (Kind::Signed, 1),
        "i16" => (Kind::Signed, 2),
        "i32" => (Kind::Signed, 4),
        "u8" => (Kind::Unsigned, 1),
        "u16" => (Kind::Unsigned, 2),
        "u32" => (Kind::Unsigned, 4),
        _ => return Err(invalid(&format!("has the unknown core:datatype '{name:.20}'; correct it"))),
    };
    Ok((domain == "c", Encoding { kind, bytes, big_endian }))
}

/// The number of the file's first sample, and its segments.
fn segments(captures: &[Value], offset: u64) -> Result<(u64, Vec<Segment>)> {
    let start_of = |capture| Ok((count(capture, "core:sample_start")?.unwrap_or(0), capture));
    let mut starts = captures.iter().map(start_of).collect::<Result<Vec<(u64, &Value)>>>()?;
    starts.sort_rising(|(start, _)| *start as f64);
    // Indices should include the offset. Some writers count from the file's first sample all the same.
    let first_index = if starts.first().is_some_and(|(start, _)| *start < offset) { 0 } else { offset };
    let mut segments: Vec<Segment> = Vec::new();
    if starts.first().is_none_or(|(start, _)| *start > first_index) {
        let centre_hz = starts.first().and_then(|(_, capture)| capture["core:frequency"].as_f64());
        segments.push(Segment { centre_hz, ..Segment::default() });
    }
    // The receiver's count of samples, less ours. It grows where samples were dropped.
    let mut lead: Option<i128> = None;
    for (start, capture) in starts {
        let own_lead = count(capture, "core:global_index")?.map(|index| i128::from(index) - i128::from(start));
        let lost_frames = own_lead.zip(lead).and_then(|(own, before)| u64::try_from(own - before).ok());
        lead = own_lead.or(lead).or(Some(0));
        segments.push(Segment {
            first_frame: start - first_index,
            header_bytes: count(capture, "core:header_bytes")?.unwrap_or(0),
            lost_frames: lost_frames.unwrap_or(0),
            shift_hz: 0.0,
            date_s: capture["core:datetime"]
                .as_str()
                .and_then(|date| date.parse::<jiff::Timestamp>().ok())
                .map(|date| date.as_duration().as_secs_f64()),
            centre_hz: capture["core:frequency"].as_f64().or(segments.last().and_then(|last| last.centre_hz)),
        });
    }
    Ok((first_index, segments))
}
