//! MP2, MP3 and AAC (ADTS) packets, with no container.
//!
//! They have no time stamps, and a stated length is often missing or only that of the first of several joined files.
//! So every packet is read, and the bytes that are no packet are counted, which symphonia's readers do not do.

use super::{
    codec::Codec,
    mpeg_header::{Description, HEADER_BYTES, Header},
    playout::{Packets, Playout},
};
use crate::{
    audio::{bytes::Bytes, remarks::Remarks, tags},
    base::error::Result,
};
use symphonia::core::codecs::audio::well_known::{CODEC_ID_AAC, CODEC_ID_MP2, CODEC_ID_MP3};

/// ADTS counts a packet's bytes in 13 bits, and MP3's are shorter.
const LONGEST_PACKET_BYTES: usize = 1 << 13;
/// Any bytes can look like one header. So many in step show packets after damage, and so many show the format.
const PACKETS_TO_RESUME: usize = 3;
const PACKETS_TO_RECOGNISE: usize = 8;
/// An MP3 packet may keep its data up to this far back, in earlier packets.
const RESERVOIR_BYTES: f64 = 511.0;

/// The header that lies this far ahead.
fn header_at(bytes: &mut Bytes, ahead: usize) -> Result<Option<Header>> {
    Ok(bytes.peek(ahead + HEADER_BYTES)?.get(ahead..).and_then(Header::parse))
}

/// Whether `count` like packets follow one another from this far ahead; or fewer, and then a tag or the end.
fn is_run_at(bytes: &mut Bytes, mut ahead: usize, count: usize) -> Result<bool> {
    let Some(first) = header_at(bytes, ahead)? else { return Ok(false) };
    for found in 0..count {
        match header_at(bytes, ahead)?.filter(|header| header.is_like(first)) {
            Some(header) => ahead += header.bytes,
            None => return Ok(found > 1 && ends_at(bytes, ahead)?),
        }
    }
    Ok(true)
}

/// Whether the packets end this far ahead: the file does, or a tag starts.
fn ends_at(bytes: &mut Bytes, ahead: usize) -> Result<bool> {
    let next = bytes.peek(ahead + tags::HEADER_BYTES)?.get(ahead..);
    Ok(next.is_some_and(|next| next.len() < HEADER_BYTES || tags::length(next).is_some()))
}

/// The format of a stream of such packets, though it may start in the middle of one.
pub(in crate::audio) fn recognise(bytes: &mut Bytes) -> Result<Option<Layer>> {
    for ahead in 0..LONGEST_PACKET_BYTES {
        if bytes.peek(ahead + 1)?.len() <= ahead {
            break;
        }
        if is_run_at(bytes, ahead, PACKETS_TO_RECOGNISE)? {
            let is_mp2 = header_at(bytes, ahead)?.is_some_and(|header| header.codec == CODEC_ID_MP2);
            return Ok(Some(if is_mp2 { Layer::Mp2 } else { Layer::Mp3OrAac }));
        }
    }
    Ok(None)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::audio) enum Layer {
    Mp2,
    Mp3OrAac,
}

/// The packets of one of the files that may have been joined.
struct Member {
    last: Header,
    codec: Codec,
    stated_count: Option<u64>,
    /// The packets read, their bytes, and the packets taken to be lost.
    count: u64,
    bytes: u64,
    lost_count: u64,
    /// Its packets differ in length by more than a byte of padding.
    is_variable: bool,
}

impl Member {
    fn new(header: Header, stated_count: Option<u64>) -> Result<Self> {
        let codec = Codec::new(&header.shape.parameters(header.codec))?;
        Ok(Self { last: header, codec, stated_count, count: 0, bytes: 0, lost_count: 0, is_variable: false })
    }

    fn mean_bytes(&self) -> f64 {
        if self.count == 0 { self.last.bytes as f64 } else { self.bytes as f64 / self.count as f64 }
    }

    /// Puts silence for the packets that would have filled so many bytes. That is exact at a constant bit rate.
    fn lose(&mut self, bytes: u64, playout: &mut Playout) {
        if self.is_variable {
            playout
                .remarks
                .damage("its bit rate varies, so the length of its damage is an estimate, and later times may be off");
        }
        self.lose_packets((bytes as f64 / self.mean_bytes()).round().max(1.0) as u64, playout);
    }

    fn lose_packets(&mut self, count: u64, playout: &mut Playout) {
        let reaching_back = if self.last.codec == CODEC_ID_MP3 { RESERVOIR_BYTES / self.mean_bytes() } else { 0.0 };
        self.lost_count += count;
        self.codec.reset();
        let unsettled_frames = reaching_back.ceil() as u64 * self.last.frames + self.codec.settling_frames();
        playout.lose(count * self.last.frames, unsettled_frames);
    }

