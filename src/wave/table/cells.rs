//! Cutting a table into rows and cells.

pub const MAX_COLUMNS: usize = 1 << 20;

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
            // One cell past the limit is enough to refuse the row, and empty ones there do no harm.
            let room = if text.is_empty() { MAX_COLUMNS } else { MAX_COLUMNS + 1 };
            if cells.len() < room && (this != Self::Blanks || !text.is_empty()) {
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
            let whole = first_record(&self.text[start..])?;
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

/// The first line, and those that a quoted cell runs on to, as when a remark holds a line break.
fn first_record(text: &str) -> Option<&str> {
    let mut end = text.split_inclusive('\n').next()?.len();
    let mut line = without_comment(&text[..end]);
    while line.matches('"').count() % 2 == 1 {
        let is_edge = |letter: Option<char>| letter.is_none_or(|it| ",;\t\r\n".contains(it));
        let opens_cell = line
            .rsplit_once('"')
            .is_some_and(|(before, _)| is_edge(before.trim_end_matches(' ').chars().next_back()));
        let Some(close) = closing_quote(&text[end..]).map(|at| end + at + 1) else { break };
        if !opens_cell || !is_edge(text[close..].chars().next()) {
            break;
        }
        line = text[close..].split_inclusive('\n').next().unwrap_or_default();
        end = close + line.len();
    }
    Some(&text[..end])
}

/// The first quote that is not doubled.
fn closing_quote(text: &str) -> Option<usize> {
    let mut quotes = text.match_indices('"').map(|(at, _)| at).peekable();
    while let Some(at) = quotes.next() {
        if quotes.next_if_eq(&(at + 1)).is_none() {
            return Some(at);
        }
    }
    None
}

/// `#` and `//` start a comment at the start of a line, or after a blank outside quotes. But a
/// spreadsheet's `#REF!` stays a cell, and is refused.
fn without_comment(line: &str) -> &str {
    const ERROR_VALUES: [&str; 6] = ["#REF!", "#N/A", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!"];
    let mut is_quoted = false;
    for (at, mark) in line.match_indices(['"', '#', '/']) {
        let (before, rest) = line.split_at(at);
        is_quoted ^= mark == "\"";
        let may_start =
            matches!(before, "" | "\"") || (!is_quoted && before.ends_with(char::is_whitespace));
        let is_error_value = || ERROR_VALUES.iter().any(|value| rest.starts_with(value));
        if may_start && (rest.starts_with("//") || (mark == "#" && !is_error_value())) {
            return before;
        }
    }
    line
}
