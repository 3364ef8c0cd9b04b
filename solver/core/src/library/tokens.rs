//! Splits the text of one model into tokens.

/// A position in the text of one model. Failures are causes, to which the caller adds the line.
#[derive(Clone, Copy)]
pub(super) struct Tokens<'a> {
    rest: &'a str,
}

pub(super) type Parsed<T> = Result<T, String>;

/// Longest first, so that `|=` is not read as `|`.
const PUNCTUATION: [&str; 14] =
    ["...", "|=", "|", "(", ")", ",", ":", ";", "*", "+", "-", "=", "$", "@"];

fn is_word_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a str) -> Self {
        let mut tokens = Self { rest: text };
        tokens.skip_blanks();
        tokens
    }

    /// The text from the next token on. Even if empty, it is a slice of the original.
    pub fn rest(&self) -> &'a str {
        self.rest
    }

    /// The next token, which is empty at the end.
    pub fn peek(&self) -> &'a str {
        let word = self.rest.find(|c| !is_word_character(c)).unwrap_or(self.rest.len());
        let length = match PUNCTUATION.iter().find(|mark| self.rest.starts_with(**mark)) {
            Some(mark) => mark.len(),
            None if word > 0 => word,
            None => self.rest.chars().next().map_or(0, char::len_utf8),
        };
        &self.rest[..length]
    }

    pub fn eat(&mut self, token: &str) -> bool {
        let found = self.peek() == token;
        if found {
            self.advance(token.len());
        }
        found
    }

    pub fn expect(&mut self, token: &str) -> Parsed<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    /// An identifier; `what` says what it would be, for the message.
    pub fn word(&mut self, what: &str) -> Parsed<&'a str> {
        let word = self.peek();
        if !word.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_') {
            return Err(self.expected(what));
        }
        self.advance(word.len());
        Ok(word)
    }

    pub fn at_number(&self) -> bool {
        self.rest.starts_with(|c: char| c.is_ascii_digit())
    }

    pub fn number(&mut self) -> Parsed<u32> {
        let digits = self.peek();
        let number = digits.parse().map_err(|_| self.expected("a decimal number below 2^32"))?;
        self.advance(digits.len());
        Ok(number)
    }

    /// A function name, with its `{a,b}` groups unexpanded.
    pub fn name_pattern(&mut self) -> Parsed<&'a str> {
        let mut in_group = false;
        let ends_pattern = |character| {
            match character {
                '{' if !in_group => in_group = true,
                '}' if in_group => in_group = false,
                ',' => return !in_group,
                '.' | '$' => {}
                _ => return !is_word_character(character) && character.is_ascii(),
            }
            false
        };
        let length = self.rest.find(ends_pattern).unwrap_or(self.rest.len());
        let pattern = &self.rest[..length];
        if in_group {
            return Err(format!("the `{{` in `{pattern}` is not closed"));
        }
        if pattern.is_empty() {
            return Err(self.expected("a function name"));
        }
        self.advance(length);
        Ok(pattern)
    }

    pub fn expected(&self, what: &str) -> String {
        match self.peek() {
            "" => format!("expected {what}, found the end of the model"),
            token => format!("expected {what}, found `{}`", token.escape_debug()),
        }
    }

    fn advance(&mut self, length: usize) {
        self.rest = &self.rest[length..];
        self.skip_blanks();
    }

    fn skip_blanks(&mut self) {
        self.rest = self.rest.trim_start();
        while let Some(comment) = self.rest.strip_prefix('#') {
            self.rest = comment[comment.find('\n').unwrap_or(comment.len())..].trim_start();
        }
    }
}
