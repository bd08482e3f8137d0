//! Finds out what a file is from its content, and hands it to the right reader.

use super::{
    Frames, Layout, compressed,
    pcm::{BLOCK_BYTES, PcmFrames, RawFormat, fill},
    recording::check_layout,
    sidecar, wav,
};
use crate::base::error::{Error, Result};
use std::{
    fs::File,
    io::{self, Cursor, Read, Seek},
    path::{Path, PathBuf},
};

/// How to read a recording, where its own header does not say or is to be overruled.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct InputOptions {
    /// Skip this much. Times in results still count from the start of the file.
    pub start_s: f64,
    /// Read no more than this.
    pub duration_s: Option<f64>,
    /// Use this channel alone; the first is 1.
    pub channel: Option<usize>,
    /// The sample rate: needed for raw samples, and overrules a header.
    pub rate_hz: Option<f64>,
    /// The file has no header, and holds samples of this kind.
    pub raw: Option<RawFormat>,
    /// Whether two channels are I and Q. By default metadata or content decides.
    pub iq: Option<bool>,
    /// The radio frequency that 0 Hz stands for.
    pub centre_hz: Option<f64>,
}

/// Signatures as `(offset, bytes, name, whether we decode it)`. The first match counts.
const SIGNATURES: [(usize, &[u8], &str, bool); 19] = [
    (28, b"OpusHead", "Opus", false),
    (28, b"Speex", "Speex", false),
    (0, b"OggS", "Ogg", true),
    (0, b"fLaC", "FLAC", true),
    (0, b"ID3", "MP3", true),
    (4, b"ftyp", "MP4", true),
    (0, b"FORM", "AIFF", true),
    (0, b"\x1a\x45\xdf\xa3", "Matroska or WebM", false),
    (0, b"\x30\x26\xb2\x75", "Windows Media", false),
    (0, b"#!AMR", "AMR", false),
    (0, b"caff", "Core Audio", false),
    (0, b"wvpk", "WavPack", false),
    (0, b"MAC ", "Monkey's Audio", false),
    (0, b".snd", "Sun AU", false),
    (0, b"riff", "Wave64", false),
    (8, b"AVI ", "AVI", false),
    (0, b"\xff\xf1", "AAC", true),
    (0, b"\xff\xf9", "AAC", true),
    (8, b"WAVE", "compressed WAV", true),
];

/// The extensions of the files that are taken from a folder.
const EXTENSIONS: [&str; 14] =
    ["wav", "wave", "rf64", "flac", "mp3", "ogg", "oga", "opus", "m4a", "mp4", "aac", "aif", "aiff", "sigmf-meta"];

/// The recordings in a folder and below it, in name order.
pub(crate) fn recordings_under(folder: &Path, options: &InputOptions) -> Result<Vec<PathBuf>> {
    let entries = std::fs::read_dir(folder).and_then(Iterator::collect::<io::Result<Vec<_>>>);
    let (mut entries, mut files) = (entries.map_err(|cause| Error::reading(cause).in_file(folder))?, Vec::new());
    entries.sort_by_key(|entry| entry.file_name());
    for entry in entries {
        // Links to folders are not followed, so a loop of them cannot trap us.
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) && !entry.file_name().to_string_lossy().starts_with('.') {
            files.extend(recordings_under(&entry.path(), options)?);
        } else if is_recording(&entry.path(), options) && !entry.path().is_dir() {
            files.push(entry.path());
        }
    }
    Ok(files)
}

/// Whether a file in a folder is a recording, going by its name.
fn is_recording(path: &Path, options: &InputOptions) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    match options.raw {
        _ if name.starts_with('.') => false,
        Some(_) => {
            ["raw", "bin", "pcm", "iq", "dat", "u8", "s16", "f32", "cu8", "cs8", "cs16", "cf32"].contains(&&*extension)
        }
        None => EXTENSIONS.contains(&&*extension) || sidecar::gqrx_name(&name).is_some(),
    }
}

/// Whether a file begins as a recording does, and not as text.
pub(crate) fn is_audio(path: &Path) -> bool {
    let mut head = Vec::new();
    let _ = File::open(path).and_then(|file| file.take(if path.is_file() { 64 } else { 0 }).read_to_end(&mut head));
    wav::is_wav(&head) || format_of(&head).is_some()
}

