//! What the dereferences of one process really reached, in the ids of its program's IR.
//!
//! The order of fields and variants is the wire format, which `gcc-plugin/runtime/output.c` writes.

mod modules;

use std::path::Path;

use serde::{Deserialize, Serialize};

use self::modules::TracedModule;
use crate::container::{Format, Frames, Tag};
use crate::encoding::{decode, encode};
use crate::error::{DecodeError, FileError, require};
use crate::ir::{BodyId, CallId, DerefId, LocalId, SymbolId};
use crate::limits::MAX_BYTES;
use crate::validate::exists;
use crate::{BuildId, Snapshot, file};

const FORMAT: Format = Format { kind: "trace", magic: *b"LFCPATRC", version: 3, oldest: 1 };
const TAG: Tag = *b"TRCE";
const POOLS: Tag = *b"POOL";
const LOOPS: Tag = *b"LOOP";
const MODULES: Tag = *b"MODS";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trace {
    /// Of the module that started the trace: the executable, unless that is not traced.
    pub build: BuildId,
    /// In no particular order.
    pub observations: Vec<Observation>,
    /// Static objects that got one address. An access is recorded for the first of a pair, though
    /// it may have been meant for the second.
    pub coincidences: Vec<(Target, Target)>,
    /// Each [`Target::Carved`] as its allocator returned it, and what it was carved out of. They
    /// have a frame of their own, which version 1 lacks.
    #[serde(skip)]
    pub pools: Vec<(Target, Target)>,
    /// The loops that ran. They have a frame of their own; `None` if the trace lacks it.
    #[serde(skip)]
    pub loops: Option<Vec<LoopEntries>>,
}

/// How often control entered a loop from outside.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LoopEntries {
    pub body: BodyId,
    /// GCC's number for the block that dominates the loop.
    pub header: u32,
    pub count: u64,
}

/// The accesses of one dereference to one target.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Observation {
    pub deref: DerefId,
    pub target: Target,
    pub count: u64,
    /// Each was the first byte of some access, counted from the target's start; 0 for a foreign
    /// target or a string. There is at least one, and they may repeat.
    pub offsets: Vec<u64>,
    /// If not, there were more offsets. But these then include the lowest and the highest, and
    /// their differences have the same greatest common divisor as all.
    pub complete: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Target {
    /// Memory or code that the program did not create.
    Foreign,
    /// Some string literal.
    String,
    Symbol(SymbolId),
    Local(BodyId, LocalId),
    /// A heap or `alloca` block: the call that allocated it, then each call so far that was in
    /// progress at that time and returned a pointer into it. Of a call that recurs, only the first
    /// time is listed, unless it is the last call of all. Since version 2, a call may also return
    /// the pointer in a small struct or through a pointer to a pointer. The first call is listed
    /// twice while it has not itself handed the block out.
    Block(Vec<CallId>),
    /// A block that this allocator carved out of a pool, and the calls that then returned it.
    Carved(BodyId, Vec<CallId>),
}

impl Trace {
    /// Gives it in the snapshot's ids. Refuses the trace of a process that lacks one of the snapshot's
    /// modules; what belongs to the process's other modules is foreign.
    pub fn decode(bytes: &[u8], snapshot: &Snapshot) -> Result<Self, DecodeError> {
        let frames = FORMAT.unpack(bytes)?;
        let pools = frames.optional(POOLS)?.map(decode).transpose()?.unwrap_or_default();
        let loops = frames.optional(LOOPS)?.map(decode).transpose()?;
        let trace = Self { pools, loops, ..decode(frames.get(TAG)?)? };
        let traced = traced_modules(&frames)?;
        let is_traced = |build| build == trace.build || traced.iter().any(|it| it.build == build);
        let expected = snapshot.modules.first().map_or(snapshot.build, |program| program.build);
        if !is_traced(expected) {
            return Err(DecodeError::OtherBuild { found: trace.build, expected });
        }
        if let Some(library) = snapshot.modules.iter().find(|it| !is_traced(it.build)) {
            return Err(DecodeError::LacksLibrary(library.name.clone()));
        }
        let trace =
            if traced.len() > 1 { modules::renumber(trace, &traced, snapshot)? } else { trace };
        for Observation { deref, target, count, offsets, .. } in &trace.observations {
            require!(deref.as_u32() < snapshot.counts.derefs as u32, "{deref:?} is out of range");
            require!(*count > 0 && !offsets.is_empty(), "an observation of {deref:?} is empty");
            require!(
                offsets.iter().all(|&offset| offset <= MAX_BYTES),
                "an offset is over the limit"
            );
            target.validate(snapshot)?;
        }
        for (recorded, other) in trace.coincidences.iter().chain(&trace.pools) {
            recorded.validate(snapshot)?;
            other.validate(snapshot)?;
        }
        for entries in trace.loops.iter().flatten() {
            exists(&snapshot.program.bodies, entries.body)?;
        }
        Ok(trace)
    }

    pub fn encode(&self) -> Vec<u8> {
        let (own, pools, loops) =
            (encode(self), encode(&self.pools), self.loops.as_ref().map(encode));
        let mut frames = vec![(TAG, &own[..]), (POOLS, &pools[..])];
        frames.extend(loops.as_deref().map(|loops| (LOOPS, loops)));
        FORMAT.pack(&frames)
    }

    pub fn read(path: &Path, snapshot: &Snapshot) -> Result<Self, FileError> {
        file::read(path, &FORMAT, |bytes| Self::decode(bytes, snapshot))
    }

    /// Those of the modules that the process had.
    pub fn builds_in(path: &Path) -> Result<Vec<BuildId>, FileError> {
        file::read(path, &FORMAT, |bytes| {
            let frames = FORMAT.unpack(bytes)?;
            let first =
                frames.get(TAG)?.get(..size_of::<BuildId>()).ok_or(DecodeError::Truncated)?;
            let others = traced_modules(&frames)?.into_iter().skip(1).map(|module| module.build);
            Ok([decode(first)?].into_iter().chain(others).collect())
        })
    }
}

/// There are none before version 3.
fn traced_modules(frames: &Frames) -> Result<Vec<TracedModule>, DecodeError> {
    Ok(frames.optional(MODULES)?.map(decode).transpose()?.unwrap_or_default())
}

impl Target {
    fn validate(&self, snapshot: &Snapshot) -> Result<(), DecodeError> {
        let program = &snapshot.program;
        match self {
            Self::Foreign | Self::String => Ok(()),
            Self::Symbol(symbol) => exists(&program.symbols, *symbol),
            Self::Local(body, local) => {
                exists(&program.bodies, *body)?;
                exists(&program.bodies[*body].locals, *local)
            }
            Self::Block(chain) => {
                require!(!chain.is_empty(), "a chain of calls is empty");
                validate_chain(chain, snapshot)
            }
            Self::Carved(allocator, chain) => {
                exists(&program.bodies, *allocator)?;
                validate_chain(chain, snapshot)
            }
        }
    }
}

fn validate_chain(chain: &[CallId], snapshot: &Snapshot) -> Result<(), DecodeError> {
    let exists = |call: &CallId| (call.as_u32() as usize) < snapshot.counts.calls;
    require!(chain.iter().all(exists), "a chain of calls is out of range");
    Ok(())
}
