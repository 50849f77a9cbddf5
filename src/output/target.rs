//! What the name of an output leads to.

use std::fs::{self, Metadata};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use crate::text::printable;

/// As many symbolic links in a row as Linux follows.
const MAX_LINKS: usize = 40;

#[derive(Debug)]
pub(super) enum Target {
    /// By any name, even that of the file to which it is redirected.
    StandardOutput,
    /// A pipe, a device, or a descriptor that was inherited. It is only ever added to.
    Stream,
    /// A regular file, or the place for one, with every symbolic link followed.
    File(PathBuf),
}

impl Target {
    pub fn of(path: &Path) -> io::Result<Self> {
        if is_standard_output(path) {
            return Ok(Self::StandardOutput);
        }
        match fs::metadata(path) {
            Ok(found) if found.is_dir() => return Err(ErrorKind::IsADirectory.into()),
            Ok(found) if !found.is_file() => return Ok(Self::Stream),
            Err(cause) if cause.kind() != ErrorKind::NotFound => return Err(cause),
            _ => {}
        }
        // Link by link, because the last one may lead to a file that is yet to be made.
        let mut path = std::path::absolute(path)?;
        for _ in 0..MAX_LINKS {
            let parts = path.parent().zip(path.file_name());
            let (folder, name) = parts
                .filter(|_| !path.to_string_lossy().ends_with('/'))
                .ok_or(ErrorKind::IsADirectory)?;
            let folder = folder.canonicalize()?;
            if folder == Path::new("/dev/fd") || folder.starts_with("/proc") {
                return fs::metadata(&path).map(|_| Self::Stream);
            }
            match fs::read_link(&path) {
                Ok(next) => path = folder.join(next),
                Err(_) => return Ok(Self::File(folder.join(name))),
            }
        }
        Err(io::Error::other("too many symbolic links"))
    }
}

/// What all names of one file have in common.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Identity {
    #[cfg(unix)]
    Inode(u64, u64),
    Name(PathBuf),
}

impl Identity {
    /// `None` unless `path` exists and is `wanted`.
    pub fn of(path: &Path, wanted: fn(&Metadata) -> bool) -> Option<Self> {
        let _found = fs::metadata(path).ok().filter(wanted)?;
        #[cfg(unix)]
        return {
            use std::os::unix::fs::MetadataExt;
            Some(Self::Inode(_found.dev(), _found.ino()))
        };
        #[cfg(not(unix))]
        path.canonicalize().ok().map(Self::Name)
    }

    pub fn of_any(path: impl AsRef<Path>) -> Option<Self> {
        Self::of(path.as_ref(), |_| true)
    }
}

pub(super) fn is_null_device(path: &Path) -> bool {
    Identity::of_any(path).is_some_and(|it| Some(it) == Identity::of_any("/dev/null"))
}

/// Whether what is written to `path` would land among what is printed.
pub fn is_standard_output(path: &Path) -> bool {
    let is_printed_to = |it| Some(it) == Identity::of_any("/dev/stdout");
    path.as_os_str() == "-"
        || Identity::of_any(path).is_some_and(is_printed_to) && !is_null_device(path)
}

/// Whether `path` is standard output, a pipe or a device, and so has no old content to lose.
pub fn is_stream(path: &Path) -> bool {
    matches!(
        Target::of(path),
        Ok(Target::StandardOutput | Target::Stream)
    )
}

/// The name of an output, safe to print.
pub fn shown(path: &Path) -> String {
    match path.as_os_str() == "-" {
        true => "standard output".into(),
        false => printable(&path.to_string_lossy()),
    }
}

/// Why `path` cannot be written, and the fix if there is an evident one.
pub(super) fn cannot_write(path: &Path, cause: &io::Error) -> String {
    let fix = match cause.kind() {
        ErrorKind::NotFound | ErrorKind::NotADirectory | ErrorKind::IsADirectory => {
            "; name a file in a folder that exists"
        }
        ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem => "; choose another place",
        _ => "",
    };
    format!("cannot write {}: {cause}{fix}", shown(path))
}
