//! A value that one build of lfcpa saves for itself. It is checked for damage, but not validated.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::container::{Format, Tag};
use crate::encoding;

const FORMAT: Format = Format { kind: "cache entry", magic: *b"LFCPACCH", version: 1, oldest: 1 };
const KEY: Tag = *b"KEY.";
const VALUE: Tag = *b"VALU";

/// `key` must name all that the value and its layout depend on.
pub fn encode(key: &[u8], value: &impl Serialize) -> Vec<u8> {
    FORMAT.pack(&[(KEY, key), (VALUE, &encoding::encode(value))])
}

/// `None` unless the entry is intact and was saved under this key.
pub fn decode<T: DeserializeOwned>(key: &[u8], bytes: &[u8]) -> Option<T> {
    let frames = FORMAT.unpack(bytes).ok().filter(|frames| frames.get(KEY) == Ok(key))?;
    encoding::decode(frames.get(VALUE).ok()?).ok()
}
