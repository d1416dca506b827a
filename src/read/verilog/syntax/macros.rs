//! Text macros (IEEE 1364 clause 19.3), with SystemVerilog's defaults, pasting and quoting.

use super::lexer::{comment_end, in_word, opaque_end, skip_comments, skip_while};

#[derive(Debug)]
pub struct Macro {
    /// The name and default text of each, if it takes arguments.
    parameters: Option<Vec<(String, String)>>,
    body: String,
}

/// Splits the list whose parenthesis is at `open`. Returns its entries and where it ends.
fn split_list(text: &str, open: usize) -> Option<(Vec<String>, usize)> {
    let bytes = text.as_bytes();
    let (mut entries, mut entry) = (Vec::new(), String::new());
    let (mut depth, mut start, mut at) = (0usize, open + 1, open + 1);
    loop {
        if let Some(end) = comment_end(bytes, at) {
            entry += &text[start..at];
            (start, at) = (end, end);
            continue;
        }
        match *bytes.get(at)? {
            closer @ (b',' | b')') if depth == 0 => {
                entry += &text[start..at];
                // An escaped name needs the blank that ends it.
                let blank = if entry.contains('\\') { " " } else { "" };
                entries.push(std::mem::take(&mut entry).trim().to_owned() + blank);
                start = at + 1;
                if closer == b')' {
                    return Some((entries, start));
                }
            }
            b'(' | b'[' | b'{' => depth += 1,
            b')' | b']' | b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        at = opaque_end(bytes, at);
    }
}

impl Macro {
    pub fn plain(body: &str) -> Self {
        Self { parameters: None, body: body.to_owned() }
    }

    /// Reads what follows the name in a `define`. Returns the macro and where its text ends.
    pub fn parse(text: &str, mut at: usize) -> Option<(Self, usize)> {
        let bytes = text.as_bytes();
        let mut parameters = None;
        if bytes.get(at) == Some(&b'(') {
            let (entries, end) = split_list(text, at)?;
            let parameter = |entry: &String| {
                let (name, default) = entry.split_once('=').unwrap_or((entry, ""));
                let name = name.trim_matches(|c: char| c == '\\' || c.is_whitespace());
                (name.to_owned(), default.trim().to_owned())
            };
            (parameters, at) = (Some(entries.iter().map(parameter).collect()), end);
        }
        let (mut body, mut start) = (String::new(), at);
        while !matches!(bytes.get(at), None | Some(b'\n')) {
            let (skipped, filler) = match bytes[at..] {
                [b'\\', b'\n', ..] => (at + 2, '\n'),
                [b'\\', b'\r', b'\n', ..] => (at + 3, '\n'),
                [b'/', b'/' | b'*', ..] => {
                    let end = opaque_end(bytes, at);
                    let continued = text[at..end].trim_end().ends_with('\\');
                    ((end + usize::from(continued)).min(bytes.len()), ' ')
                }
                [b'`', b'\\', b'`', b'"', ..] => {
                    at += 4;
                    continue;
                }
                [b'`', b'"', ..] => {
                    at += 2;
                    continue;
                }
                _ => {
                    at = opaque_end(bytes, at);
                    continue;
                }
            };
            body += &text[start..at];
            body.push(filler);
            (start, at) = (skipped, skipped);
        }
        body += &text[start..at];
        let blank = if body.contains('\\') { " " } else { "" };
        Some((Self { parameters, body: body.trim().to_owned() + blank }, at))
    }

    /// Reads the arguments from `at` on. Returns the expansion and where the use ends.
    pub fn expand(&self, text: &str, at: usize, most: usize) -> Result<(String, usize), String> {
        let (parameters, (arguments, end)) = match &self.parameters {
            None => (&[][..], (Vec::new(), at)),
            Some(parameters) => {
                let open = skip_comments(text.as_bytes(), at);
                let list = text[open..].starts_with('(').then(|| split_list(text, open)).flatten();
                (&parameters[..], list.ok_or("needs its arguments in parentheses")?)
            }
        };
        let defaults = parameters.iter().rev().take_while(|entry| !entry.1.is_empty()).count();
        if !(parameters.len() - defaults..=parameters.len()).contains(&arguments.len()) {
            return Err(format!("takes {} arguments, not {}", parameters.len(), arguments.len()));
        }
        let body = self.body.as_bytes();
        let (mut expansion, mut at) = (String::new(), 0);
        while at < body.len() {
            let (next, replacement) = match body[at..] {
                [b'`', b'`', ..] => (at + 2, Some("")),
                // These stay, so that the macros between them are expanded too.
                [b'`', b'"', ..] => (at + 2, None),
                [b'`', b'\\', b'`', b'"', ..] => (at + 4, None),
                [first, ..] if in_word(first) => {
                    let next = skip_while(body, at, in_word);
                    let found = parameters.iter().position(|entry| entry.0 == self.body[at..next]);
                    let given = |index: usize| arguments.get(index).filter(|text| !text.is_empty());
                    (next, found.map(|index| given(index).unwrap_or(&parameters[index].1).as_str()))
                }
                _ => (self.body.ceil_char_boundary(opaque_end(body, at)), None),
            };
            expansion += replacement.unwrap_or(&self.body[at..next]);
            if expansion.len() > most {
                return Err("expands to too much text".into());
            }
            at = next;
        }
        Ok((expansion, end))
    }
}
