//! Finds out what a file is, and hands it to the right reader.

use super::{
    bytes::Bytes,
    capture, chunked,
    coded::{
        self,
        container::{Container, Family},
        matroska::Matroska,
        mpeg::Mpeg,
        ogg::Ogg,
    },
    frames::{Capture, Layout, Opened},
    names,
    options::InputOptions,
    pcm::{PcmFrames, RawFormat},
    remarks::Remarks,
    sigmf,
    signature::Format,
};
use crate::base::error::{Error, Result};
use std::path::{Path, PathBuf};

/// Every file that reading `path` reads.
pub(crate) fn files_behind(path: &Path) -> Vec<PathBuf> {
    if sigmf::is_sigmf(path) { sigmf::files(path) } else { vec![path.into()] }
}

/// Whether a file is a recording, and not text.
pub(crate) fn is_audio(path: &Path) -> bool {
    sigmf::is_sigmf(path) || format_of(path).is_some()
}

/// The same for bytes that are not on a disk.
#[cfg(feature = "web")]
pub(crate) fn holds_audio(source: impl std::io::Read + Send + 'static) -> bool {
    Format::of(&mut Bytes::new(source, None), &Remarks::default()).is_ok_and(|format| format.is_some())
}

/// The format of a plain file. A pipe is not looked into, since that would use it up.
pub(super) fn format_of(path: &Path) -> Option<Format> {
    path.is_file().then(|| Format::of(&mut Bytes::open(path).ok()?, &Remarks::default()).ok()?)?
}

pub(super) fn open(path: &Path, options: &InputOptions, remarks: &Remarks) -> Result<Opened> {
    if sigmf::is_sigmf(path) && options.raw.is_none() {
        return sigmf::open(path, options.rate_hz, remarks);
    }
    let bytes = Bytes::open(path)?;
    let path_to_reopen = bytes.left().map(|_| path);
    named(path, bytes, path_to_reopen, options, remarks)
}

/// Opens the bytes of a file, whose name may say something of them. A pipe has no `path_to_reopen`.
pub(super) fn named(
    path: &Path,
    mut bytes: Bytes,
    path_to_reopen: Option<&Path>,
    options: &InputOptions,
    remarks: &Remarks,
) -> Result<Opened> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let gqrx = names::gqrx(&name);
    if let Some(format) = options.raw.or(gqrx.map(|_| RawFormat::Cf32)) {
        return headerless(bytes, format, gqrx, options, remarks);
    }
    if sigmf::is_sigmf(path) {
        return Err(Error::input("is SigMF, which is read only from a disk; use the rttylab program"));
    }
    if sigmf::is_packed(path) {
        return Err(Error::input("is a compressed SigMF archive; unpack it"));
    }
    let format = match (known_format(&mut bytes, remarks)?, names::raw_format(path)) {
        // Bare frames have little or no signature, so samples can pass for them.
        (None | Some(Format::Mpeg(_) | Format::Other(_)), Some(raw)) => {
            return Err(Error::input(format!(
                "has no header; give --raw {} and its sample rate with --rate",
                raw.name()
            )));
        }
        (None, _) => return without_signature(bytes),
        (Some(format), _) => format,
    };
    let mut opened = of_format(format, bytes, path_to_reopen, remarks)?;
    names::from_sdr_program(&name).fill_in(&mut opened.layout);
    Ok(opened)
}

/// Opens a stream that describes itself.
pub(super) fn with_header(mut bytes: Bytes, remarks: &Remarks) -> Result<Opened> {
    match known_format(&mut bytes, remarks)? {
        Some(format) => of_format(format, bytes, None, remarks),
        None => without_signature(bytes),
    }
}

fn without_signature(mut bytes: Bytes) -> Result<Opened> {
    /// A session is a zip file, and this is the name of its first member.
    const SIGROK_MEMBER: (usize, &[u8]) = (30, b"version");
    let head = bytes.peek(SIGROK_MEMBER.0 + SIGROK_MEMBER.1.len())?;
    if head.starts_with(b"PK") && head.ends_with(SIGROK_MEMBER.1) {
        return Err(Error::input(
            "is a sigrok session; export it as a value change dump, in PulseView or with `sigrok-cli -i FILE.sr -O vcd -o FILE.vcd`",
        ));
    }
    if !capture::is_text(&mut bytes)? {
        return Err(unknown_format());
    }
    capture::open(bytes)?.ok_or_else(|| {
        Error::input("is not a known audio format, but text with no table of numbers; export a capture with times in seconds, and not dates")
    })
}

fn known_format(bytes: &mut Bytes, remarks: &Remarks) -> Result<Option<Format>> {
    if bytes.peek(1)?.is_empty() {
        return Err(Error::input("is empty; record or copy it again"));
    }
    Format::of(bytes, remarks)
}

fn unknown_format() -> Error {
    Error::input(format!(
        "is not a known audio format; if it is headerless samples, give --raw and --rate, as in --raw s16le --rate 8000, and if not, {}",
        coded::CONVERT
    ))
}

fn of_format(format: Format, bytes: Bytes, path_to_reopen: Option<&Path>, remarks: &Remarks) -> Result<Opened> {
    match format {
        Format::Wav => chunked::wav::open(bytes, remarks),
        Format::Aiff => chunked::aiff::open(bytes, remarks),
        Format::Au => chunked::au::open(bytes, remarks),
        Format::Ogg => coded::open(Ogg::new(bytes), format.name(), remarks),
        Format::Mpeg(_) => coded::open(Mpeg::new(bytes), format.name(), remarks),
        Format::Matroska => coded::open(Matroska::new(bytes), format.name(), remarks),
        Format::Flac => coded::open(Container::new(Family::Flac, bytes, path_to_reopen)?, format.name(), remarks),
        Format::Mp4 => coded::open(Container::new(Family::Mp4, bytes, path_to_reopen)?, format.name(), remarks),
        Format::Other(name) => Err(Error::input(format!("is {name}, which is not read; {}", coded::CONVERT))),
    }
}

fn headerless(
    bytes: Bytes,
    format: RawFormat,
    named: Option<names::Gqrx>,
    options: &InputOptions,
    remarks: &Remarks,
) -> Result<Opened> {
    let iq = format.is_iq() || options.iq == Some(true);
    let rate_hz = options.rate_hz.or(named.map(|named| named.rate_hz));
    let layout = Layout {
        rate_hz: rate_hz.ok_or_else(|| Error::usage("does not state its sample rate; give it with --rate"))?,
        channels: 1 + usize::from(iq),
        iq: Some(iq),
        captures: Capture::only(named.map(|named| named.centre_hz)),
        step_s: 0.0,
    };
    Ok(Opened { frames: Box::new(PcmFrames::new(bytes, format.encoding(), layout.channels, remarks)), layout })
}
