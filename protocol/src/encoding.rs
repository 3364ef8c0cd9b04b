//! Values to bytes and back. The only module that knows bincode.

use std::io::{self, BufReader, Read, Write};

use bincode::config::{self, Config};
use cranelift_entity::{EntityRef, PrimaryMap};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize};

use crate::error::{DecodeError, require};

fn layout() -> impl Config {
    config::standard().with_little_endian().with_fixed_int_encoding()
}

pub fn encode(value: &impl Serialize) -> Vec<u8> {
    bincode::serde::encode_to_vec(value, layout()).expect("every sequence has a known length")
}

pub fn encode_to(out: &mut impl Write, value: &impl Serialize) -> io::Result<()> {
    bincode::serde::encode_into_std_write(value, out, layout()).map(drop).map_err(io::Error::other)
}

/// Only for bytes that [`encode_to`] wrote, since it trusts their lengths.
pub fn decode_from<T: DeserializeOwned>(input: BufReader<impl Read>) -> Option<T> {
    bincode::serde::decode_from_reader(input, layout()).ok()
}

/// Decodes a value that fills `bytes`. Each `String` in `T` must be read by [`text`] or [`texts`].
pub fn decode<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T, DecodeError> {
    let (value, used) = bincode::serde::borrow_decode_from_slice(bytes, layout())
        .map_err(|error| DecodeError::Malformed(error.to_string()))?;
    require!(used == bytes.len(), "{} bytes are left over in a frame", bytes.len() - used);
    Ok(value)
}

/// Unlike a `String`, for which bincode allocates whatever the length field says, this borrows the
/// bytes first. It also replaces invalid UTF-8, which an assembler name may contain.
struct Text(String);

impl<'de> Deserialize<'de> for Text {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        Ok(Self(String::from_utf8_lossy(<&[u8]>::deserialize(input)?).into_owned()))
    }
}

pub fn text<'de, D: Deserializer<'de>>(input: D) -> Result<String, D::Error> {
    Ok(Text::deserialize(input)?.0)
}

pub fn texts<'de, D, K>(input: D) -> Result<PrimaryMap<K, String>, D::Error>
where
    D: Deserializer<'de>,
    K: EntityRef,
{
    Ok(Vec::<Text>::deserialize(input)?.into_iter().map(|text| text.0).collect())
}
