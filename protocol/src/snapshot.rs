//! `PROG.lfcpa`: a captured program, from which every analysis can be run without GCC.

use std::fmt;
use std::path::Path;

use cranelift_entity::PrimaryMap;
use serde::{Deserialize, Serialize};

use crate::container::{Format, Frames, Tag};
use crate::encoding::{decode, encode};
use crate::error::{DecodeError, FileError, require};
use crate::ir::{FileId, Program};
use crate::linking::{Interface, LinkInputs};
use crate::machine::MachineCode;
use crate::validate::{Counts, exists, validate, validate_answers};
use crate::{Module, file, gcc};

const FORMAT: Format = Format { kind: "snapshot", magic: *b"LFCPASNP", version: 2, oldest: 1 };
const PROGRAM: Tag = *b"PROG";
const TRAITS: Tag = *b"TRTS";
const CONTROL: Tag = *b"CTRL";
const ANSWERS: Tag = *b"GCCA";
const ORACLE: Tag = *b"ORCL";
const PAIR_COUNT: Tag = *b"GCNT";
const MODELS: Tag = *b"MODL";
const MODEL_PATHS: Tag = *b"MODP";
const INTERFACE: Tag = *b"EXPT";
const INPUTS: Tag = *b"INPT";
const SOURCES: Tag = *b"SRCS";
const PRODUCT: Tag = *b"PROD";
const MACHINE_CODE: Tag = *b"STCK";

/// A hash of a program's IR alone. Builds with equal ids have the same dereferences and calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct BuildId {
    pub high: u64,
    pub low: u64,
}

impl BuildId {
    fn of(payloads: [Option<&[u8]>; 3]) -> Self {
        let mut hasher = xxhash_rust::xxh3::Xxh3::new();
        payloads.into_iter().flatten().for_each(|payload| hasher.update(payload));
        let hash = hasher.digest128();
        Self { high: (hash >> 64) as u64, low: hash as u64 }
    }
}

impl fmt::Display for BuildId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:016x}{:016x}", self.high, self.low)
    }
}

/// A source file as it was at the link.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SourceText {
    /// The XXH3 of its text, with `\n` ending each line.
    pub digest: u64,
    pub lines: u32,
}

/// What surrounded the link. Each part has a frame of its own, which an older snapshot lacks.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Circumstances {
    /// The texts of the model files that the link was given.
    pub models: Vec<String>,
    /// Their absolute paths. There is one for each, or none.
    pub model_paths: Vec<Vec<u8>>,
    pub interface: Option<Interface>,
    pub inputs: Option<LinkInputs>,
    /// `None` for a file that could not be read. There is one for each, or none.
    pub sources: PrimaryMap<FileId, Option<SourceText>>,
    /// A digest of the shared library that the link wrote, if it was [added](Snapshot::add_product).
    pub product: Option<u64>,
    /// If it was [added](Snapshot::add_machine_code).
    pub machine_code: Option<MachineCode>,
}

impl Circumstances {
    fn from_frames(frames: &Frames, program: &Program) -> Result<Self, DecodeError> {
        let found = Self {
            models: frames.all(MODELS).map(|text| String::from_utf8_lossy(text).into()).collect(),
            model_paths: frames.all(MODEL_PATHS).map(Vec::from).collect(),
            interface: frames.optional(INTERFACE)?.map(decode).transpose()?,
            inputs: frames.optional(INPUTS)?.map(decode).transpose()?,
            sources: frames.optional(SOURCES)?.map(decode).transpose()?.unwrap_or_default(),
            machine_code: frames.optional(MACHINE_CODE)?.map(decode).transpose()?,
            product: frames.optional(PRODUCT)?.map(decode).transpose()?,
        };
        require!([0, found.models.len()].contains(&found.model_paths.len()), "a model has no path");
        require!([0, program.files.len()].contains(&found.sources.len()), "a source has no digest");
        if let Some(Interface { exports, held, .. }) = &found.interface {
            let mut symbols = exports.iter().map(|it| &it.symbol).chain(held);
            symbols.try_for_each(|&symbol| exists(&program.symbols, symbol))?;
        }
        Ok(found)
    }

    fn frames(&self) -> Vec<(Tag, Vec<u8>)> {
        let mut frames = Vec::from_iter(self.models.iter().map(|it| (MODELS, it.clone().into())));
        frames.extend(self.model_paths.iter().map(|path| (MODEL_PATHS, path.clone())));
        frames.extend(self.interface.as_ref().map(|it| (INTERFACE, encode(it))));
        frames.extend(self.inputs.as_ref().map(|it| (INPUTS, encode(it))));
        frames.extend((!self.sources.is_empty()).then(|| (SOURCES, encode(&self.sources))));
        frames.extend(self.machine_code.as_ref().map(|it| (MACHINE_CODE, encode(it))));
        frames.extend(self.product.map(|digest| (PRODUCT, encode(&digest))));
        frames
    }
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Snapshot {
    pub program: Program,
    pub gcc: gcc::Answers,
    pub circumstances: Circumstances,
    pub build: BuildId,
    pub counts: Counts,
    /// What it was [joined](Self::join) from, the program first. Empty if it is of one link.
    pub modules: Vec<Module>,
}

impl Snapshot {
    /// Fails if the program or the answers break an invariant.
    pub fn new(program: Program, gcc: gcc::Answers) -> Result<Self, DecodeError> {
        let (traits, control) =
            (program.traits.as_ref().map(encode), program.control.as_ref().map(encode));
        let build = BuildId::of([Some(&encode(&program)), traits.as_deref(), control.as_deref()]);
        Self::validated(program, gcc, build)
    }

