//! Reads the text files that people give to lfcpa, however their editor or shell saved them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};

const MAX_BYTES: u64 = 16 << 20;

/// The text of a UTF-8 or UTF-16 file, without a byte-order mark and with `\n` ending its lines.
pub fn read(path: &Path) -> Result<String> {
    read_at_most(path, MAX_BYTES).with_context(|| format!("cannot read {}", path.display()))
}

/// The same with another limit. The error does not name the file.
pub fn read_at_most(path: &Path, max_bytes: u64) -> Result<String> {
    let mut bytes = Vec::new();
    File::open(path)?.take(max_bytes + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() as u64 <= max_bytes, "it is larger than {} MiB", max_bytes >> 20);
    decode(&bytes)
}

fn decode(bytes: &[u8]) -> Result<String> {
    // Without a mark, UTF-16 shows in the first character, which our formats keep within ASCII.
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => from_utf16(bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => from_utf16(bytes, u16::from_be_bytes)?,
        _ => from_utf8(bytes)?.to_owned(),
    };
    ensure!(!text.contains('\0'), "it is not UTF-8 or UTF-16 text");
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

fn from_utf8(bytes: &[u8]) -> Result<&str> {
    str::from_utf8(bytes).map_err(|error| {
        let line = bytes[..error.valid_up_to()].split(|&byte| byte == b'\n').count();
        anyhow!("line {line} is not UTF-8; save the file as UTF-8")
    })
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String> {
    let (pairs, rest) = bytes.as_chunks();
    let units: Vec<_> = pairs.iter().copied().map(unit).collect();
    let text = String::from_utf16(&units).ok().filter(|_| rest.is_empty());
    text.context("it starts as UTF-16 but is damaged or cut short")
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn every_spelling_gives_the_same_text() {
        for text in ["a ä\n𝄞\n", "\u{feff}a ä\r\n𝄞\r\n", "a ä\r𝄞\r"] {
            let little = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [text.as_bytes().to_vec(), little, big] {
                assert_eq!(decode(&bytes).unwrap(), "a ä\n𝄞\n", "{bytes:?}");
            }
        }
    }

    #[test]
    fn other_encodings_are_refused_with_the_cause() {
        let failure = |bytes: &[u8]| decode(bytes).unwrap_err().to_string();
        assert_eq!(failure(b"a\n\xe4\n"), "line 2 is not UTF-8; save the file as UTF-8");
        assert_eq!(failure(b"\xff\xfea\0b"), "it starts as UTF-16 but is damaged or cut short");
        assert_eq!(failure(b"\xff\xfe\0\0a\0\0\0"), "it is not UTF-8 or UTF-16 text");
    }
}
