//! One output while it is written.

use std::fs::{self, File, Metadata};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::target::{Target, cannot_write, shown};
use crate::error::{Error, Result};

/// The part of an output's name that its partial file keeps, so that the name fits 255 bytes.
const MAX_STEM_CHARS: usize = 50;
const MAX_EXTENSION_BYTES: usize = 20;

/// An open output. Nothing is buffered. If it is dropped, any old file stays as it was.
pub struct OutputFile {
    path: PathBuf,
    target: Target,
    file: File,
    /// Where the bytes wait, unless they go straight to the target.
    partial: Option<Partial>,
    has_failed: bool,
}

impl OutputFile {
    /// An output that can be followed as it grows, unless it must wait beside an old file.
    pub fn create(path: &Path) -> Result<Self> {
        Self::open(path, |target| match target {
            Target::File(real) if real.exists() => Partial::create(target, None),
            Target::File(real) => Ok((create_new(real, None)?, None)),
            _ => Ok((open_stream(path, target)?, None)),
        })
    }

    /// An output of which nothing shows until it is committed. It can seek, even if `path` is a
    /// pipe. Meanwhile its name has `extension`, or else that of `path`.
    pub fn staged(path: &Path, extension: Option<&str>) -> Result<Self> {
        Self::open(path, |target| Partial::create(target, extension))
    }

    fn open(
        path: &Path,
        open: impl FnOnce(&Target) -> io::Result<(File, Option<Partial>)>,
    ) -> Result<Self> {
        let failure = |cause| Error::Io(cannot_write(path, &cause));
        let target = Target::of(path).map_err(failure)?;
        let (file, partial) = open(&target).map_err(failure)?;
        Ok(Self {
            path: path.into(),
            target,
            file,
            partial,
            has_failed: false,
        })
    }

    /// The name that was asked for.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Where the bytes are at present.
    pub fn location(&self) -> &Path {
        self.partial.as_ref().map_or(&self.path, |it| &it.path)
    }

    /// The file at that place.
    pub fn file(&self) -> &File {
        &self.file
    }

    /// Whether the bytes wait for [`Self::commit`].
    pub fn is_staged(&self) -> bool {
        self.partial.is_some()
    }

    /// Appends `bytes`. Returns `false` if the reader of a pipe has gone.
    pub fn append(&mut self, bytes: &[u8]) -> Result<bool> {
        let written = self.file.write_all(bytes);
        self.judge(written)
    }

    /// Appends all that `write` writes, through a buffer. Returns as [`Self::append`] does.
    pub fn fill(&mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<bool> {
        let mut buffered = BufWriter::new(&self.file);
        let written = write(&mut buffered).and_then(|()| buffered.flush());
        drop(buffered);
        self.judge(written)
    }

    /// Whether bytes were lost, with an error that said so.
    pub fn has_failed(&self) -> bool {
        self.has_failed
    }

    /// Gives the bytes their name, in place of any old file. If that fails, they are kept.
    pub fn commit(&mut self) -> Result<bool> {
        let Some(partial) = &self.partial else {
            return Ok(true);
        };
        let copy_into = |mut file: File| io::copy(&mut File::open(&partial.path)?, &mut file);
        let moved = match &self.target {
            Target::File(real) => fs::rename(&partial.path, real).or_else(|cause| {
                match cause.kind() {
                    // A file that may be written but not replaced, as one mounted in a container.
                    ErrorKind::PermissionDenied
                    | ErrorKind::ReadOnlyFilesystem
                    | ErrorKind::ResourceBusy
                    | ErrorKind::CrossesDevices => copy_into(File::create(real)?).map(drop),
                    _ => Err(cause),
                }
            }),
            stream => open_stream(&self.path, stream).and_then(|it| copy_into(it).map(drop)),
        };
        match moved {
            Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
                self.keep_aside();
                Err(Error::Io(format!(
                    "{}; the result is in {}",
                    cannot_write(&self.path, &cause),
                    shown(self.location())
                )))
            }
            moved => {
                self.partial = None;
                Ok(moved.is_ok())
            }
        }
    }

    /// Leaves the bytes at their [`Self::location`] for good, and any old file as it is.
    pub fn keep_aside(&mut self) {
        if let Some(partial) = &mut self.partial {
            partial.is_kept = true;
        }
    }

    /// Ends an output that grew with the run. An old file gives way only if this one `has_result`
    /// and is whole. Returns whether the name now stands for what was written.
    pub fn close(&mut self, has_result: bool) -> Result<bool> {
        if !self.is_staged() {
            return Ok(!self.has_failed);
        }
        if has_result && !self.has_failed {
            return self.commit().map(|_| true);
        }
        let name = shown(&self.path);
        if has_result {
            self.keep_aside();
            let kept = shown(self.location());
            tracing::warn!("{name} is unchanged; what could be written is in {kept}");
        } else if !self.has_failed {
            tracing::warn!("{name} is unchanged, because this run had no result to put in it");
        }
        Ok(false)
    }