    fn decode(&mut self, packet: &[u8], header: Header, playout: &mut Playout) {
        let coded = if header.codec == CODEC_ID_AAC { &packet[header.body_at..] } else { packet };
        self.is_variable |= self.count > 0 && header.bytes.abs_diff(self.last.bytes) > 1;
        self.last = header;
        match self.codec.decode(coded, header.frames) {
            Some(audio) => {
                (self.count, self.bytes) = (self.count + 1, self.bytes + packet.len() as u64);
                playout.push(audio);
            }
            None => self.lose_packets(1, playout),
        }
    }

    fn remark_if_short(&self, playout: &Playout) {
        // Encoders differ on whether the description counts as a packet.
        let missing = self.stated_count.map_or(0, |stated| stated.saturating_sub(self.count + self.lost_count + 1));
        if missing > 0 {
            let missing_s = missing as f64 * self.last.frames as f64 / f64::from(self.last.shape.rate_hz);
            playout.remarks.damage(format!("the file is {missing_s:.2} s shorter than its MP3 header says"));
        }
    }
}

pub(in crate::audio) struct Mpeg {
    bytes: Bytes,
    member: Option<Member>,
}

impl Mpeg {
    pub(in crate::audio) fn new(bytes: Bytes) -> Self {
        Self { bytes, member: None }
    }

    /// The header that comes next, if its packet ends where it says. `follows` is the packet just before it, if any.
    fn valid_header(&mut self, follows: Option<Header>) -> Result<Option<Header>> {
        let Some(header) = header_at(&mut self.bytes, 0)? else { return Ok(None) };
        let Some(last) = follows.filter(|last| last.is_like(header)) else {
            return Ok(is_run_at(&mut self.bytes, 0, PACKETS_TO_RESUME)?.then_some(header));
        };
        // A wrong bit in the bit rate can make a packet swallow whole others. Packets vary by a byte of padding.
        for ahead in (last.bytes - 1..=last.bytes + 1).filter(|ahead| ahead + 1 < header.bytes) {
            if is_run_at(&mut self.bytes, ahead, PACKETS_TO_RESUME)? {
                return Ok(None);
            }
        }
        let is_closed = header_at(&mut self.bytes, header.bytes)?.is_some() || ends_at(&mut self.bytes, header.bytes)?;
        Ok(is_closed.then_some(header))
    }

    /// Passes over all that is no packet. Returns the next header, and how many of those bytes were not tags.
    fn next_header(&mut self, remarks: &Remarks) -> Result<(Option<Header>, u64)> {
        let mut stray_bytes = 0;
        loop {
            // In the midst of damage, the three letters of an ID3v1 tag prove nothing.
            while (stray_bytes == 0 || self.bytes.peek(3)? == b"ID3") && tags::skip(&mut self.bytes, remarks)? {
                self.bytes.skip_zeros()?;
            }
            let follows = self.member.as_ref().map(|member| member.last).filter(|_| stray_bytes == 0);
            let header = self.valid_header(follows)?;
            if header.is_some() || self.bytes.skip(1)? == 0 {
                return Ok((header, stray_bytes));
            }
            stray_bytes += 1;
        }
    }
}

impl Packets for Mpeg {
    fn step(&mut self, playout: &mut Playout) -> Result<bool> {
        let (header, stray_bytes) = self.next_header(&playout.remarks)?;
        let Some(header) = header else {
            if stray_bytes > 0 {
                playout.remarks.damage(format!("the last {stray_bytes} bytes hold no whole frame, and were not read"));
            }
            if let Some(member) = &self.member {
                member.remark_if_short(playout);
            }
            return Ok(false);
        };
        match &mut self.member {
            _ if stray_bytes == 0 => {}
            Some(member) => member.lose(stray_bytes, playout),
            None => {
                playout.remarks.damage(format!("the first {stray_bytes} bytes hold no whole frame, and were not read"))
            }
        }
        let packet = self.bytes.next(header.bytes)?;
        let description = Description::parse(&packet, header).filter(|_| header.codec == CODEC_ID_MP3);
        if let Some(ended) = self.member.take_if(|member| description.is_some() || !member.last.is_like(header)) {
            ended.remark_if_short(playout);
        }
        match (description, &mut self.member) {
            (Some(description), member) => {
                playout.drop_priming(description.priming_frames);
                *member = Some(Member::new(header, description.packet_count)?);
            }
            (None, Some(member)) => member.decode(&packet, header, playout),
            (None, member) => match Member::new(header, None) {
                Ok(new) => member.insert(new).decode(&packet, header, playout),
                Err(_) if playout.layout().is_some() => playout.lose(header.frames, 0),
                Err(cause) => return Err(cause),
            },
        }
        Ok(true)
    }
}
