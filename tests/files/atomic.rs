//! A file is always either the old one or the whole new one.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use manifold_admm::io::{check_writable, write_atomically};
use tempfile::{TempDir, tempdir};

fn old_file() -> (TempDir, PathBuf) {
    let folder = tempdir().unwrap();
    let path = folder.path().join("answer");
    fs::write(&path, "old").unwrap();
    (folder, path)
}

#[track_caller]
fn assert_alone_with(path: &Path, content: &str) {
    assert_eq!(fs::read_to_string(path).unwrap(), content);
    assert_eq!(fs::read_dir(path.parent().unwrap()).unwrap().count(), 1);
}

#[test]
fn the_old_file_stays_whole_until_the_new_one_is() {
    let (_folder, path) = old_file();
    let outcome = write_atomically(&path, |file| {
        file.write_all(b"new")?;
        assert_eq!(fs::read_to_string(&path)?, "old");
        Ok(())
    });
    outcome.unwrap();
    assert_alone_with(&path, "new");
}

#[test]
fn a_full_disk_leaves_the_old_file_and_nothing_else() {
    let (_folder, path) = old_file();
    let outcome = write_atomically(&path, |file| {
        file.write_all(b"ne")?;
        Err(io::ErrorKind::StorageFull.into())
    });
    assert!(outcome.unwrap_err().to_string().contains("answer"));
    assert_alone_with(&path, "old");
}

#[test]
fn an_unwritable_path_is_found_beforehand_and_nothing_changes() {
    let (folder, path) = old_file();
    let folder = folder.path();
    for bad in [folder.into(), folder.join("no/file"), path.join("below")] {
        let error = check_writable(&bad).unwrap_err();
        assert!(error.to_string().starts_with("cannot write"), "{error}");
    }
    check_writable(&path).unwrap();
    check_writable(folder.join("fresh")).unwrap();
    assert_alone_with(&path, "old");
}

#[cfg(unix)]
#[test]
fn links_and_permissions_survive() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let (folder, path) = old_file();
    fs::set_permissions(&path, fs::Permissions::from_mode(0o640)).unwrap();
    let link = folder.path().join("link");
    symlink("answer", &link).unwrap();
    write_atomically(&link, |file| file.write_all(b"new")).unwrap();
    assert!(link.is_symlink());
    assert_eq!(fs::read_to_string(&path).unwrap(), "new");
    let mode = fs::metadata(&path).unwrap().permissions().mode();
    assert_eq!(mode & 0o777, 0o640);
}

#[cfg(target_os = "linux")]
#[test]
fn a_pipe_is_written_directly() {
    use std::os::fd::AsRawFd;
    let (output, input) = io::pipe().unwrap();
    let path = format!("/dev/fd/{}", input.as_raw_fd());
    write_atomically(path, |file| file.write_all(b"new")).unwrap();
    drop(input);
    assert_eq!(io::read_to_string(output).unwrap(), "new");
}
