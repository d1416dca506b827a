//! Cutting a table into rows and cells.

#[derive(Clone, Copy, Debug)]
pub struct Cell<'a> {
    /// Without quotes or surrounding blanks.
    pub text: &'a str,
    /// Where it starts in the file.
    pub offset: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Separator {
    Mark(char),
    /// Any run of spaces and tabs.
    Blanks,
}

impl Separator {
    /// The one that a header uses.
    pub fn of(header: &str) -> Self {
        let header = header.trim();
        let is_tabbed = header.contains('\t') && !header.contains("\t\t");
        let mark = [';', ',', '|'].into_iter().find(|&mark| header.contains(mark));
        mark.or(is_tabbed.then_some('\t')).map_or(Self::Blanks, Self::Mark)
    }

    /// Replaces `cells` with those of a line that starts at `offset`.
    pub fn split<'a>(self, line: &'a str, offset: usize, cells: &mut Vec<Cell<'a>>) {
        cells.clear();
        // Tabs typed to line up columns come in runs, and mix with spaces.
        let this = match self {
            Self::Mark('\t') if !line.contains('\t') => Self::Blanks,
            _ => self,
        };
        let (mut start, mut is_quoted) = (0, false);
        let mut cut = |start: usize, end: usize| {
            let text = line[start..end].trim_start();
            let offset = offset + end - text.len();
            if this != Self::Blanks || !text.is_empty() {
                // Spreadsheets keep leading zeros as ="0011".
                let text = text.trim_end().trim_start_matches("=\"").trim_matches('"').trim();
                cells.push(Cell { text, offset });
            }
        };
        for (at, letter) in line.char_indices() {
            is_quoted ^= letter == '"';
            let separates = match this {
                Self::Mark(mark) => letter == mark,
                // A note in brackets belongs to the name before it, as in `time (ns)`.
                Self::Blanks => {
                    letter.is_whitespace()
                        && !line[at..].starts_with(" (")
                        && !line[at..].starts_with(" [")
                }
            };
            if separates && !is_quoted {
                cut(start, at);
                start = at + letter.len_utf8();
            }
        }
        cut(start, line.len());
    }
}

/// The lines of a table that hold something.
pub struct Rows<'a> {
    text: &'a str,
    pub position: usize,
    separator: Separator,
}

impl<'a> Rows<'a> {
    pub fn new(text: &'a str, position: usize, separator: Separator) -> Self {
        Self { text, position, separator }
    }

    /// Where the next line starts, and its text without a comment.
    pub fn next_line(&mut self) -> Option<(usize, &'a str)> {
        loop {
            let start = self.position;
            let whole = self.text[start..].split_inclusive('\n').next()?;
            self.position += whole.len();
            let line = without_comment(whole).trim_end_matches(['\r', '\n', '\x1a']);
            let is_filler = |letter: char| letter.is_whitespace() || ",;|\"".contains(letter);
            let is_rule = line.contains("---|") || line.contains("--- |");
            if !line.chars().all(is_filler) && (!is_rule || line.contains(char::is_alphanumeric)) {
                return Some((start, line));
            }
        }
    }

    /// Replaces `cells` with those of the next row. Returns false at the end.
    pub fn next(&mut self, cells: &mut Vec<Cell<'a>>) -> bool {
        let Some((start, line)) = self.next_line() else { return false };
        self.separator.split(line, start, cells);
        true
    }
}

/// `#` and `//` start a comment at the start of a line or after a blank. But a
/// spreadsheet's `#REF!` stays a cell, and is refused.
fn without_comment(line: &str) -> &str {
    let is_comment = |&(at, mark): &(usize, &str)| {
        let (before, after) = (&line[..at], &line[at + mark.len()..]);
        let is_error_value = ["REF!", "N/A", "VALUE!", "NAME?", "DIV/0!", "NUM!"];
        (before.is_empty() || before == "\"" || before.ends_with(char::is_whitespace))
            && !is_error_value.iter().any(|value| after.starts_with(value))
    };
    let starts = ["#", "//"].map(|mark| line.match_indices(mark).find(is_comment));
    &line[..starts.into_iter().flatten().map(|(at, _)| at).min().unwrap_or(line.len())]
}