    fn judge(&mut self, written: io::Result<()>) -> Result<bool> {
        match written {
            Ok(()) => Ok(true),
            Err(cause) if cause.kind() == ErrorKind::BrokenPipe => Ok(false),
            Err(cause) => {
                self.has_failed = true;
                Err(Error::Io(cannot_write(&self.path, &cause)))
            }
        }
    }
}

/// Saves all that `write` writes, or else changes nothing. Returns `false` if the reader of a pipe
/// has gone.
pub fn save(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<bool> {
    if super::is_stream(path) {
        return OutputFile::create(path)?.fill(write);
    }
    let mut output = OutputFile::staged(path, None)?;
    output.fill(write)?;
    // Some disks own up to being full only now.
    match output.file.sync_data() {
        Err(cause)
            if matches!(
                cause.kind(),
                ErrorKind::Unsupported | ErrorKind::InvalidInput
            ) => {}
        synced => _ = output.judge(synced)?,
    }
    output.commit()
}

/// A file such as `site.partial-4711.cs16`, which is removed when dropped. It keeps the extension,
/// so that it opens as it is if the process is killed.
pub(super) struct Partial {
    path: PathBuf,
    is_kept: bool,
}

impl Partial {
    /// Beside the target, so that a rename can replace that; failing that, in the system's folder.
    pub fn create(target: &Target, extension: Option<&str>) -> io::Result<(File, Option<Self>)> {
        let elsewhere = std::env::temp_dir();
        let Target::File(real) = target else {
            return Self::beside(&elsewhere.join("utdd"), extension, None);
        };
        // A rename would replace even a file that is protected against writing.
        let old = match File::options().write(true).open(real) {
            Ok(old) => Some(old.metadata()?),
            Err(cause) if cause.kind() == ErrorKind::NotFound => None,
            Err(cause) => return Err(cause),
        };
        Self::beside(real, extension, old.as_ref()).or_else(|cause| match cause.kind() {
            ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem if old.is_some() => {
                let name = real.file_name().unwrap_or_default();
                Self::beside(&elsewhere.join(name), extension, old.as_ref())
            }
            _ => Err(cause),
        })
    }

    fn beside(
        real: &Path,
        extension: Option<&str>,
        old: Option<&Metadata>,
    ) -> io::Result<(File, Option<Self>)> {
        let stem = real.file_stem().unwrap_or_default().to_string_lossy();
        let stem: String = stem.chars().take(MAX_STEM_CHARS).collect();
        let own = real.extension().and_then(|it| it.to_str());
        let extension = extension.or(own.filter(|it| it.len() <= MAX_EXTENSION_BYTES));
        let extension = extension.map_or(String::new(), |it| format!(".{it}"));
        // What a killed run left under this number may be all there is of its recording.
        let mut number = u64::from(std::process::id());
        loop {
            let path = real.with_file_name(format!("{stem}.partial-{number}{extension}"));
            match create_new(&path, old) {
                Err(cause) if cause.kind() == ErrorKind::AlreadyExists => number += 1,
                created => {
                    let is_kept = false;
                    return created.map(|file| (file, Some(Self { path, is_kept })));
                }
            }
        }
    }
}

impl Drop for Partial {
    fn drop(&mut self) {
        if !self.is_kept {
            fs::remove_file(&self.path).ok();
        }
    }
}

/// A new file, with the owner and the permissions of `old` as far as the system lets it have them.
fn create_new(path: &Path, old: Option<&Metadata>) -> io::Result<File> {
    let mut options = File::options();
    options.read(true).write(true).create_new(true);
    let Some(old) = old else {
        return options.open(path);
    };
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let file = options.open(path)?;
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        fchown(&file, None, Some(old.gid())).ok();
        fchown(&file, Some(old.uid()), None).ok();
    }
    file.set_permissions(old.permissions()).ok();
    Ok(file)
}

fn open_stream(path: &Path, target: &Target) -> io::Result<File> {
    if !matches!(target, Target::StandardOutput) {
        // A descriptor may stand for a file that the shell opened with `>>`.
        return File::options()
            .write(true)
            .append(path.is_file())
            .open(path);
    }
    // Without the line buffer, which would search the samples for line ends.
    #[cfg(unix)]
    let owned = std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned();
    #[cfg(windows)]
    let owned = std::os::windows::io::AsHandle::as_handle(&io::stdout()).try_clone_to_owned();
    owned.map(File::from)
}
