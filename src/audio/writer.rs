//! Writes WAV files, to a file or a pipe.

use super::depth::{Depth, rounded};
use crate::{
    base::{
        error::{Error, Result},
        output::{Kind, Output},
    },
    dsp::simd,
};
use hound::{Sample, WavSpec, WavWriter};
use std::{
    fs::File,
    io::{self, BufWriter},
    path::Path,
};

/// WAV lengths have 32 bits, and the header needs a few of the bytes.
const MAX_DATA_BYTES: u64 = u32::MAX as u64 - 128;

pub(crate) struct WavOutput {
    output: Output,
    /// Absent for a stream, whose header cannot be completed afterwards.
    file: Option<WavWriter<BufWriter<File>>>,
    spec: WavSpec,
    samples: u64,
    buffer: Vec<u8>,
}

impl WavOutput {
    pub(crate) fn create(path: &Path, rate_hz: f64, channels: usize, depth: Depth) -> Result<Self> {
        let spec = depth.spec(rate_hz, channels);
        let mut output = Output::create(path, Kind::Wav)?;
        let file = match output.seekable().map(File::try_clone) {
            Some(file) => {
                let file = BufWriter::with_capacity(1 << 16, file.map_err(|cause| output.failure(cause))?);
                Some(WavWriter::new(file, spec).map_err(|cause| output.failure(io::Error::other(cause)))?)
            }
            None => {
                output.put(&spec.into_header_for_infinite_file())?;
                None
            }
        };
        Ok(Self { output, file, spec, samples: 0, buffer: Vec::new() })
    }

    /// Refuses a total number of samples that a WAV file cannot hold. A pipe takes any.
    pub(crate) fn check_room(&self, samples: u64) -> Result<()> {
        let most = MAX_DATA_BYTES / u64::from(self.spec.bits_per_sample / 8);
        if self.file.is_none() || samples <= most {
            return Ok(());
        }
        let most_s = most / u64::from(self.spec.channels) / u64::from(self.spec.sample_rate);
        Err(Error::usage(format!(
            "a WAV file holds 4 GiB, which is at most {most_s} s at this rate; shorten it, lower --rate or write to a pipe with -o -"
        )))
    }

    pub(crate) fn write(&mut self, samples: &[f32]) -> Result<()> {
        self.samples += samples.len() as u64;
        self.check_room(self.samples)?;
        let written = match self.spec.sample_format {
            hound::SampleFormat::Float => self.put(samples.iter().copied()),
            hound::SampleFormat::Int if self.spec.bits_per_sample == 16 => self.put_s16(samples),
            hound::SampleFormat::Int => self.put(rounded(samples, self.spec.bits_per_sample)),
        };
        written.map_err(|cause| self.output.failure(io::Error::other(cause)))?;
        if self.file.is_none() { self.output.put(&self.buffer) } else { Ok(()) }
    }

    fn put<S: Sample>(&mut self, mut samples: impl Iterator<Item = S>) -> hound::Result<()> {
        self.buffer.clear();
        match &mut self.file {
            Some(file) => samples.try_for_each(|sample| file.write_sample(sample)),
            None => samples.try_for_each(|sample| sample.write(&mut self.buffer, self.spec.bits_per_sample)),
        }
    }

    /// The usual depth has a quicker way.
    fn put_s16(&mut self, samples: &[f32]) -> hound::Result<()> {
        let mut whole = Vec::new();
        simd::round_to_s16(pulp::Arch::new(), samples, &mut whole);
        let Some(file) = &mut self.file else {
            self.buffer = whole.iter().flat_map(|sample| sample.to_le_bytes()).collect();
            return Ok(());
        };
        let mut block = file.get_i16_writer(whole.len() as u32);
        whole.into_iter().for_each(|sample| block.write_sample(sample));
        block.flush()
    }

    pub(crate) fn commit(self) -> Result<()> {
        if let Some(file) = self.file {
            file.finalize().map_err(|cause| self.output.failure(io::Error::other(cause)))?;
        }
        self.output.commit()
    }
}
