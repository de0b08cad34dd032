//! Writes a file so that it is always either the old one or the whole new one.

use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::message::printable;
use crate::{Error, Result};

/// The longest chain of symbolic links that is followed, as on Linux.
const MAX_LINKS: usize = 40;

/// Lets `write` fill a temporary file beside `path`, syncs that and renames it into place. A kill
/// or a full disk leaves the previous file whole.
///
/// A symbolic link is followed, and a file that is replaced keeps its permissions. A device or a
/// pipe, such as `/dev/stdout`, cannot be replaced and is written directly.
///
/// ```no_run
/// use manifold_admm::{io, problems::Graph};
///
/// let graph = Graph::read("network.gml")?;
/// io::write_atomically("network.gset", |file| io::write_gset(&graph, file))?;
/// # Ok::<(), manifold_admm::Error>(())
/// ```
///
/// # Errors
/// [`Error::Io`] if `write` or the file system fails.
pub fn write_atomically(
    path: impl AsRef<Path>,
    write: impl FnOnce(&mut File) -> io::Result<()>,
) -> Result<()> {
    let path = path.as_ref();
    let attempt = || {
        let Some((mut temporary, target)) = prepare(path)? else {
            return write(&mut OpenOptions::new().append(true).open(path)?);
        };
        write(temporary.as_file_mut())?;
        temporary.as_file().sync_all()?;
        temporary
            .persist(target)
            .map(drop)
            .map_err(|failure| failure.error)
    };
    attempt().map_err(|cause| failure(path, cause))
}

/// Checks that [`write_atomically`] could write `path`, and changes nothing. Call it before long
/// work whose result goes there.
///
/// # Errors
/// [`Error::Io`] if the path is a folder or read-only, or its folder is missing or read-only.
pub fn check_writable(path: impl AsRef<Path>) -> Result<()> {
    let path = path.as_ref();
    prepare(path)
        .map(drop)
        .map_err(|cause| failure(path, cause))
}

fn failure(path: &Path, cause: io::Error) -> Error {
    Error::Io {
        action: "write",
        file: printable(&path.to_string_lossy()),
        cause,
    }
}

/// An empty temporary file and the path it is to replace, or `None` for a stream.
fn prepare(path: &Path) -> io::Result<Option<(NamedTempFile, PathBuf)>> {
    let existing = match fs::metadata(path) {
        Ok(metadata) => Some(metadata),
        Err(error) if error.kind() == ErrorKind::NotFound => None,
        Err(error) => return Err(error),
    };
    let names_folder = path.to_string_lossy().ends_with(std::path::is_separator);
    if names_folder
        || path.file_name().is_none()
        || existing.as_ref().is_some_and(fs::Metadata::is_dir)
    {
        return Err(ErrorKind::IsADirectory.into());
    }
    let is_file = existing.as_ref().is_none_or(fs::Metadata::is_file);
    let Some(target) = resolve(path).filter(|_| is_file) else {
        return Ok(None);
    };
    if existing.is_some() {
        // A rename would get past the protection of a read-only file.
        OpenOptions::new().write(true).open(&target)?;
    }
    let folder = target.parent().unwrap_or(Path::new(""));
    // Opened as any new file is, so that its permissions are the ordinary ones.
    let create = |path: &Path| File::create_new(path);
    let temporary = tempfile::Builder::new()
        .prefix(".partial-")
        .make_in(folder, create)?;
    if let Some(existing) = existing {
        temporary
            .as_file()
            .set_permissions(existing.permissions())?;
    }
    Ok(Some((temporary, target)))
}

/// The end of the chain of links from `path`, which need not exist. `None` if the chain passes
/// through an open descriptor, as `/dev/stdout` does when it is redirected to a file.
fn resolve(path: &Path) -> Option<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        if path.starts_with("/proc") || path.starts_with("/dev/fd") {
            return None;
        }
        let Ok(link) = fs::read_link(&path) else {
            break;
        };
        path = path.parent().unwrap_or(Path::new("")).join(link);
    }
    Some(path)
}
