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
    "plugin/gcc.h" "plugin/loops.cc" "plugin/loops.h" "plugin/plugin.cc" "plugin/settings.cc"
    "plugin/settings.h"
    "plugin/capture/answers.cc" "plugin/capture/answers.h" "plugin/capture/capture.cc"
    "plugin/capture/capture.h" "plugin/capture/declarations.cc" "plugin/capture/declarations.h"
    "plugin/capture/frames.cc" "plugin/capture/frames.h"
    "plugin/capture/initializers.cc" "plugin/capture/initializers.h" "plugin/capture/linker.cc"
    "plugin/capture/linker.h" "plugin/capture/merged.cc" "plugin/capture/merged.h"
    "plugin/capture/null_tests.cc" "plugin/capture/null_tests.h"
    "plugin/capture/operands.cc" "plugin/capture/operands.h"
    "plugin/capture/oracle.cc" "plugin/capture/oracle.h" "plugin/capture/references.cc"
    "plugin/capture/references.h" "plugin/capture/statements.cc" "plugin/capture/statements.h"
    "plugin/capture/symbols.cc" "plugin/capture/symbols.h" "plugin/capture/tables.cc"
    "plugin/capture/tables.h" "plugin/capture/traits.cc" "plugin/capture/traits.h"
    "plugin/wire/dump.cc" "plugin/wire/dump.h" "plugin/wire/ir.h" "plugin/wire/messages.h"
    "plugin/wire/process.cc" "plugin/wire/process.h" "plugin/wire/solver.cc" "plugin/wire/solver.h"
    "plugin/wire/wire.cc" "plugin/wire/wire.h"
    "plugin/trace/hooks.cc" "plugin/trace/hooks.h" "plugin/trace/instrument.cc"
    "plugin/trace/instrument.h" "plugin/trace/trace_table.cc" "plugin/trace/trace_table.h"
    "plugin/optimise/accesses.cc" "plugin/optimise/accesses.h" "plugin/optimise/gains.cc"
    "plugin/optimise/gains.h" "plugin/optimise/narrowing.cc" "plugin/optimise/narrowing.h"
    "plugin/optimise/notes.cc" "plugin/optimise/notes.h" "plugin/optimise/outline.cc"
    "plugin/optimise/outline.h" "plugin/optimise/ranges.cc" "plugin/optimise/ranges.h"
    "plugin/optimise/slots.cc" "plugin/optimise/slots.h" "plugin/optimise/tally.cc"
    "plugin/optimise/tally.h" "plugin/optimise/versioning.cc" "plugin/optimise/versioning.h"
    "runtime/abi.h"
);

/// `hooks.c` comes last, since it uses what the others define.
pub const RUNTIME: &[Source] = embed!(
    "runtime/abi.h" "runtime/chains.c" "runtime/frames.c" "runtime/heap.c" "runtime/memory.c"
    "runtime/modules.c" "runtime/objects.c" "runtime/observations.c" "runtime/output.c"
    "runtime/pools.c" "runtime/process.c" "runtime/runtime.h" "runtime/hooks.c"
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
