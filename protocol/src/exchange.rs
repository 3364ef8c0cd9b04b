//! The requests that the plugin sends to `lfcpa serve`, and the reply.
//!
//! The order of fields is the wire format, which `gcc-plugin/plugin/messages.h` repeats.

use std::ffi::OsStr;
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::container::{Format, Tag};
use crate::encoding::{self, decode, encode};
use crate::feedback::{self, Outline, Plan};
use crate::ir::BodyId;
use crate::{BuildId, DecodeError, Snapshot, file};

/// Of the request and the reply. A request of version 1 gets a reply of version 1.
pub const VERSION: u32 = 2;

const REQUEST: Format =
    Format { kind: "request", magic: *b"LFCPAREQ", version: VERSION, oldest: 1 };
const REPLY: Format =
    Format { kind: "reply", magic: *b"LFCPAREP", version: VERSION, oldest: VERSION };
const OPTIONS_TAG: Tag = *b"OPTS";
const FEEDBACK_TAG: Tag = *b"FDBK";
const OUTLINE_TAG: Tag = *b"OUTL";
const REPLY_TAG: Tag = *b"RPLY";
const FACTS_TAG: Tag = *b"FACT";
const PLAN_TAG: Tag = *b"PLAN";

/// The plugin's arguments. Paths are in the file system's bytes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Options {
    /// Empty if no snapshot is to be saved.
    pub snapshot: Vec<u8>,
    #[serde(deserialize_with = "encoding::text")]
    pub analysis: String,
    pub models: Vec<Vec<u8>>,
    /// Whether GCC's dump is on, so that [`Reply::functions`] will be read.
    pub wants_pairs: bool,
    /// `auto`, `trust` or `ignore`.
    #[serde(deserialize_with = "encoding::text")]
    pub types: String,
    /// Whether the program is traced, so that [`Reply::allocators`] will be read.
    pub wants_allocators: bool,
    /// Whether [`Reply::feedback`] will be read. An empty frame of its own says so.
    #[serde(skip)]
    pub wants_feedback: bool,
}

impl Options {
    pub fn snapshot_path(&self) -> Option<&Path> {
        (!self.snapshot.is_empty()).then(|| Path::new(OsStr::from_bytes(&self.snapshot)))
    }

    pub fn model_paths(&self) -> impl Iterator<Item = &Path> {
        self.models.iter().map(|bytes| Path::new(OsStr::from_bytes(bytes)))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Request<'a> {
    pub options: Options,
    pub snapshot: Snapshot,
    frames: Vec<(Tag, &'a [u8])>,
}

impl<'a> Request<'a> {
    /// The bytes to pass to [`Self::decode`].
    pub fn receive(input: impl Read) -> io::Result<Vec<u8>> {
        file::read_container(input, &REQUEST)
    }

    pub fn is_version_1(bytes: &[u8]) -> bool {
        REQUEST.version_of(bytes) == Some(1)
    }

    /// What a request for a [`Plan`] holds in place of a program.
    pub fn outline(bytes: &[u8]) -> Result<Option<Outline>, DecodeError> {
        match REQUEST.first_tag(bytes) {
            Some(OUTLINE_TAG) => decode(REQUEST.unpack(bytes)?.get(OUTLINE_TAG)?).map(Some),
            _ => Ok(None),
        }
    }

    pub fn decode(bytes: &'a [u8]) -> Result<Self, DecodeError> {
        let frames = REQUEST.unpack(bytes)?;
        let wants_feedback = frames.optional(FEEDBACK_TAG)?.is_some();
        let mut options = frames.get(OPTIONS_TAG)?.to_vec();
        if Self::is_version_1(bytes) {
            // That version ends before `types`.
            options.extend(encode(&("auto", false)));
        }
        Ok(Self {
            options: Options { wants_feedback, ..decode(&options)? },
            snapshot: Snapshot::from_frames(&frames)?,
            frames: Snapshot::own_frames(&frames),
        })
    }

    /// The snapshot's file, with the very bytes that its build id is the hash of.
    pub fn snapshot_file(&self) -> Vec<u8> {
        Snapshot::pack(&self.frames, &self.snapshot.models)
    }

    /// What the plugin sends for these options and this program.
    pub fn encode(options: &Options, snapshot: &Snapshot) -> Vec<u8> {
        let encoded = encode(options);
        let mut first = vec![(OPTIONS_TAG, &encoded[..])];
        first.extend(options.wants_feedback.then_some((FEEDBACK_TAG, &[][..])));
        snapshot.with_frames(|frames| REQUEST.pack(&[&first, frames].concat()))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Reply {
    /// Set once the snapshot is saved, even if the analysis fails afterwards.
    pub build: Option<BuildId>,
    /// Becomes a GCC warning.
    pub failure: Option<String>,
    /// The first line of the dump.
    pub summary: String,
    pub functions: Vec<FunctionFacts>,
    pub allocators: Vec<Allocator>,
    /// It answers a request of that version, and so has no `allocators`.
    #[serde(skip)]
    pub is_version_1: bool,
    /// These two have frames of their own.
    #[serde(skip)]
    pub feedback: Option<feedback::Facts>,
    #[serde(skip)]
    pub plan: Option<Plan>,
}

/// A function that carves its blocks out of a pool.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Allocator {
    pub body: BodyId,
    /// A block has this many bytes, times each of these parameters. 0 if the size is not known.
    pub bytes: u64,
    pub factors: Vec<u32>,
}

impl Reply {
    pub fn encode(&self) -> Vec<u8> {
        if self.is_version_1 {
            let fields = (self.build, &self.failure, &self.summary, &self.functions);
            return Format { version: 1, ..REPLY }.pack(&[(REPLY_TAG, &encode(&fields))]);
        }
        let payloads = [
            (REPLY_TAG, Some(encode(self))),
            (FACTS_TAG, self.feedback.as_ref().map(encode)),
            (PLAN_TAG, self.plan.as_ref().map(encode)),
        ];
        let present =
            payloads.iter().filter_map(|(tag, payload)| Some((*tag, payload.as_deref()?)));
        REPLY.pack(&Vec::from_iter(present))
    }

    /// The [`Self::feedback`] of an encoded reply.
    pub fn feedback_in(bytes: &[u8]) -> Result<Option<feedback::Facts>, DecodeError> {
        REPLY.unpack(bytes)?.optional(FACTS_TAG)?.map(decode).transpose()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct FunctionFacts {
    pub name: String,
    pub blocks: Vec<BlockFacts>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct BlockFacts {
    /// GCC's number: the 2 of `<bb 2>`.
    pub number: u32,
    pub entry: Facts,
    /// What holds inside the block, and at neither end.
    pub within: Facts,
    pub exit: Facts,
}

/// What holds at one program point, in source names.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Facts {
    pub live: Vec<String>,
    pub pairs: Vec<Pair>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Pair {
    pub pointer: String,
    pub target: String,
    pub must: bool,
}
