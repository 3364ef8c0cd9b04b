//! The embedded sources, and their compilation.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use crate::Error;

pub struct Source {
    name: &'static str,
    text: &'static str,
}

macro_rules! embed {
    ($($name:literal)*) => {
        &[$(Source { name: $name, text: include_str!(concat!("../", $name)) }),*]
    };
}

pub const PLUGIN: &[Source] = embed!(
    "plugin/answers.cc" "plugin/answers.h" "plugin/capture.cc" "plugin/capture.h"
    "plugin/declarations.cc" "plugin/declarations.h" "plugin/dump.cc"
    "plugin/dump.h" "plugin/gcc.h" "plugin/hooks.cc" "plugin/hooks.h" "plugin/initializers.cc"
    "plugin/initializers.h" "plugin/instrument.cc" "plugin/instrument.h" "plugin/ir.h"
    "plugin/messages.h" "plugin/operands.cc" "plugin/operands.h" "plugin/plugin.cc"
    "plugin/process.cc" "plugin/process.h" "plugin/references.cc" "plugin/references.h"
    "plugin/settings.cc" "plugin/settings.h" "plugin/solver.cc" "plugin/solver.h"
    "plugin/statements.cc" "plugin/statements.h" "plugin/symbols.cc" "plugin/symbols.h"
    "plugin/tables.cc" "plugin/tables.h" "plugin/trace_table.cc" "plugin/trace_table.h"
    "plugin/linker.cc" "plugin/linker.h"
    "plugin/oracle.cc" "plugin/oracle.h" "plugin/traits.cc" "plugin/traits.h"
    "plugin/accesses.cc" "plugin/accesses.h" "plugin/gains.cc" "plugin/gains.h"
    "plugin/loops.cc" "plugin/loops.h" "plugin/narrowing.cc" "plugin/narrowing.h"
    "plugin/outline.cc" "plugin/outline.h" "plugin/ranges.cc" "plugin/ranges.h"
    "plugin/slots.cc" "plugin/slots.h" "plugin/tally.cc" "plugin/tally.h"
    "plugin/versioning.cc" "plugin/versioning.h" "plugin/notes.cc" "plugin/notes.h"
    "plugin/wire.cc" "plugin/wire.h" "runtime/abi.h"
);

pub const RUNTIME: &[Source] = embed!(
    "runtime/abi.h" "runtime/chains.c" "runtime/frames.c" "runtime/heap.c" "runtime/memory.c"
    "runtime/objects.c" "runtime/observations.c" "runtime/output.c" "runtime/process.c"
    "runtime/pools.c" "runtime/runtime.h"
);

/// The cache key of these sources as built for `compiler` by this version of the crate.
pub fn key(sources: &[Source], compiler: &[u8]) -> Vec<u8> {
    let texts = sources.iter().map(|source| source.text.as_bytes());
    texts.chain([env!("CARGO_PKG_VERSION").as_bytes(), compiler]).collect::<Vec<_>>().concat()
}

/// Compiles the sources as one unit, so that GCC's large headers are read once.
pub fn compile(sources: &[Source], mut command: Command, product: &Path) -> Result<(), Error> {
    let folder = product.with_file_name("src");
    let unit: String = (sources.iter().filter(|source| !source.name.ends_with(".h")))
        .map(|source| format!("#include \"{}\"\n", source.name))
        .collect();
    let files = sources.iter().map(|source| (source.name, source.text));
    for (name, text) in files.chain([("unit", unit.as_str())]) {
        let path = folder.join(name);
        fs::create_dir_all(path.parent().unwrap_or(&folder))
            .and_then(|()| fs::write(&path, text))
            .map_err(Error::at(&path))?;
    }

    let program = command.get_program().display().to_string();
    command.arg(folder.join("unit")).arg("-o").arg(product).stdin(Stdio::null());
    // These would add our headers to the dependency file of the user's build.
    command.env_remove("DEPENDENCIES_OUTPUT").env_remove("SUNPRO_DEPENDENCIES");
    match command.output() {
        Err(cause) => Err(Error::MissingCompiler { program, cause }),
        Ok(output) if output.status.success() => Ok(()),
        Ok(output) => Err(Error::Build {
            program,
            product: product.file_name().unwrap_or_default().display().to_string(),
            output: String::from_utf8_lossy(&output.stderr).trim_end().to_owned(),
        }),
    }
}
