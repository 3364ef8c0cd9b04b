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
    ($folder:literal: $($name:literal)*) => {
        &[$(Source { name: $name, text: include_str!(concat!("../", $folder, "/", $name)) }),*]
    };
}

pub const PLUGIN: &[Source] = embed!("plugin":
    "gcc.h" "ir.h" "messages.h" "plugin.cc"
    "answers.h" "answers.cc" "capture.h" "capture.cc" "dump.h" "dump.cc"
    "initializers.h" "initializers.cc" "operands.h" "operands.cc" "references.h" "references.cc"
    "settings.h" "settings.cc" "solver.h" "solver.cc" "statements.h" "statements.cc"
    "symbols.h" "symbols.cc" "tables.h" "tables.cc" "wire.h" "wire.cc"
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
    fs::create_dir(&folder)
        .and_then(|()| sources.iter().try_for_each(|s| fs::write(folder.join(s.name), s.text)))
        .and_then(|()| fs::write(folder.join("unit"), unit))
        .map_err(Error::at(&folder))?;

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
