//! `PROG.lfcpa`: a captured program, from which every analysis can be run without GCC.

use std::fmt;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::container::{Format, Frames, Tag};
use crate::encoding::{decode, encode};
use crate::error::{DecodeError, FileError};
use crate::ir::Program;
use crate::validate::{Counts, validate, validate_answers};
use crate::{file, gcc};

const FORMAT: Format = Format { kind: "snapshot", magic: *b"LFCPASNP", version: 1 };
pub(crate) const PROGRAM: Tag = *b"PROG";
pub(crate) const ANSWERS: Tag = *b"GCCA";
const MODELS: Tag = *b"MODL";

/// A hash of a program's IR alone. Builds with equal ids have the same dereferences and calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct BuildId {
    pub high: u64,
    pub low: u64,
}

impl BuildId {
    fn of(encoded_program: &[u8]) -> Self {
        let hash = xxhash_rust::xxh3::xxh3_128(encoded_program);
        Self { high: (hash >> 64) as u64, low: hash as u64 }
    }
}

impl fmt::Display for BuildId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:016x}{:016x}", self.high, self.low)
    }
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Snapshot {
    pub program: Program,
    pub gcc: gcc::Answers,
    /// The texts of the model files that the link was given.
    pub models: Vec<String>,
    pub build: BuildId,
    pub counts: Counts,
}

impl Snapshot {
    /// Fails if the program or the answers break an invariant.
    pub fn new(program: Program, gcc: gcc::Answers) -> Result<Self, DecodeError> {
        let build = BuildId::of(&encode(&program));
        Self::validated(program, gcc, build)
    }

    fn validated(program: Program, gcc: gcc::Answers, build: BuildId) -> Result<Self, DecodeError> {
        let counts = validate(&program)?;
        validate_answers(&gcc, &program)?;
        Ok(Self { program, gcc, models: Vec::new(), build, counts })
    }

    pub(crate) fn from_frames(frames: &Frames) -> Result<Self, DecodeError> {
        let program = frames.get(PROGRAM)?;
        let answers = decode(frames.get(ANSWERS)?)?;
        let models = frames.all(MODELS).map(|text| String::from_utf8_lossy(text).into()).collect();
        Ok(Self { models, ..Self::validated(decode(program)?, answers, BuildId::of(program))? })
    }

    /// The snapshot file with this encoded program and these encoded answers.
    pub(crate) fn pack(program: &[u8], answers: &[u8], models: &[String]) -> Vec<u8> {
        let mut frames = vec![(PROGRAM, program), (ANSWERS, answers)];
        frames.extend(models.iter().map(|text| (MODELS, text.as_bytes())));
        FORMAT.pack(&frames)
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        Self::from_frames(&FORMAT.unpack(bytes)?)
    }

    pub fn encode(&self) -> Vec<u8> {
        Self::pack(&encode(&self.program), &encode(&self.gcc), &self.models)
    }

    pub fn read(path: &Path) -> Result<Self, FileError> {
        file::read(path, &FORMAT, Self::decode)
    }

    /// The file appears whole or not at all.
    pub fn write(&self, path: &Path) -> Result<(), FileError> {
        file::write_atomically(path, &self.encode())
    }
}