/// The name of a format other than plain WAV, and whether we decode it.
fn format_of(head: &[u8]) -> Option<(&'static str, bool)> {
    let signed = SIGNATURES.iter().find(|(at, bytes, ..)| head.get(*at..).is_some_and(|rest| rest.starts_with(bytes)));
    // MPEG layer III frames may start with no tag before them.
    let bare_mp3 = matches!(head[..], [0xff, second, third, ..] if second & 0xe6 == 0xe2 && third < 0xf0);
    signed.map(|&(_, _, kind, decoded)| (kind, decoded)).or(bare_mp3.then_some(("MP3", true)))
}

/// Every file that reading `path` reads.
pub(crate) fn files_behind(path: &Path) -> Vec<PathBuf> {
    sidecar::sigmf_pair(path).map_or_else(|| vec![path.into()], |(meta, data)| vec![meta, data])
}

pub(super) fn open(path: &Path, options: &InputOptions) -> Result<(Box<dyn Frames>, Layout)> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let raw = |format: RawFormat, centre_hz, rate_hz| {
        let iq = format.is_iq() || options.iq == Some(true);
        (format.encoding(), Layout { rate_hz, channels: 1 + usize::from(iq), iq: Some(iq), centre_hz })
    };
    let gqrx = sidecar::gqrx_name(&name);
    let (path, headerless) = match (options.raw.or(gqrx.map(|_| RawFormat::Cf32)), sidecar::sigmf_pair(path)) {
        (Some(format), _) => (path.into(), Some(raw(format, gqrx.map(|name| name.0), gqrx.map_or(0.0, |name| name.1)))),
        (None, Some((meta, data))) => (data, Some(sidecar::parse_sigmf(&crate::base::text::read(&meta)?)?)),
        (None, None) => (path.to_path_buf(), None),
    };
    let (source, file_bytes): (Box<dyn Read + Send>, _) = if path == Path::new("-") {
        (Box::new(io::stdin()), None)
    } else {
        let file = File::open(&path).map_err(Error::reading)?;
        let file_bytes = file.metadata().ok().filter(|about| about.is_file()).map(|about| about.len());
        (Box::new(file), file_bytes)
    };
    if let Some((encoding, mut layout)) = headerless {
        layout.rate_hz = options.rate_hz.unwrap_or(layout.rate_hz);
        if layout.rate_hz == 0.0 {
            return Err(Error::usage("does not state its sample rate; give it with --rate"));
        }
        check_layout(&layout)?;
        return Ok((Box::new(PcmFrames::new(source, encoding, layout.channels)), layout));
    }
    let (frames, mut layout) = with_header(source, file_bytes.map(|bytes| (path.as_path(), bytes)))?;
    let (named_hz, says_iq) = sidecar::sdr_name(&name);
    layout.iq = layout.iq.or((says_iq && named_hz.is_some() && layout.channels == 2).then_some(true));
    layout.centre_hz = layout.centre_hz.or(named_hz);
    Ok((frames, layout))
}

/// Opens a stream that describes itself. `file` is its path and size, if it can be opened again.
pub(super) fn with_header(
    mut source: Box<dyn Read + Send>,
    file: Option<(&Path, u64)>,
) -> Result<(Box<dyn Frames>, Layout)> {
    let mut head = vec![0; BLOCK_BYTES];
    let count = fill(&mut source, &mut head)?;
    head.truncate(count);
    if head.is_empty() {
        return Err(Error::input("is empty; record or copy it again"));
    }
    if wav::is_wav(&head) && !wav::is_compressed(&head) {
        return wav::open(Cursor::new(head).chain(source), file.map(|file| file.1));
    }
    match format_of(&head) {
        Some((kind, true)) => {
            // Some containers keep their index at the end, so a pipe goes to a file first.
            let seekable = file.map(|file| File::open(file.0)).unwrap_or_else(|| {
                let mut spool = tempfile::tempfile()?;
                io::copy(&mut Cursor::new(head).chain(source), &mut spool)?;
                spool.rewind().map(|()| spool)
            });
            compressed::open(seekable.map_err(Error::reading)?, kind)
        }
        Some((kind, false)) => {
            Err(Error::input(format!("is {kind}, which is not read; convert it: ffmpeg -i FILE out.wav")))
        }
        None => Err(Error::input(
            "is not a known audio format; if it is headerless samples, give --raw and --rate, as in --raw s16le --rate 8000",
        )),
    }
}
