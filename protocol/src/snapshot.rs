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

const FORMAT: Format = Format { kind: "snapshot", magic: *b"LFCPASNP", version: 2, oldest: 1 };
const PROGRAM: Tag = *b"PROG";
const TRAITS: Tag = *b"TRTS";
const ANSWERS: Tag = *b"GCCA";
const ORACLE: Tag = *b"ORCL";
const MODELS: Tag = *b"MODL";

/// A hash of a program's IR alone. Builds with equal ids have the same dereferences and calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct BuildId {
    pub high: u64,
    pub low: u64,
}

impl BuildId {
    fn of(program: &[u8], traits: Option<&[u8]>) -> Self {
        let mut hasher = xxhash_rust::xxh3::Xxh3::new();
        hasher.update(program);
        hasher.update(traits.unwrap_or_default());
        let hash = hasher.digest128();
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
        let build = BuildId::of(&encode(&program), program.traits.as_ref().map(encode).as_deref());
        Self::validated(program, gcc, build)
    }

    fn validated(program: Program, gcc: gcc::Answers, build: BuildId) -> Result<Self, DecodeError> {
        let counts = validate(&program)?;
        validate_answers(&gcc, &program)?;
        Ok(Self { program, gcc, models: Vec::new(), build, counts })
    }

    pub(crate) fn from_frames(frames: &Frames) -> Result<Self, DecodeError> {
        let (encoded, traits) = (frames.get(PROGRAM)?, frames.optional(TRAITS)?);
        let program = Program { traits: traits.map(decode).transpose()?, ..decode(encoded)? };
        let oracle = frames.optional(ORACLE)?.map(decode).transpose()?;
        let answers = gcc::Answers { oracle, ..decode(frames.get(ANSWERS)?)? };
        let models = frames.all(MODELS).map(|text| String::from_utf8_lossy(text).into()).collect();
        Ok(Self { models, ..Self::validated(program, answers, BuildId::of(encoded, traits))? })
    }

    /// Of these frames, those that hold the program and GCC's answers.
    pub(crate) fn own_frames<'a>(frames: &Frames<'a>) -> Vec<(Tag, &'a [u8])> {
        let with_tag = |tag| frames.all(tag).map(move |payload| (tag, payload));
        [PROGRAM, TRAITS, ANSWERS, ORACLE].into_iter().flat_map(with_tag).collect()
    }

    /// Encodes the frames that [`Self::own_frames`] picks.
    pub(crate) fn with_frames<T>(&self, consume: impl FnOnce(&[(Tag, &[u8])]) -> T) -> T {
        let payloads = [
            (PROGRAM, Some(encode(&self.program))),
            (TRAITS, self.program.traits.as_ref().map(encode)),
            (ANSWERS, Some(encode(&self.gcc))),
            (ORACLE, self.gcc.oracle.as_ref().map(encode)),
        ];
        let present =
            payloads.iter().filter_map(|(tag, payload)| Some((*tag, payload.as_deref()?)));
        consume(&Vec::from_iter(present))
    }

    /// The snapshot file with these frames and these models.
    pub(crate) fn pack(frames: &[(Tag, &[u8])], models: &[String]) -> Vec<u8> {
        let models = models.iter().map(|text| (MODELS, text.as_bytes()));
        FORMAT.pack(&Vec::from_iter(frames.iter().copied().chain(models)))
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        Self::from_frames(&FORMAT.unpack(bytes)?)
    }

    pub fn encode(&self) -> Vec<u8> {
        self.with_frames(|frames| Self::pack(frames, &self.models))
    }

    pub fn read(path: &Path) -> Result<Self, FileError> {
        file::read(path, &FORMAT, Self::decode)
    }

    /// The file appears whole or not at all.
    pub fn write(&self, path: &Path) -> Result<(), FileError> {
        file::write_atomically(path, &self.encode())
    }
}
