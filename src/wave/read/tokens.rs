//! The words of a stream, through a buffer that is refilled in place.

use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};

use crate::source::{Error, Location, Result, Stream, unreadable};

const BUFFER_BYTES: usize = 1 << 16;
const MAX_WORD_BYTES: usize = 1 << 25;

pub struct Tokens {
    path: PathBuf,
    stream: Stream,
    buffer: Vec<u8>,
    /// The current word is `buffer[start..end]`, and `buffer[end..filled]` is yet to be read.
    start: usize,
    end: usize,
    filled: usize,
    lines_dropped: usize,
}

impl Tokens {
    pub fn new(path: &Path, stream: Stream) -> Self {
        let (path, buffer) = (path.to_owned(), vec![0; BUFFER_BYTES]);
        Self { path, stream, buffer, start: 0, end: 0, filled: 0, lines_dropped: 0 }
    }

    /// Moves to the next word. At the end of the file it returns false.
    #[inline]
    pub fn advance(&mut self) -> Result<bool> {
        let text = &self.buffer[..self.filled];
        let mut at = self.end;
        while at < text.len() && text[at] <= b' ' {
            at += 1;
        }
        self.start = at;
        while at < text.len() && text[at] > b' ' {
            at += 1;
        }
        self.end = at;
        if at < text.len() { Ok(true) } else { self.advance_past_buffer() }
    }

    #[cold]
    fn advance_past_buffer(&mut self) -> Result<bool> {
        while self.refill()? {
            if self.start == self.end {
                let blanks = self.unread().iter().take_while(|&&byte| byte <= b' ').count();
                self.start += blanks;
                self.end = self.start;
            }
            self.end += self.unread().iter().take_while(|&&byte| byte > b' ').count();
            if self.end < self.filled {
                break;
            }
        }
        Ok(self.start < self.end)
    }

    fn unread(&self) -> &[u8] {
        &self.buffer[self.end..self.filled]
    }

    /// Reads more, keeping the current word. Returns false at the end of the file.
    fn refill(&mut self) -> Result<bool> {
        if self.filled == self.buffer.len() {
            self.lines_dropped += count_lines(&self.buffer[..self.start]);
            self.buffer.copy_within(self.start.., 0);
            self.filled -= self.start;
            (self.start, self.end) = (0, self.filled);
            if self.filled >= MAX_WORD_BYTES {
                return Err(self.error(format!("a word is over {MAX_WORD_BYTES} bytes long")));
            }
            self.buffer.resize(self.buffer.len().max(2 * self.filled), 0);
        }
        loop {
            match self.stream.read(&mut self.buffer[self.filled..]) {
                Ok(count) => {
                    self.filled += count;
                    return Ok(count > 0);
                }
                Err(cause) if cause.kind() == ErrorKind::Interrupted => {}
                Err(cause) => return Err(unreadable(&self.path, &cause)),
            }
        }
    }

    pub fn skip_line(&mut self) -> Result<()> {
        loop {
            self.end += self.unread().iter().take_while(|&&byte| byte != b'\n').count();
            self.start = self.end;
            if self.end < self.filled || !self.refill()? {
                return Ok(());
            }
        }
    }

    #[inline]
    pub fn word(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// Moves to a word that must be there.
    #[inline]
    pub fn expect(&mut self, what: &str) -> Result<&[u8]> {
        if self.advance()? {
            return Ok(self.word());
        }
        Err(self.error(format!("the file ends before {what}")).help("it is truncated"))
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        self.locate(Error::new(message))
    }

    /// Places an error at the current word.
    #[cold]
    pub fn locate(&self, error: Error) -> Error {
        let (before, after) = self.buffer[..self.filled].split_at(self.start);
        let is_line_end = |&byte: &u8| byte == b'\n' || byte == b'\r';
        let left = String::from_utf8_lossy(before.rsplit(is_line_end).next().unwrap_or(&[]));
        let right = String::from_utf8_lossy(after.split(is_line_end).next().unwrap_or(&[]));
        error.at(Location {
            path: self.path.clone(),
            line: self.lines_dropped + count_lines(before) + 1,
            column: left.chars().count() + 1,
            line_text: format!("{left}{right}"),
        })
    }
}

fn count_lines(text: &[u8]) -> usize {
    // Sums that fit a byte are vectorised much better.
    let in_chunk = |chunk: &[u8]| chunk.iter().map(|&byte| u8::from(byte == b'\n')).sum::<u8>();
    text.chunks(128).map(|chunk| usize::from(in_chunk(chunk))).sum()
}
