//! The envelope of every message and file: a magic, a version, and tagged frames with checksums.

use crate::error::{DecodeError, require};

pub type Tag = [u8; 4];

const END: Tag = *b"END.";

pub struct Format {
    pub kind: &'static str,
    pub magic: [u8; 8],
    /// The one that is written, and the oldest that is read.
    pub version: u32,
    pub oldest: u32,
}

/// The intact frames of a container.
pub struct Frames<'a>(Vec<(Tag, &'a [u8])>);

impl Format {
    pub fn pack(&self, frames: &[(Tag, &[u8])]) -> Vec<u8> {
        let mut bytes = self.header();
        append_last(&mut bytes, frames);
        bytes
    }

    pub fn header(&self) -> Vec<u8> {
        [&self.magic[..], &self.version.to_le_bytes()].concat()
    }

    /// Checks the magic and the version, and returns what follows them.
    pub fn check_header<'a>(&self, bytes: &'a [u8]) -> Result<&'a [u8], DecodeError> {
        let Some(mut rest) = bytes.strip_prefix(&self.magic) else {
            let cut_short = self.magic.starts_with(bytes);
            return Err(if cut_short {
                DecodeError::Truncated
            } else {
                DecodeError::Foreign(self.kind)
            });
        };
        match u32::from_le_bytes(take(&mut rest)?) {
            found if (self.oldest..=self.version).contains(&found) => Ok(rest),
            found => Err(DecodeError::Version { kind: self.kind, found, supported: self.version }),
        }
    }

    /// The version that the bytes state, if they start like this format.
    pub fn version_of(&self, bytes: &[u8]) -> Option<u32> {
        Some(u32::from_le_bytes(*bytes.strip_prefix(&self.magic)?.first_chunk()?))
    }

    /// Looks at nothing else.
    pub fn first_tag(&self, bytes: &[u8]) -> Option<Tag> {
        self.check_header(bytes).ok()?.first_chunk().copied()
    }

    pub fn unpack<'a>(&self, bytes: &'a [u8]) -> Result<Frames<'a>, DecodeError> {
        let mut rest = self.check_header(bytes)?;
        let mut frames = Vec::new();
        loop {
            let frame = rest;
            let tag = take(&mut rest)?;
            let length = usize::try_from(u64::from_le_bytes(take(&mut rest)?)).ok();
            let payload = length.and_then(|n| rest.split_off(..n)).ok_or(DecodeError::Truncated)?;
            let checksum = crc32fast::hash(&frame[..frame.len() - rest.len()]);
            if u32::from_le_bytes(take(&mut rest)?) != checksum {
                return Err(DecodeError::Checksum);
            }
            if tag == END {
                require!(rest.is_empty(), "{} bytes follow the last frame", rest.len());
                return Ok(Frames(frames));
            }
            frames.push((tag, payload));
        }
    }
}

pub fn append(bytes: &mut Vec<u8>, (tag, payload): (Tag, &[u8])) {
    let start = bytes.len();
    bytes.extend(tag);
    bytes.extend((payload.len() as u64).to_le_bytes());
    bytes.extend_from_slice(payload);
    bytes.extend(crc32fast::hash(&bytes[start..]).to_le_bytes());
}

/// Also ends the container.
pub fn append_last(bytes: &mut Vec<u8>, frames: &[(Tag, &[u8])]) {
    frames.iter().chain(&[(END, &[][..])]).for_each(|&frame| append(bytes, frame));
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N], DecodeError> {
    let (first, rest) = bytes.split_first_chunk().ok_or(DecodeError::Truncated)?;
    *bytes = rest;
    Ok(*first)
}

impl<'a> Frames<'a> {
    pub fn and(mut self, frame: (Tag, &'a [u8])) -> Vec<(Tag, &'a [u8])> {
        self.0.push(frame);
        self.0
    }

    /// The payloads of the frames with this tag. Frames that no reader asks for are ignored.
    pub fn all(&self, tag: Tag) -> impl Iterator<Item = &'a [u8]> {
        self.0.iter().filter(move |frame| frame.0 == tag).map(|frame| frame.1)
    }

    /// The payload of the frame with this tag, if there is one.
    pub fn optional(&self, tag: Tag) -> Result<Option<&'a [u8]>, DecodeError> {
        self.all(tag).next().map(|_| self.get(tag)).transpose()
    }

    /// The payload of the one frame with this tag.
    pub fn get(&self, tag: Tag) -> Result<&'a [u8], DecodeError> {
        let found: Vec<_> = self.all(tag).collect();
        require!(found.len() == 1, "{} frames have the tag {}", found.len(), tag.escape_ascii());
        Ok(found[0])
    }
}
