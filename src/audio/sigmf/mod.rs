//! SigMF recordings: samples in one file, and in another the captures that they are made of.

mod archive;
mod metadata;
mod paths;

pub(super) use paths::{is_archive, is_metadata, is_packed, is_sigmf};

use super::{
    bytes::Bytes,
    frames::{BLOCK_FRAMES, Capture, Frames, Layout, Opened},
    pcm::PcmFrames,
    remarks::Remarks,
};
use crate::{
    base::{
        error::{Error, Result},
        text,
    },
    dsp::{Complex32, narrow, turn},
};
use metadata::{Metadata, Segment};
use std::{
    collections::VecDeque,
    fs::File,
    io::{Read, Take},
    path::{Path, PathBuf},
};

/// The files of a recording, the one that describes it first.
pub(super) fn files(path: &Path) -> Vec<PathBuf> {
    if is_archive(path) {
        return vec![path.into()];
    }
    let metadata = paths::metadata_path(path);
    let dataset = metadata_text(path).and_then(|text| Metadata::parse(&text).ok()?.dataset);
    let data = paths::data_path(&metadata, dataset.as_deref());
    vec![metadata, data]
}

/// A recording's metadata, if it is SigMF.
pub(crate) fn metadata_text(path: &Path) -> Option<String> {
    if is_archive(path) {
        return Some(archive::member(File::open(path).ok()?).ok()?.metadata_text);
    }
    is_sigmf(path).then(|| text::read(&paths::metadata_path(path)).ok())?
}

/// `rate_hz` overrules the metadata's.
pub(super) fn open(path: &Path, rate_hz: Option<f64>, remarks: &Remarks) -> Result<Opened> {
    if is_archive(path) {
        let member = archive::member(File::open(path).map_err(Error::reading)?)?;
        return of_member(&member, Bytes::open(path)?, rate_hz, remarks);
    }
    let metadata_path = paths::metadata_path(path);
    let metadata = Metadata::parse(&text::read(&metadata_path)?)?;
    let data_path = paths::data_path(&metadata_path, metadata.dataset.as_deref());
    let bytes =
        Bytes::open(&data_path).map_err(|error| error.about(format!("its samples, {}", data_path.display())))?;
    of_samples(metadata, bytes, rate_hz, remarks)
}

fn of_member(member: &archive::Member, mut archive: Bytes, rate_hz: Option<f64>, remarks: &Remarks) -> Result<Opened> {
    let stated_bytes = member.data_bytes.end - member.data_bytes.start;
    archive.skip(member.data_bytes.start)?;
    let held_bytes = archive.left().unwrap_or(stated_bytes).min(stated_bytes);
    if held_bytes < stated_bytes {
        remarks.damage("the archive is cut short; what is there was read");
    }
    let bytes = Bytes::new(archive.take(held_bytes), Some(held_bytes));
    of_samples(Metadata::parse(&member.metadata_text)?, bytes, rate_hz, remarks)
}

fn of_samples(mut metadata: Metadata, bytes: Bytes, rate_hz: Option<f64>, remarks: &Remarks) -> Result<Opened> {
    let rate_hz = rate_hz.or(metadata.rate_hz);
    let rate_hz = rate_hz.ok_or_else(|| Error::usage("does not state its sample rate; give it with --rate"))?;
    let mut layout = Layout { iq: Some(metadata.iq), ..Layout::new(rate_hz, metadata.channels) };
    layout.check()?;
    metadata.steady_tuning(rate_hz);
    let (mut segments, mut silent_frames) = (VecDeque::new(), 0);
    for (index, mut segment) in metadata.segments.iter().copied().enumerate() {
        let at_frame = segment.first_frame.saturating_add(silent_frames);
        if segment.lost_frames > 0 {
            segment.lost_frames = remarks.gap(at_frame, segment.lost_frames, rate_hz);
        } else if let Some(pause_s) = metadata.pause_before_s(index, rate_hz) {
            remarks.damage(format!(
                "by the dates of its captures, the recording pauses for {pause_s:.1} s at {:.2} s; that is not counted in later times",
                at_frame as f64 / rate_hz
            ));
        }
        silent_frames += segment.lost_frames;
        segments.push_back(segment);
        layout.captures.push(Capture {
            first_frame: segment.first_frame.saturating_add(silent_frames),
            sample_index: metadata.first_index + segment.first_frame,
            centre_hz: segment.centre_hz,
        });
    }
    let length = bytes.left().map(|length| length.saturating_sub(metadata.trailing_bytes));
    let bytes = Bytes::new(bytes.take(length.unwrap_or(u64::MAX)), length);
    let frames = Segments {
        samples: PcmFrames::new(bytes.take(0), metadata.encoding, layout.channels, remarks),
        segments,
        frame_bytes: (metadata.encoding.bytes * layout.channels) as u64,
        channels: layout.channels,
        silence_due: 0,
        rate_hz,
        shift_hz: 0.0,
        cycles: 0.0,
        remarks: remarks.clone(),
    };
    Ok(Opened { frames: Box::new(frames), layout })
}

