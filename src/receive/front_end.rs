//! Reads a recording into spectrogram frames, a series for each channel.

use crate::{
    audio::recording::Recording,
    base::error::Result,
    dsp::{decimate::Decimator, grid::Grid, stft::Stft},
};

/// Channels whose correlation is above this carry the same thing, perhaps in antiphase.
const SAME_CHANNEL: f64 = 0.999;

/// One audio channel, or an IQ pair.
pub(super) struct Lane {
    pub stft: Stft,
    decimator: Option<Decimator>,
    /// Whether it has differed from the first lane since this was last cleared.
    pub has_differed: bool,
}

pub(super) struct FrontEnd<'a> {
    recording: &'a mut Recording,
    pub grid: Grid,
    pub lanes: Vec<Lane>,
    pub has_ended: bool,
}

impl<'a> FrontEnd<'a> {
    /// Nothing above `top_hz` is wanted.
    pub(super) fn new(recording: &'a mut Recording, top_hz: f64) -> Self {
        let factor = if recording.is_iq() { 1 } else { Decimator::factor(recording.rate_hz(), top_hz) };
        let grid = Grid::new(recording.rate_hz() / factor as f64, recording.is_iq());
        let lane = |_| Lane {
            stft: Stft::new(grid),
            decimator: (factor > 1).then(|| Decimator::new(factor)),
            has_differed: false,
        };
        let lanes = (0..if grid.iq { 1 } else { recording.channels() }).map(lane).collect();
        Self { recording, grid, lanes, has_ended: false }
    }

    /// Reads on until so many frames have been made in all, or the recording ends.
    pub(super) fn make_frames(&mut self, count: usize) -> Result<()> {
        let (mut block, mut single, channels) = (Vec::new(), Vec::new(), self.lanes.len());
        while !self.has_ended && self.lanes[0].stft.frames_made() < count {
            self.has_ended = !self.recording.read(&mut block)?;
            for (number, lane) in self.lanes.iter_mut().enumerate() {
                if channels > 1 {
                    single.clear();
                    single.extend(block.iter().skip(number).step_by(channels));
                    lane.has_differed =
                        lane.has_differed || number > 0 && differs(&single, block.iter().step_by(channels));
                }
                let samples = if channels > 1 { &single } else { &block };
                lane.stft.push(
                    lane.decimator.as_mut().map_or(samples, |decimator| decimator.process(samples, self.has_ended)),
                );
                if self.has_ended {
                    lane.stft.finish();
                }
            }
        }
        Ok(())
    }
}

fn differs<'a>(lane: &[f32], first: impl Iterator<Item = &'a f32>) -> bool {
    let (mut own_energy, mut first_energy, mut product) = (0.0, 0.0, 0.0);
    for (&own, &first) in lane.iter().zip(first) {
        let (own, first) = (f64::from(own), f64::from(first));
        own_energy += own * own;
        first_energy += first * first;
        product += own * first;
    }
    own_energy > 0.0 && product * product <= SAME_CHANNEL.powi(2) * own_energy * first_energy
}
