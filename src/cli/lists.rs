//! File lists: `-f FILE` and `-F FILE` stand for the arguments that the file holds.

use std::ffi::OsString;
use std::path::Path;

use crate::source::{Error, Result, read_text};

const MOST_DEPTH: usize = 32;
const MOST_WORDS: usize = 1_000_000;
/// The flags whose value is no path.
const PLAIN_VALUED: [&str; 14] = [
    "-D",
    "-j",
    "--top",
    "--corner",
    "--gate-delay",
    "--init",
    "--scope",
    "--clock",
    "--random",
    "--period",
    "--seed",
    "--until",
    "--engine",
    "--dump",
];

/// Puts the contents of each list after its name. The name stays, so that it counts as an input.
pub fn expand(words: Vec<OsString>) -> Result<Vec<OsString>> {
    let mut expanded = Vec::new();
    append(words, 0, &mut expanded)?;
    Ok(expanded)
}

fn append(words: Vec<OsString>, depth: usize, expanded: &mut Vec<OsString>) -> Result<()> {
    let mut words = words.into_iter();
    while let Some(word) = words.next() {
        let (is_list, is_relative) = (word == "-f" || word == "-F", word == "-F");
        let bytes = word.as_encoded_bytes();
        if !is_list && (bytes.starts_with(b"-f") || bytes.starts_with(b"-F")) {
            return Err(Error::new(format!("unexpected argument `{}`", word.display()))
                .help("put a blank between -f and the name of a list"));
        }
        expanded.push(word);
        let Some(name) = is_list.then(|| words.next()).flatten() else { continue };
        let path = Path::new(&name);
        if depth == MOST_DEPTH || expanded.len() > MOST_WORDS {
            return Err(Error::new(format!("the list {} goes on without end", path.display()))
                .help(format!("lists may nest {MOST_DEPTH} deep and hold {MOST_WORDS} words")));
        }
        let inner = split(&read_text(path)?)
            .map_err(|reason| Error::new(format!("{}: {reason}", path.display())))?;
        let base = path.parent().filter(|_| is_relative).unwrap_or(Path::new(""));
        let inner = rebase(&inner, base);
        expanded.push(name);
        append(inner, depth + 1, expanded)?;
    }
    Ok(())
}

fn rebase(words: &[String], base: &Path) -> Vec<OsString> {
    let before = std::iter::once("").chain(words.iter().map(String::as_str));
    let rebased = |(word, before): (&String, &str)| match word.strip_prefix("+incdir+") {
        Some(folders) => {
            let folders = folders.split('+').filter(|folder| !folder.is_empty());
            let joined: String =
                folders.map(|it| format!("+{}", base.join(it).display())).collect();
            format!("+incdir{joined}").into()
        }
        None if word.starts_with(['+', '-']) || PLAIN_VALUED.contains(&before) => word.into(),
        None => base.join(word).into(),
    };
    words.iter().zip(before).map(rebased).collect()
}

/// The words of a list, without comments and quotes, and with environment variables filled in.
fn split(text: &str) -> std::result::Result<Vec<String>, String> {
    let (mut words, mut rest) = (Vec::new(), text.trim_start());
    while !rest.is_empty() {
        let line = rest.lines().next().unwrap_or_default();
        rest = if rest.starts_with("/*") {
            rest.split_once("*/").ok_or("a comment is never closed")?.1
        } else if rest.starts_with('#') || rest.starts_with("//") {
            &rest[line.len()..]
        } else if line.len() < 4096 && line.contains(' ') && Path::new(line.trim_end()).is_file() {
            words.push(line.trim_end().to_owned());
            &rest[line.len()..]
        } else {
            split_line(line, &mut words).map(|used| &rest[used..])?
        }
        .trim_start();
    }
    Ok(words)
}

/// Takes the words before any comment, and returns how many bytes that was.
fn split_line(line: &str, words: &mut Vec<String>) -> std::result::Result<usize, String> {
    let mut rest = line;
    while !rest.is_empty() && !["#", "//", "/*"].iter().any(|mark| rest.starts_with(mark)) {
        let mut is_quoted = false;
        let end = rest.find(|letter: char| {
            is_quoted ^= letter == '"';
            letter.is_whitespace() && !is_quoted
        });
        if is_quoted {
            return Err("a quote is never closed".into());
        }
        let (word, after) = rest.split_at(end.unwrap_or(rest.len()));
        // The quotes of a macro's text are part of it.
        let is_macro = word.starts_with("+define+") || word.starts_with("-D");
        words.push(substitute(&if is_macro { word.into() } else { word.replace('"', "") })?);
        rest = after.trim_start();
    }
    Ok(line.len() - rest.len())
}

/// Fills in `$NAME`, `${NAME}` and `$(NAME)`.
fn substitute(word: &str) -> std::result::Result<String, String> {
    let mut pieces = word.split('$');
    let mut filled = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (name, rest) = match piece.strip_prefix(['{', '(']) {
            Some(inner) => inner.split_once(['}', ')']).unwrap_or((inner, "")),
            None => {
                let end = piece.find(|it: char| !it.is_ascii_alphanumeric() && it != '_');
                piece.split_at(end.unwrap_or(piece.len()))
            }
        };
        filled += &std::env::var(name).map_err(|_| format!("the variable ${name} is not set"))?;
        filled += rest;
    }
    Ok(filled)
}