/// The samples of each segment in turn, without their headers, and with silence for those that were dropped.
struct Segments {
    /// Limited to the current segment.
    samples: PcmFrames<Take<Bytes>>,
    /// Those not yet begun, each with the silence that stands for its lost frames.
    segments: VecDeque<Segment>,
    frame_bytes: u64,
    channels: usize,
    /// In frames.
    silence_due: u64,
    rate_hz: f64,
    /// How far the current segment is moved, and the phase of that.
    shift_hz: f64,
    cycles: f64,
    remarks: Remarks,
}

impl Segments {
    fn shift(&mut self, pairs: &mut [f32]) {
        for sample in bytemuck::cast_slice_mut::<f32, Complex32>(pairs) {
            *sample *= narrow(turn(self.cycles));
            self.cycles = (self.cycles + self.shift_hz / self.rate_hz).fract();
        }
    }

    fn begin(&mut self, segment: Segment) -> Result<()> {
        self.samples.source.get_mut().skip(segment.header_bytes)?;
        let frames = self.segments.front().map_or(u64::MAX, |next| next.first_frame - segment.first_frame);
        self.samples.source.set_limit(frames.saturating_mul(self.frame_bytes));
        (self.silence_due, self.shift_hz) = (segment.lost_frames, segment.shift_hz);
        Ok(())
    }
}

impl Frames for Segments {
    fn read(&mut self, out: &mut Vec<f32>) -> Result<bool> {
        let from = out.len();
        while self.silence_due == 0 && !self.samples.read(out)? {
            let Some(segment) = self.segments.pop_front() else { return Ok(false) };
            if self.samples.source.limit() > 0 {
                self.remarks.damage("the samples end before the last of the SigMF captures; what is there was read");
                return Ok(false);
            }
            self.begin(segment)?;
        }
        let silent_frames = self.silence_due.min(BLOCK_FRAMES as u64);
        out.resize(out.len() + silent_frames as usize * self.channels, 0.0);
        self.silence_due -= silent_frames;
        if self.shift_hz != 0.0 || self.cycles != 0.0 {
            self.shift(&mut out[from..]);
        }
        Ok(true)
    }
}

/// Reads bytes as an archive, and as metadata that describes those same bytes, for the fuzzer.
#[cfg(any(test, fuzzing))]
pub(crate) fn parse_any(bytes: &[u8]) {
    const MOST_BLOCKS: usize = 100;
    let remarks = Remarks::default();
    let source = || Bytes::new(std::io::Cursor::new(bytes.to_vec()), Some(bytes.len() as u64));
    let as_archive =
        archive::member(std::io::Cursor::new(bytes)).and_then(|one| of_member(&one, source(), None, &remarks));
    let as_metadata = Metadata::parse(&text::decode(bytes)).and_then(|one| of_samples(one, source(), None, &remarks));
    for mut opened in [as_archive, as_metadata].into_iter().flatten() {
        let _ = (0..MOST_BLOCKS).all(|_| opened.frames.read(&mut Vec::new()).unwrap_or(false));
    }
}
