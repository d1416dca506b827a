//! Cutting an SDF file into its forms, a line at a time, so that a large file is never in memory.

use std::io::BufRead;
use std::path::{Path, PathBuf};

use crate::source::{Error, ErrorKind, Location, Result};

/// The forms that hold other forms. Every other form is read whole.
const CONTAINERS: [&str; 7] =
    ["DELAYFILE", "CELL", "DELAY", "ABSOLUTE", "INCREMENT", "TIMINGCHECK", "LABEL"];
const LONGEST_LINE: u64 = 1 << 30;
const LONGEST_FORM: usize = 16 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Item {
    Open(&'static str),
    Close,
    /// `Scanner::form` holds what is between its parentheses.
    Form,
    End,
}

pub struct Scanner {
    path: PathBuf,
    input: Box<dyn BufRead + Send>,
    /// A bare carriage return, in a file that starts with only those.
    line_end: u8,
    line: Vec<u8>,
    line_number: usize,
    position: usize,
    /// Without comments, and on one line.
    pub form: Vec<u8>,
    /// The line and byte at which the latest item starts.
    start: (usize, usize),
    /// That line, once the scanner has left it.
    start_line: Vec<u8>,
}

impl Scanner {
    pub fn new(path: &Path, mut input: Box<dyn BufRead + Send>) -> Self {
        // A failure to read shows again at the first line.
        let head = input.fill_buf().unwrap_or_default();
        let is_bare = head.contains(&b'\r') && !head.trim_ascii_end().contains(&b'\n');
        Self {
            line_end: if is_bare { b'\r' } else { b'\n' },
            path: path.to_owned(),
            input,
            line: Vec::new(),
            line_number: 0,
            position: 0,
            form: Vec::new(),
            start: (1, 0),
            start_line: Vec::new(),
        }
    }

    /// The line on which the latest item starts.
    pub fn line(&self) -> usize {
        self.start.0
    }

    /// An error at the latest item.
    pub fn error(&self, message: impl Into<String>) -> Error {
        let (line, offset) = self.start;
        let bytes = if line == self.line_number { &self.line } else { &self.start_line };
        let text = String::from_utf8_lossy(bytes);
        Error::new(message)
            .of_kind(ErrorKind::Syntax)
            .at(Location { line, ..Location::in_text(&self.path, &text, offset) })
    }

    /// The next byte, which stays unread.
    fn peek(&mut self) -> Result<Option<u8>> {
        if self.position == self.line.len() {
            let unreadable = |cause| Error::io("read", &self.path, &cause);
            if self.input.fill_buf().map_err(unreadable)?.is_empty() {
                return Ok(None);
            }
            if self.start.0 == self.line_number {
                std::mem::swap(&mut self.line, &mut self.start_line);
            }
            self.line.clear();
            let mut input = std::io::Read::take(&mut self.input, LONGEST_LINE);
            input.read_until(self.line_end, &mut self.line).map_err(unreadable)?;
            (self.line_number, self.position) = (self.line_number + 1, 0);
        }
        Ok(Some(self.line[self.position]))
    }

    fn take(&mut self) -> Result<u8> {
        let byte = self.peek()?.ok_or_else(|| self.error("the file ends inside this form"))?;
        self.position += 1;
        Ok(byte)
    }

    /// Skips a comment, and returns whether there was one.
    fn skip_comment(&mut self) -> Result<bool> {
        // In `top/*)` the slash is a divider, and the star a wildcard.
        match self.line[self.position..] {
            [b'/', b'/', ref rest @ ..] => {
                self.position += 2 + rest.iter().take_while(|it| !b"\r\n".contains(it)).count();
            }
            [b'/', b'*', ref rest @ ..] if !rest.trim_ascii_start().starts_with(b")") => {
                self.position += 2;
                while self.take()? != b'*' || self.peek()? != Some(b'/') {}
                self.position += 1;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn skip_blanks(&mut self) -> Result<Option<u8>> {
        loop {
            match self.peek()? {
                Some(byte) if byte.is_ascii_whitespace() => self.position += 1,
                Some(b'/') if self.skip_comment()? => {}
                other => return Ok(other),
            }
        }
    }

    pub fn next_item(&mut self) -> Result<Item> {
        let Some(byte) = self.skip_blanks()? else { return Ok(Item::End) };
        self.start = (self.line_number, self.position);
        self.position += 1;
        match byte {
            b')' => return Ok(Item::Close),
            b'(' => self.skip_blanks()?,
            _ => return Err(self.error("expected `(` or `)`, as in an SDF file")),
        };
        let rest = &self.line[self.position..];
        let keyword = &rest[..rest.iter().take_while(|byte| byte.is_ascii_alphabetic()).count()];
        if let Some(name) = CONTAINERS.iter().find(|it| keyword.eq_ignore_ascii_case(it.as_bytes()))
        {
            self.position += name.len();
            return Ok(Item::Open(name));
        }
        self.read_form()?;
        Ok(Item::Form)
    }

    fn read_form(&mut self) -> Result<()> {
        self.form.clear();
        let (mut depth, mut is_quoted) = (1, false);
        while self.form.len() < LONGEST_FORM {
            let rest = &self.line[self.position..];
            let is_plain = |byte: &&u8| !matches!(byte, b'(' | b')' | b'"' | b'\\' | b'/' | ..b' ');
            let plain = rest.iter().take_while(is_plain).count();
            self.form.extend_from_slice(&rest[..plain]);
            self.position += plain;
            if self.peek()? == Some(b'/') && !is_quoted && self.skip_comment()? {
                self.form.push(b' ');
                continue;
            }
            let mut byte = self.take()?;
            match byte {
                b'"' => is_quoted = !is_quoted,
                _ if is_quoted => {}
                b'\\' => {
                    self.form.push(byte);
                    byte = self.take()?;
                }
                b'(' => depth += 1,
                b')' if depth == 1 => return Ok(()),
                b')' => depth -= 1,
                _ => {}
            }
            self.form.push(byte.max(b' '));
        }
        Err(self.error("this form is never closed"))
    }
}
