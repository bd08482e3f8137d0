//! Outputs that are written as the work goes on: to a nameless file, a pipe or a device.

use super::Kind;
use crate::base::{
    error::{Error, ErrorKind, Result},
    paths::{folder_of, is_standard},
};
use same_file::Handle;
use std::{
    fs::{self, File},
    io::{self, Seek, Write},
    path::{Path, PathBuf},
};

/// An output in progress. Until [`Self::commit`] it has no name, so even a killed process leaves nothing behind.
pub(crate) struct Output {
    path: PathBuf,
    sink: Sink,
}

enum Sink {
    Staged(File),
    /// Standard output, a device or a named pipe: these cannot be replaced, or rewound.
    Stream(Box<dyn Write>),
}

impl Output {
    pub(crate) fn standard() -> Self {
        Self { path: "standard output".into(), sink: Sink::Stream(Box::new(io::stdout())) }
    }

    /// It is created before the work that fills it, so that a bad name fails at once.
    pub(crate) fn create(path: &Path, kind: Kind) -> Result<Self> {
        let fail = |cause| Error::writing(path.display(), cause);
        let stream = |stream: Box<dyn Write>| Ok(Self { path: path.into(), sink: Sink::Stream(stream) });
        if is_standard(path) {
            return Ok(Self::standard());
        }
        kind.check_name(path)?;
        match fs::metadata(path) {
            Ok(existing) if existing.is_dir() => {
                Err(Error::usage(format!("{} is a folder; name a file to write", path.display())))
            }
            // The shell has opened these, perhaps to append to. To replace one would lose what it holds.
            Ok(_) if is_standard_output(path) => stream(Box::new(io::stdout())),
            Ok(_) if is_open_as(path, Handle::stderr()) => stream(Box::new(io::stderr())),
            Ok(existing) if !existing.is_file() => {
                stream(Box::new(File::options().write(true).open(path).map_err(fail)?))
            }
            Ok(_) if names_a_descriptor(path) => {
                stream(Box::new(File::options().append(true).open(path).map_err(fail)?))
            }
            Ok(existing) if existing.permissions().readonly() || is_closed_to_us(path) => {
                Err(Error::usage(format!("{} is read-only; choose another name, or make it writable", path.display())))
            }
            _ => {
                kind.check_replaced(path)?;
                let path = target_of(path);
                kind.check_name(&path)?;
                Ok(Self { sink: Sink::Staged(tempfile::tempfile_in(folder_of(&path)).map_err(fail)?), path })
            }
        }
    }

    /// For an output that the user may not have asked for.
    pub(crate) fn optional(path: &Option<PathBuf>, kind: Kind) -> Result<Option<Self>> {
        path.as_deref().map(|path| Self::create(path, kind)).transpose()
    }

    /// The file behind the output, unless it is a stream.
    pub(crate) fn seekable(&self) -> Option<&File> {
        match &self.sink {
            Sink::Staged(file) => Some(file),
            Sink::Stream(_) => None,
        }
    }

    pub(crate) fn failure(&self, cause: io::Error) -> Error {
        Error::writing(self.path.display(), cause)
    }

    pub(crate) fn put(&mut self, bytes: &[u8]) -> Result<()> {
        let written = match &mut self.sink {
            Sink::Staged(file) => file.write_all(bytes),
            Sink::Stream(stream) => stream.write_all(bytes),
        };
        written.map_err(|cause| self.failure(cause))
    }

    pub(crate) fn commit(mut self) -> Result<()> {
        let done = match &mut self.sink {
            Sink::Staged(file) => publish(file, &self.path),
            Sink::Stream(stream) => stream.flush(),
        };
        done.map_err(|cause| self.failure(cause))
    }

    /// Writes the whole output. A reader that leaves early is no failure, so the command goes on to its verdict.
    pub(crate) fn finish(mut self, bytes: &[u8]) -> Result<()> {
        match self.put(bytes).and_then(|()| self.commit()) {
            Err(error) if error.kind() == ErrorKind::ClosedPipe => Ok(()),
            outcome => outcome,
        }
    }
}

