//! A value that one build of lfcpa saves for itself. It is checked for damage, but not validated.
//!
//! The file holds the key, the value, and a CRC-32 of both. Neither direction keeps the bytes in
//! memory, since the value alone may fill that.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::encoding;

const BUFFER_BYTES: usize = 1 << 16;

/// The checksum of any bytes that are followed by their own.
const RESIDUE: u32 = 0x2144_df1c;

struct Checked<'a> {
    file: &'a File,
    checksum: crc32fast::Hasher,
    room: u64,
}

impl Write for Checked<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.room = self.room.checked_sub(bytes.len() as u64).ok_or(io::ErrorKind::FileTooLarge)?;
        self.checksum.update(bytes);
        self.file.write_all(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// `key` must name all that the value and its layout depend on. Fails rather than write over `room` bytes.
pub fn write(file: &File, room: u64, key: &str, value: &impl Serialize) -> io::Result<()> {
    let checked = Checked { file, checksum: crc32fast::Hasher::new(), room };
    let mut out = BufWriter::with_capacity(BUFFER_BYTES, checked);
    encoding::encode_to(&mut out, &(key, value))?;
    let mut checked = out.into_inner()?;
    checked.write_all(&checked.checksum.clone().finalize().to_le_bytes())
}

/// `None` unless the entry is intact and was saved under this key.
pub fn read<T: DeserializeOwned>(file: &File, key: &str) -> Option<T> {
    let (mut input, mut checksum) =
        (BufReader::with_capacity(BUFFER_BYTES, file), crc32fast::Hasher::new());
    while let bytes @ [_, ..] = input.fill_buf().ok()? {
        checksum.update(bytes);
        let count = bytes.len();
        input.consume(count);
    }
    let key = encoding::encode(&key);
    let mut found = vec![0; key.len()];
    input.rewind().and_then(|()| input.read_exact(&mut found)).ok()?;
    (checksum.finalize() == RESIDUE && found == key).then(|| encoding::decode_from(input))?
}
