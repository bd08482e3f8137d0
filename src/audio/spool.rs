//! Samples set aside, for jobs that need two passes in bounded memory.

use super::{bytes::fill, recording::Recording};
use crate::{
    base::{
        error::{Error, Result},
        scratch::{self, Scratch},
        threads,
    },
    dsp::simd,
};
use std::io::{Seek, Write};

const BLOCK_SAMPLES: usize = 1 << 15;
/// Leaves room for the peaks between samples.
const HIGHEST_PEAK: f32 = 0.95;

pub(crate) struct Spool {
    file: Scratch,
    samples: u64,
    energy: f64,
    peak: f32,
}

impl Spool {
    fn new() -> Result<Self> {
        Ok(Self { file: scratch::new()?, samples: 0, energy: 0.0, peak: 0.0 })
    }

    /// An IQ recording whole, or the loudest channel of an audio one.
    pub(crate) fn loudest_channel(recording: &mut Recording) -> Result<Self> {
        Self::loudest(recording, false)
    }

    /// The same in memory. Reading stops as soon as it is too long for that.
    pub(crate) fn loudest_to_hold(recording: &mut Recording) -> Result<Vec<f32>> {
        Self::loudest(recording, true)?.into_samples()
    }

    fn loudest(recording: &mut Recording, is_limited: bool) -> Result<Self> {
        let count = if recording.is_iq() { 1 } else { recording.channels() };
        let mut spools = (0..count).map(|_| Self::new()).collect::<Result<Vec<_>>>()?;
        let mut block = Vec::new();
        while recording.read(&mut block)? {
            if let [only] = &mut spools[..] {
                only.push(&block)?;
            } else {
                for (channel, spool) in spools.iter_mut().enumerate() {
                    spool.push(&block.iter().skip(channel).step_by(count).copied().collect::<Vec<_>>())?;
                }
            }
            if is_limited {
                recording.check_held(spools[0].samples as usize)?;
            }
        }
        spools
            .into_iter()
            .reduce(|loudest, other| if other.energy > loudest.energy { other } else { loudest })
            .map_or_else(Self::new, Ok)
    }

    pub(crate) fn len(&self) -> u64 {
        self.samples
    }

    fn push(&mut self, samples: &[f32]) -> Result<()> {
        self.samples += samples.len() as u64;
        let [_, squares] = simd::sum_and_squares(pulp::Arch::new(), samples);
        self.energy += squares;
        self.peak = self.peak.max(simd::peak(samples));
        self.file.write_all(bytemuck::cast_slice(samples)).map_err(Error::scratch)
    }

    pub(crate) fn replay(&mut self, mut take: impl FnMut(&mut [f32]) -> Result<()>) -> Result<()> {
        self.file.rewind().map_err(Error::scratch)?;
        let mut block = vec![0.0; BLOCK_SAMPLES];
        loop {
            match fill(&mut self.file, bytemuck::cast_slice_mut(&mut block))? / size_of::<f32>() {
                0 => return Ok(()),
                count => take(&mut block[..count])?,
            }
        }
    }

    fn into_samples(mut self) -> Result<Vec<f32>> {
        let mut all = Vec::with_capacity(self.samples as usize);
        self.replay(|block| {
            all.extend_from_slice(block);
            Ok(())
        })?;
        Ok(all)
    }

    /// Runs every block through `process`, which is told when the input has ended.
    pub(crate) fn transformed(mut self, mut process: impl FnMut(&[f32], bool) -> Vec<f32>) -> Result<Self> {
        let mut result = Self::new()?;
        self.replay(|block| result.push(&process(block, false)))?;
        result.push(&process(&[], true)).map(|()| result)
    }

    /// The same in two stages, the first of which works a block ahead on a second thread.
    pub(crate) fn transformed_in_stages<T: Default + Send>(
        mut self,
        mut first: impl FnMut(&[f32], bool) -> T + Send,
        mut second: impl FnMut(T, bool) -> Vec<f32>,
    ) -> Result<Self> {
        /// Long enough that neither thread often waits for the other.
        const STAGE_SAMPLES: usize = 3 << 15;
        self.file.rewind().map_err(Error::scratch)?;
        let (mut result, mut block) = (Self::new()?, vec![0.0; STAGE_SAMPLES]);
        let (mut earlier, mut latest) = (T::default(), T::default());
        loop {
            let (mut written, mut bytes_read) = (Ok(()), Ok(0));
            threads::beside(&mut || written = result.push(&second(std::mem::take(&mut earlier), false)), &mut || {
                bytes_read = fill(&mut self.file, bytemuck::cast_slice_mut(&mut block));
                if let Ok(count) = bytes_read {
                    latest = first(&block[..count / size_of::<f32>()], count == 0);
                }
            });
            written?;
            if bytes_read? == 0 {
                return result.push(&second(latest, true)).map(|()| result);
            }
            std::mem::swap(&mut earlier, &mut latest);
        }
    }

    /// Writes the samples out, turned down if they would clip.
    #[cfg(feature = "cli")]
    pub(crate) fn write_unclipped(mut self, mut wav: super::writer::WavOutput) -> Result<()> {
        let gain = (HIGHEST_PEAK / self.peak).min(1.0);
        self.replay(|block| {
            block.iter_mut().for_each(|x| *x *= gain);
            wav.write(block)
        })?;
        wav.commit()
    }
}
