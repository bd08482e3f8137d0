//! Reads a recording into spectrogram frames, a series for each channel. Two threads can share the work: they take
//! turns to read a block, and each transforms what it has read.

use crate::{
    audio::recording::Recording,
    base::{error::Result, sort::Sort, threads},
    dsp::{
        decimate::Decimator,
        grid::Grid,
        stft::{Piece, Stft, Transform},
    },
};
use std::sync::{
    Mutex, PoisonError,
    atomic::{AtomicBool, Ordering},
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
    pub grid: Grid,
    transform: Transform,
    input: Input<'a>,
}

/// The part of the work that must be done in order.
struct Input<'a> {
    recording: &'a mut Recording,
    lanes: Vec<Lane>,
    has_ended: bool,
}

/// The same stretch of each lane.
type Pieces = Vec<Piece>;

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
        Self { grid, transform: Transform::new(grid), input: Input { recording, lanes, has_ended: false } }
    }

    pub(super) fn lanes(&mut self) -> &mut [Lane] {
        &mut self.input.lanes
    }

    pub(super) fn has_ended(&self) -> bool {
        self.input.has_ended
    }

    /// Reads on until so many frames have been made in all, or the recording ends. The second thread helps, if it is free.
    pub(super) fn make_frames(&mut self, count: usize) -> Result<()> {
        // Decimating must be done in order, and is most of the work, so two threads would only wait for each other.
        if self.input.lanes[0].decimator.is_some() {
            return self.make_frames_until(count, &AtomicBool::new(false));
        }
        let (input, transform) = (Mutex::new(&mut self.input), &self.transform);
        let take_turns = || {
            let (mut made, mut block, mut workspace) = (Vec::new(), Vec::new(), transform.workspace());
            loop {
                let next = input.lock().unwrap_or_else(PoisonError::into_inner).cut(count, &mut block)?;
                let Some(mut pieces) = next else { return Ok(made) };
                pieces.iter_mut().for_each(|piece| transform.apply(piece, &mut workspace));
                made.push(pieces);
            }
        };
        let (mut own, mut other): (Result<Vec<Pieces>>, Result<Vec<Pieces>>) = (Ok(Vec::new()), Ok(Vec::new()));
        threads::beside(&mut || own = take_turns(), &mut || other = take_turns());
        let mut made = own?;
        made.append(&mut other?);
        made.sort_rising(|pieces| pieces[0].first_frame as f64);
        made.into_iter().for_each(|pieces| self.input.keep(pieces));
        Ok(())
    }

    /// The same on this thread alone, and only until `stop` is set. The frames are the same wherever that falls.
    pub(super) fn make_frames_until(&mut self, count: usize, stop: &AtomicBool) -> Result<()> {
        let (mut block, mut workspace) = (Vec::new(), self.transform.workspace());
        while !stop.load(Ordering::Relaxed)
            && let Some(mut pieces) = self.input.cut(count, &mut block)?
        {
            pieces.iter_mut().for_each(|piece| self.transform.apply(piece, &mut workspace));
            self.input.keep(pieces);
        }
        Ok(())
    }
}

impl Input<'_> {
    /// Reads up to the end of a block of frames, or until `count` are covered in all. `None` when those are all cut.
    /// So only the last piece can stop short of a block, as [`Stft::cut`] needs.
    fn cut(&mut self, count: usize, block: &mut Vec<f32>) -> Result<Option<Pieces>> {
        while !self.has_ended && self.lanes[0].stft.frames_covered() < count && !self.lanes[0].stft.covers_a_block() {
            self.read(block)?;
        }
        Ok(self.lanes.iter_mut().map(|lane| lane.stft.cut()).collect())
    }

    fn read(&mut self, block: &mut Vec<f32>) -> Result<()> {
        // After a failure the other thread must not read on.
        self.has_ended = !self.recording.read(block).inspect_err(|_| self.has_ended = true)?;
        let (mut single, channels) = (Vec::new(), self.lanes.len());
        for (number, lane) in self.lanes.iter_mut().enumerate() {
            if channels > 1 {
                single.clear();
                single.extend(block.iter().skip(number).step_by(channels));
                lane.has_differed = lane.has_differed || number > 0 && differs(&single, block.iter().step_by(channels));
            }
            let samples: &[f32] = if channels > 1 { &single } else { block };
            lane.stft
                .push(lane.decimator.as_mut().map_or(samples, |decimator| decimator.process(samples, self.has_ended)));
            if self.has_ended {
                lane.stft.finish();
            }
        }
        Ok(())
    }

    fn keep(&mut self, pieces: Pieces) {
        self.lanes.iter_mut().zip(pieces).for_each(|(lane, piece)| lane.stft.keep(piece));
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::spectrogram::Spectrogram;

    #[test]
    fn frames_and_their_summed_powers_are_the_same_however_the_work_is_shared_or_broken_off() {
        let samples: Vec<f32> = (0..500_000).map(|n| (1e-6 * f64::from(n).powi(2)).sin() as f32).collect();
        let whole = Spectrogram::of(Grid::new(48000.0, false), &samples);
        for counts in [&[][..], &[5, 11, 12, 40], &[33, 34]] {
            let mut recording = Recording::from_samples(samples.clone(), 48000.0).unwrap();
            let mut front = FrontEnd::new(&mut recording, f64::INFINITY);
            for (index, &count) in counts.iter().enumerate() {
                front.make_frames_until(count, &AtomicBool::new(index % 2 == 1)).unwrap();
                front.make_frames(count + 3).unwrap();
            }
            front.make_frames(usize::MAX).unwrap();
            let mut made = Spectrogram::new(front.grid);
            made.take_frames(&mut front.lanes()[0].stft);
            assert!(front.has_ended() && made.held() == whole.held());
            assert!(made.held().all(|number| made.frame(number) == whole.frame(number)));
            assert_eq!(made.density(made.held(), 0..6145), whole.density(whole.held(), 0..6145));
        }
    }
}