    fn validated(program: Program, gcc: gcc::Answers, build: BuildId) -> Result<Self, DecodeError> {
        let counts = validate(&program)?;
        validate_answers(&gcc, &program)?;
        let (circumstances, modules) = Default::default();
        Ok(Self { program, gcc, circumstances, build, counts, modules })
    }

    pub(crate) fn from_frames(frames: &Frames) -> Result<Self, DecodeError> {
        let (encoded, traits) = (frames.get(PROGRAM)?, frames.optional(TRAITS)?);
        let control = frames.optional(CONTROL)?;
        let program = Program {
            traits: traits.map(decode).transpose()?,
            control: control.map(decode).transpose()?,
            ..decode(encoded)?
        };
        let oracle = frames.optional(ORACLE)?.map(decode).transpose()?;
        let pair_count = frames.optional(PAIR_COUNT)?.map(decode).transpose()?;
        let answers = gcc::Answers { oracle, pair_count, ..decode(frames.get(ANSWERS)?)? };
        let circumstances = Circumstances::from_frames(frames, &program)?;
        Ok(Self {
            circumstances,
            ..Self::validated(program, answers, BuildId::of([Some(encoded), traits, control]))?
        })
    }

    /// Of these frames, those that hold the program and GCC's answers.
    pub(crate) fn own_frames<'a>(frames: &Frames<'a>) -> Vec<(Tag, &'a [u8])> {
        let with_tag = |tag| frames.all(tag).map(move |payload| (tag, payload));
        [PROGRAM, TRAITS, CONTROL, ANSWERS, ORACLE, PAIR_COUNT]
            .into_iter()
            .flat_map(with_tag)
            .collect()
    }

    /// Encodes the frames that [`Self::own_frames`] picks.
    pub(crate) fn with_frames<T>(&self, consume: impl FnOnce(&[(Tag, &[u8])]) -> T) -> T {
        let payloads = [
            (PROGRAM, Some(encode(&self.program))),
            (TRAITS, self.program.traits.as_ref().map(encode)),
            (CONTROL, self.program.control.as_ref().map(encode)),
            (ANSWERS, Some(encode(&self.gcc))),
            (ORACLE, self.gcc.oracle.as_ref().map(encode)),
            (PAIR_COUNT, self.gcc.pair_count.as_ref().map(encode)),
        ];
        let present =
            payloads.iter().filter_map(|(tag, payload)| Some((*tag, payload.as_deref()?)));
        consume(&Vec::from_iter(present))
    }

    /// The snapshot file with these frames and these circumstances.
    pub(crate) fn pack(frames: &[(Tag, &[u8])], circumstances: &Circumstances) -> Vec<u8> {
        let more = circumstances.frames();
        let more = more.iter().map(|(tag, payload)| (*tag, &payload[..]));
        FORMAT.pack(&Vec::from_iter(frames.iter().copied().chain(more)))
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        Self::from_frames(&FORMAT.unpack(bytes)?)
    }

    pub fn encode(&self) -> Vec<u8> {
        self.with_frames(|frames| Self::pack(frames, &self.circumstances))
    }

    pub fn read(path: &Path) -> Result<Self, FileError> {
        file::read(path, &FORMAT, Self::decode)
    }

    /// Adds [`Circumstances::product`] to a file that lacks it, and leaves all else as it is.
    pub fn add_product(path: &Path, digest: u64) -> Result<(), FileError> {
        Self::add_frame(path, (PRODUCT, &encode(&digest)))
    }

    /// The same for [`Circumstances::machine_code`].
    pub fn add_machine_code(path: &Path, code: &MachineCode) -> Result<(), FileError> {
        Self::add_frame(path, (MACHINE_CODE, &encode(code)))
    }

    fn add_frame(path: &Path, frame: (Tag, &[u8])) -> Result<(), FileError> {
        let add = |bytes: &[u8]| Ok(FORMAT.pack(&FORMAT.unpack(bytes)?.and(frame)));
        file::write_atomically(path, &file::read(path, &FORMAT, add)?)
    }

    /// The file appears whole or not at all.
    pub fn write(&self, path: &Path) -> Result<(), FileError> {
        file::write_atomically(path, &self.encode())
    }
}
