//! Compressed audio. A reader finds the packets, a codec decodes them, and the play-out keeps them in place.

pub(super) mod adpcm;
mod codec;
pub(super) mod container;
mod edits;
mod flac;
pub(super) mod matroska;
mod mp4;
pub(super) mod mpeg;
mod mpeg_header;
pub(super) mod ogg;
mod playout;
mod slice;
mod stamped;

pub(crate) use codec::is_decoding;

use super::{
    frames::{Frames, Opened},
    remarks::Remarks,
};
use crate::base::error::{Error, Result};
use playout::{Packets, Playout};

/// The remedy for anything that is not read.
pub(super) const CONVERT: &str = "convert it: ffmpeg -i FILE out.wav";

struct Coded<P> {
    packets: P,
    playout: Playout,
    has_ended: bool,
}

impl<P: Packets> Coded<P> {
    fn step(&mut self) -> Result<()> {
        self.has_ended = !self.packets.step(&mut self.playout)?;
        if self.has_ended {
            self.playout.finish();
        }
        Ok(())
    }
}

impl<P: Packets> Frames for Coded<P> {
    fn read(&mut self, out: &mut Vec<f32>) -> Result<bool> {
        while !self.playout.give(out) {
            if self.has_ended {
                return Ok(false);
            }
            self.step()?;
        }
        Ok(true)
    }
}

/// Decodes up to the first samples, which give the rate and the channels.
pub(super) fn open(packets: impl Packets + 'static, format: &str, remarks: &Remarks) -> Result<Opened> {
    let mut coded = Coded { packets, playout: Playout::new(remarks), has_ended: false };
    loop {
        if let Some(layout) = coded.playout.layout() {
            return Ok(Opened { frames: Box::new(coded), layout });
        }
        if coded.has_ended {
            return Err(undecodable(format, &Error::input("our decoder takes none of its packets")));
        }
        coded.step().map_err(|cause| undecodable(format, &cause))?;
    }
}

fn undecodable(format: &str, cause: &Error) -> Error {
    Error::input(format!("looks like {format} but cannot be decoded ({cause}); {CONVERT}"))
}
