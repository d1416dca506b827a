//! The preprocessed text of a module or primitive, and the way back to the files that it came from.

use std::ops::Range;
use std::sync::Arc;

use crate::read::verilog::diagnostic::Diagnostic;
use crate::source::Span;

/// A stretch of a [`Text`]: an identifier, or the characters of a literal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Name {
    pub at: u32,
    pub length: u32,
}

/// Where a buffer's characters were written.
#[derive(Clone, Copy, Debug)]
pub struct Origin {
    pub span: Span,
    /// They came from a macro, and all have the place of its use.
    pub expanded: bool,
}

impl Origin {
    pub fn advanced(self, distance: usize) -> Self {
        let offset = self.span.offset + if self.expanded { 0 } else { distance as u32 };
        Self { span: Span { offset, ..self.span }, ..self }
    }
}

#[derive(Debug, Default)]
pub struct Text {
    /// The file itself, for as long as the text is one stretch of it.
    buffer: Arc<String>,
    range: Range<usize>,
    /// The origin of the text from each offset on.
    origins: Vec<(u32, Origin)>,
}

impl Text {
    /// Appends part of a buffer whose first character is from `origin`.
    pub fn push(&mut self, buffer: &Arc<String>, range: Range<usize>, origin: Origin) {
        self.origins.push((self.range.len() as u32, origin.advanced(range.start)));
        match self.origins.len() {
            1 => return (self.buffer, self.range) = (buffer.clone(), range),
            2 => self.buffer = Arc::new(self.as_str().to_owned()),
            _ => {}
        }
        Arc::make_mut(&mut self.buffer).push_str(&buffer[range]);
        self.range = 0..self.buffer.len();
    }

    /// Appends part of another text.
    pub fn extend(&mut self, other: &Self, range: Range<u32>) {
        let length = self.range.len() as u32;
        let first = other.origins.partition_point(|entry| entry.0 <= range.start) - 1;
        for &(start, origin) in other.origins[first..].iter().take_while(|it| it.0 < range.end) {
            let from = start.max(range.start);
            self.origins
                .push((length + from - range.start, origin.advanced((from - start) as usize)));
        }
        let part = &other.as_str()[range.start as usize..range.end as usize];
        self.buffer = Arc::new([self.as_str(), part, " "].concat());
        self.range = 0..self.buffer.len();
    }

    #[inline]
    pub fn as_str(&self) -> &str {
        &self.buffer[self.range.clone()]
    }

    #[inline]
    pub fn bytes(&self, name: Name) -> &[u8] {
        &self.buffer.as_bytes()[self.range.start + name.at as usize..][..name.length as usize]
    }

    #[inline]
    pub fn name(&self, name: Name) -> &str {
        let start = self.range.start + name.at as usize;
        &self.buffer[start..start + name.length as usize]
    }

    pub fn span(&self, at: u32) -> Span {
        let (start, origin) = self.origins[self.origins.partition_point(|entry| entry.0 <= at) - 1];
        origin.advanced((at - start) as usize).span
    }

    pub fn fault(&self, at: u32, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(self.span(at), message)
    }
}
