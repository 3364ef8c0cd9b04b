//! The requests that the plugin sends to `lfcpa serve`, and the reply.
//!
//! The order of fields is the wire format, which `gcc-plugin/plugin/wire/messages.h` repeats.

use std::ffi::OsStr;
use std::io::{self, Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::container::{self, Format, Tag};
use crate::encoding::{self, decode, encode};
use crate::feedback::{self, Outline, Plan};
use crate::ir::BodyId;
use crate::{BuildId, DecodeError, Snapshot, file};

/// Of the request and the reply. A request gets a reply of its own version.
pub const VERSION: u32 = 3;

const REQUEST: Format =
    Format { kind: "request", magic: *b"LFCPAREQ", version: VERSION, oldest: 1 };
const REPLY: Format =
    Format { kind: "reply", magic: *b"LFCPAREP", version: VERSION, oldest: VERSION };
const OPTIONS_TAG: Tag = *b"OPTS";
const FEEDBACK_TAG: Tag = *b"FDBK";
const OUTLINE_TAG: Tag = *b"OUTL";
const REPLY_TAG: Tag = *b"RPLY";
const TEXT_TAG: Tag = *b"TEXT";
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
    /// Whether GCC's dump is on, so that the pairs will be read.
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

    /// The version of the reply that these bytes are to get.
    pub fn version_of(bytes: &[u8]) -> u32 {
        REQUEST
            .version_of(bytes)
            .filter(|it| (REQUEST.oldest..VERSION).contains(it))
            .unwrap_or(VERSION)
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
        if Self::version_of(bytes) == 1 {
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
        Snapshot::pack(&self.frames, &self.snapshot.circumstances)
    }

    /// What the plugin sends for these options and this program.
    pub fn encode(options: &Options, snapshot: &Snapshot) -> Vec<u8> {
        let encoded = encode(options);
        let mut first = vec![(OPTIONS_TAG, &encoded[..])];
        first.extend(options.wants_feedback.then_some((FEEDBACK_TAG, &[][..])));
        snapshot.with_frames(|frames| REQUEST.pack(&[&first, frames].concat()))
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reply {
    /// Set once the snapshot is saved, even if the analysis fails afterwards.
    pub build: Option<BuildId>,
    /// Becomes a GCC warning.
    pub failure: Option<String>,
    /// The first line of the dump, unless text has come.
    pub summary: String,
    /// Only versions 1 and 2 have these. Later ones get text, through a [`ReplyWriter`].
    pub functions: Vec<FunctionFacts>,
    /// Version 1 lacks these, and all that follows.
    pub allocators: Vec<Allocator>,
    /// These two have frames of their own.
    pub feedback: Option<feedback::Facts>,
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

/// Sends a reply. What is written to it goes ahead in frames of text, which the plugin copies to
/// GCC's dump as they come.
pub struct ReplyWriter<W> {
    output: W,
    pub version: u32,
    /// What is yet to be sent.
    bytes: Vec<u8>,
}

impl<W: Write> ReplyWriter<W> {
    pub fn new(output: W, version: u32) -> Self {
        Self { output, version, bytes: Format { version, ..REPLY }.header() }
    }

    pub fn takes_text(&self) -> bool {
        self.version >= 3
    }

    pub fn finish(mut self, reply: &Reply) -> io::Result<()> {
        let Reply { build, failure, summary, functions, allocators, feedback, plan } = reply;
        let fields = match self.version {
            1 => encode(&(build, failure, summary, functions)),
            2 => encode(&(build, failure, summary, functions, allocators)),
            _ => encode(&(build, failure, summary, allocators)),
        };
        let payloads = [
            (REPLY_TAG, Some(fields)),
            (FACTS_TAG, feedback.as_ref().map(encode)),
            (PLAN_TAG, plan.as_ref().map(encode)),
        ];
        let present =
            payloads.iter().filter_map(|(tag, payload)| Some((*tag, payload.as_deref()?)));
        container::append_last(&mut self.bytes, &Vec::from_iter(present));
        self.output.write_all(&self.bytes)?;
        self.output.flush()
    }
}

impl<W: Write> Write for ReplyWriter<W> {
    fn write(&mut self, text: &[u8]) -> io::Result<usize> {
        container::append(&mut self.bytes, (TEXT_TAG, text));
        self.output.write_all(&std::mem::take(&mut self.bytes)).map(|()| text.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}

impl Reply {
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
