//! Finds the inputs of a link that hold machine code but no IR.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::{env, fs};

use object::read::archive::ArchiveFile;

use super::command_line::CommandLine;
use crate::object_file;

/// How many members of one archive are named.
const MEMBERS_SHOWN: usize = 5;

/// Names them for a person. Libraries that only GCC's own search finds, such as libc, are left out.
pub fn find(line: &CommandLine) -> Vec<String> {
    let archives = line.libraries.iter().filter_map(|name| library_file(line, name));
    let archives = archives.filter(|path| path.extension() != Some("so".as_ref()));
    let mut names = Vec::new();
    for name in line.inputs.iter().cloned().chain(archives).filter_map(|path| describe(&path)) {
        if !names.contains(&name) {
            names.push(name);
        }
    }
    names
}

/// The file that `-lname` stands for, unless only GCC's own search finds it.
fn library_file(line: &CommandLine, name: &OsStr) -> Option<PathBuf> {
    let file = |suffix: &str| -> OsString {
        match name.as_bytes().strip_prefix(b":") {
            Some(exact) => OsStr::from_bytes(exact).into(),
            None => ["lib".as_ref(), name, suffix.as_ref()].into_iter().collect(),
        }
    };
    let suffixes = if line.is_static { &[".a"][..] } else { &[".so", ".a"] };
    let listed = env::var_os("LIBRARY_PATH");
    (line.library_folders.iter().cloned().chain(listed.iter().flat_map(env::split_paths)))
        .flat_map(|folder| suffixes.iter().map(move |suffix| folder.join(file(suffix))))
        .find(|path| path.is_file())
}

fn describe(path: &Path) -> Option<String> {
    let name = path.display().to_string();
    if path.extension().is_some_and(|suffix| suffix == "s" || suffix == "S" || suffix == "sx") {
        return Some(name);
    }
    let bytes = path.is_file().then(|| fs::read(path).ok())??;
    let Ok(archive) = ArchiveFile::parse(&*bytes) else {
        return lacks_ir(&bytes).then_some(name);
    };
    let mut members = Vec::new();
    for member in archive.members().map_while(Result::ok) {
        let member_name = Path::new(OsStr::from_bytes(member.name()));
        let foreign = if member.is_thin() {
            fs::read(path.with_file_name(member_name)).is_ok_and(|bytes| lacks_ir(&bytes))
        } else {
            member.data(&*bytes).is_ok_and(lacks_ir)
        };
        if foreign {
            members.push(member_name.display().to_string());
        }
    }
    if members.len() > MEMBERS_SHOWN {
        let more = members.split_off(MEMBERS_SHOWN).len();
        members.push(format!("and {more} more"));
    }
    (!members.is_empty()).then(|| format!("{name}({})", members.join(" ")))
}

fn lacks_ir(bytes: &[u8]) -> bool {
    object::File::parse(bytes).is_ok_and(|file| object_file::lacks_ir(&file))
}