/// Whether a path is another name for standard output.
pub(crate) fn is_standard_output(path: &Path) -> bool {
    is_open_as(path, Handle::stdout())
}

/// The path is not opened, since a named pipe would then wait for its other end.
#[cfg(unix)]
fn is_open_as(path: &Path, stream: io::Result<Handle>) -> bool {
    use std::os::unix::fs::MetadataExt;
    stream.is_ok_and(|stream| {
        fs::metadata(path).is_ok_and(|file| (file.dev(), file.ino()) == (stream.dev(), stream.ino()))
    })
}

#[cfg(not(unix))]
fn is_open_as(path: &Path, stream: io::Result<Handle>) -> bool {
    path.is_file() && stream.is_ok_and(|stream| Handle::from_path(path).is_ok_and(|file| file == stream))
}

/// The file that a path leads to, through any links, even if it is yet to be made.
fn target_of(path: &Path) -> PathBuf {
    /// As many as Linux follows.
    const MOST_LINKS: usize = 40;
    let next = |link: &PathBuf| fs::read_link(link).ok().map(|target| folder_of(link).join(target));
    std::iter::successors(Some(path.to_path_buf()), next).take(MOST_LINKS).last().unwrap_or_default()
}

/// Whether it is like `/dev/fd/3`.
fn names_a_descriptor(path: &Path) -> bool {
    fs::canonicalize(folder_of(path)).is_ok_and(|folder| folder == Path::new("/dev/fd") || folder.starts_with("/proc"))
}

/// A rename would replace another user's file all the same.
fn is_closed_to_us(path: &Path) -> bool {
    File::options().append(true).open(path).is_err_and(|cause| cause.kind() == io::ErrorKind::PermissionDenied)
}

/// Gives the nameless file a temporary name, then renames that over the target in one step.
fn publish(file: &mut File, path: &Path) -> io::Result<()> {
    let named = tempfile::Builder::new().prefix(".rttylab").make_in(folder_of(path), |name| {
        #[cfg(target_os = "linux")]
        {
            use rustix::fs::{AtFlags, CWD, linkat};
            let nameless = format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(file));
            if linkat(CWD, nameless, CWD, name, AtFlags::SYMLINK_FOLLOW).is_ok() {
                return Ok(());
            }
        }
        file.rewind()?;
        let mut copy = File::create_new(name)?;
        io::copy(file, &mut copy).map(drop).inspect_err(|_| drop(fs::remove_file(name)))
    })?;
    if let Ok(existing) = fs::metadata(path) {
        fs::set_permissions(named.path(), existing.permissions())?;
    }
    named.persist(path).map_err(|failure| failure.error)
}

/// Refuses outputs that are one of the inputs, under any name or link, or one another.
pub(crate) fn protect<'a>(
    inputs: impl IntoIterator<Item = &'a PathBuf>,
    outputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Result<()> {
    let resolved = |path: &Path| {
        fs::canonicalize(folder_of(path)).ok().map(|folder| folder.join(path.file_name().unwrap_or_default()))
    };
    let inputs: Vec<&PathBuf> = inputs.into_iter().collect();
    let mut earlier: Vec<&PathBuf> = Vec::new();
    for output in outputs {
        let is_output = |input: &Path| {
            if is_standard(input) {
                is_open_as(output, Handle::stdin())
            } else {
                input.is_file() && same_file::is_same_file(input, output).unwrap_or(false)
            }
        };
        if !is_standard(output) && output.is_file() && inputs.iter().any(|input| is_output(input)) {
            return Err(Error::usage(format!(
                "{} is an input too; choose another name for the output",
                output.display()
            )));
        }
        if earlier
            .iter()
            .any(|other| *other == output || resolved(other).is_some_and(|other| Some(other) == resolved(output)))
        {
            return Err(Error::usage(format!("two outputs are both {}; give each its own name", output.display())));
        }
        earlier.push(output);
    }
    Ok(())
}
