//! What the dynamic linker reads of an executable or a shared library.

use std::env;
use std::ffi::OsStr;
use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use lfcpa_protocol::linking::Names;
use object::read::elf::{Dyn, FileHeader, SectionHeader, SectionTable, Sym};
use object::{Endianness, FileKind, ReadCache, elf};
use xxhash_rust::xxh3::Xxh3;

type Data<'a> = &'a ReadCache<File>;

#[derive(Default)]
pub struct Needs {
    /// In order.
    pub libraries: Vec<PathBuf>,
    /// Where the file says to look for them, before `$LD_LIBRARY_PATH` and after it.
    pub early_folders: Vec<PathBuf>,
    pub late_folders: Vec<PathBuf>,
}

/// Calls a generic function on the sections of the file. `None` if that is not ELF.
macro_rules! read {
    ($path:expr, $function:ident) => {{
        let data = &ReadCache::new(File::open(Some($path).filter(|it| it.is_file())?).ok()?);
        match FileKind::parse(data).ok()? {
            FileKind::Elf32 => $function(Sections::<elf::FileHeader32<_>>::of(data)?),
            FileKind::Elf64 => $function(Sections::<elf::FileHeader64<_>>::of(data)?),
            _ => None,
        }
    }};
}

pub fn needs(path: &Path) -> Option<Needs> {
    let mut needs = read!(path, needs_in)?;
    let origin = path.canonicalize().ok()?.with_file_name("");
    for folder in needs.early_folders.iter_mut().chain(&mut needs.late_folders) {
        let rest = ["$ORIGIN", "${ORIGIN}"].iter().find_map(|it| folder.strip_prefix(it).ok());
        *folder = rest.map_or(folder.clone(), |rest| origin.join(rest));
    }
    Some(needs)
}

/// One that has a version ends in `@VERSION`.
pub fn names(path: &Path) -> Option<Names> {
    read!(path, names_in)
}

/// Of the code and the data, so `strip` and a new search path do not change it.
pub fn digest(path: &Path) -> Option<u64> {
    read!(path, digest_in)
}

struct Sections<'a, H: FileHeader> {
    table: SectionTable<'a, H, Data<'a>>,
    endian: Endianness,
    data: Data<'a>,
}

impl<'a, H: FileHeader<Endian = Endianness>> Sections<'a, H> {
    fn of(data: Data<'a>) -> Option<Self> {
        let header = H::parse(data).ok()?;
        let endian = header.endian().ok()?;
        let table = header.sections(endian, data).ok().filter(|table| !table.is_empty())?;
        Some(Self { table, endian, data })
    }
}

fn needs_in<H: FileHeader<Endian = Endianness>>(file: Sections<H>) -> Option<Needs> {
    let (Sections { table, endian, data }, mut needs) = (file, Needs::default());
    let Some((entries, strings)) = table.dynamic(endian, data).ok()? else { return Some(needs) };
    let strings = table.strings(endian, data, strings).ok()?;
    let path = |bytes| PathBuf::from(OsStr::from_bytes(bytes));
    let folders = |list: &[u8]| Vec::from_iter(env::split_paths(OsStr::from_bytes(list)));
    for entry in entries {
        let text = || strings.get(entry.val32(endian)?).ok();
        match entry.tag32(endian) {
            Some(elf::DT_NEEDED) => needs.libraries.push(path(text()?)),
            Some(elf::DT_RPATH) => needs.early_folders.extend(folders(text()?)),
            Some(elf::DT_RUNPATH) => needs.late_folders.extend(folders(text()?)),
            _ => {}
        }
    }
    Some(needs)
}

fn names_in<H: FileHeader<Endian = Endianness>>(file: Sections<H>) -> Option<Names> {
    let (Sections { table, endian, data }, mut names) = (file, Names::default());
    let symbols = table.symbols(endian, data, elf::SHT_DYNSYM).ok()?;
    let versions = table.versions(endian, data).ok()?.unwrap_or_default();
    for (index, symbol) in symbols.enumerate().filter(|(_, symbol)| !symbol.is_local()) {
        let mut name = symbols.symbol_name(endian, symbol).ok()?.to_vec();
        if let Ok(Some(version)) = versions.version(versions.version_index(endian, index)) {
            name.extend([b"@", version.name()].concat());
        }
        if symbol.is_undefined(endian) { &mut names.used } else { &mut names.defined }.push(name);
    }
    Some(names)
}

fn digest_in<H: FileHeader<Endian = Endianness>>(file: Sections<H>) -> Option<u64> {
    let (Sections { table, endian, data }, mut hasher) = (file, Xxh3::new());
    for section in table.iter() {
        let is_loaded = section.sh_flags(endian).into() & u64::from(elf::SHF_ALLOC) != 0;
        let is_content = [elf::SHT_PROGBITS, elf::SHT_RELA].contains(&section.sh_type(endian));
        if is_loaded && is_content {
            hasher.update(section.data(endian, data).ok()?);
        }
    }
    Some(hasher.digest())
}
