//! `--stack`: puts the frames of the linked program into its snapshot.

use std::collections::HashMap;
use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use lfcpa_gcc_plugin::Compiler;
use lfcpa_protocol::Snapshot;
use lfcpa_protocol::machine::MachineCode;
use object::{Architecture, Object, ObjectSection, ObjectSymbol, SectionKind, SymbolKind};

use super::thumb::{Data, Listing};
use crate::output::note;

/// Names the file to which the plugin writes them.
pub const VARIABLE: &str = "LFCPA_FRAMES";

pub fn store(written: &Path, snapshot: &Path, (gcc, program): (&Compiler, &Path)) -> Result<()> {
    let mut code = MachineCode::decode(&fs::read(written)?)?;
    if let Err(error) = add_libraries(&mut code, gcc, program) {
        note(format!("the frames of library functions are not known: {error:#}"));
    }
    Ok(Snapshot::add_machine_code(snapshot, &code)?)
}

/// Only those of 32-bit Arm are read.
fn add_libraries(code: &mut MachineCode, gcc: &Compiler, program: &Path) -> Result<()> {
    let bytes = fs::read(program)?;
    let file = object::File::parse(&*bytes).ok();
    let Some(file) =
        file.filter(|it| it.architecture() == Architecture::Arm && it.is_little_endian())
    else {
        return Ok(());
    };
    let objdump = gcc.tool("objdump").context("GCC names no objdump")?;
    let mut command = Command::new(&objdump);
    command
        .args(["-d", "--no-show-raw-insn", "--"])
        .arg(program)
        .env("LC_ALL", "C")
        .stdin(Stdio::null());
    let output = command.output().with_context(|| format!("cannot run {}", objdump.display()))?;
    ensure!(output.status.success(), "{} failed", objdump.display());
    let mut data = Data { words: Vec::new(), called_by: HashMap::new() };
    for section in file.sections() {
        use SectionKind::{Data, Elf, ReadOnlyData, ReadOnlyDataWithRel, Text};
        let contents = section.data().unwrap_or_default();
        let skipped = (section.address().next_multiple_of(4) - section.address()) as usize;
        let words = contents.get(skipped..).unwrap_or_default().as_chunks().0.iter();
        let words = (section.address() + skipped as u64..)
            .step_by(4)
            .zip(words.copied().map(u32::from_le_bytes));
        let caller = match section.name().unwrap_or_default() {
            ".init_array" | ".preinit_array" => "__libc_init_array",
            ".fini_array" => "__libc_fini_array",
            _ => {
                let is_loaded = matches!(
                    section.kind(),
                    Text | Data | ReadOnlyData | ReadOnlyDataWithRel | Elf(_)
                );
                data.words.extend(words.filter(|_| is_loaded));
                continue;
            }
        };
        data.called_by.entry(caller).or_default().extend(words.map(|it| it.1));
    }
    let functions = file.symbols().filter(|symbol| symbol.kind() == SymbolKind::Text);
    let aliases =
        functions.filter_map(|it| Some((it.name_bytes().ok()?.to_vec(), it.address() & !1)));
    Listing::parse(&String::from_utf8_lossy(&output.stdout)).add_to(
        code,
        &data,
        &aliases.collect(),
    );
    Ok(())
}
