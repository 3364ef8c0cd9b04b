//! Finds in the log of a step why it failed.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

const TAIL_BYTES: u64 = 1 << 20;
const LINE_CHARACTERS: usize = 200;
const CRASH_SIGNS: [&str; 2] = ["internal compiler error", "signal terminated program"];

/// The last lines of a log after its command.
pub struct Log(Vec<String>);

impl Log {
    pub fn read(path: &Path) -> io::Result<Self> {
        let (mut file, mut tail) = (File::open(path)?, Vec::new());
        file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(TAIL_BYTES)))?;
        file.read_to_end(&mut tail)?;
        let text = String::from_utf8_lossy(&tail);
        let lines = text.lines().skip(1).map(str::trim).filter(|line| !line.is_empty());
        Ok(Self(lines.map(String::from).collect()))
    }

    fn position(&self, sign: &str) -> Option<usize> {
        self.0.iter().position(|line| line.contains(sign))
    }

    /// Short, and without control characters.
    fn line(&self, index: usize) -> String {
        self.0[index].chars().filter(|c| !c.is_control()).take(LINE_CHARACTERS).collect()
    }

    pub fn line_with(&self, sign: &str) -> Option<String> {
        self.position(sign).map(|index| self.line(index))
    }

    pub fn compiler_crash(&self) -> Option<String> {
        CRASH_SIGNS.into_iter().find_map(|sign| self.line_with(sign))
    }

    pub fn cause(&self) -> Option<String> {
        let signs = ["undefined reference", "error:", "error"];
        let found = signs.into_iter().find_map(|sign| self.position(sign));
        let index = found.or(self.0.len().checked_sub(1))?;
        // The linker names its errors without that word, and `collect2` only sums them up.
        let is_error = |line: &String| !line.contains("warning:") && !line.contains("note:");
        let of_linker = self.0[..index].iter().rposition(is_error);
        Some(
            self.line(
                of_linker.filter(|_| self.0[index].starts_with("collect2:")).unwrap_or(index),
            ),
        )
    }
}
