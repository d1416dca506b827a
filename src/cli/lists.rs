//! File lists: `-f FILE` and `-F FILE` stand for the arguments that the file holds.

use std::any::TypeId;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::Command;
use rustc_hash::FxHashMap;

use super::dialects::translate;
use crate::source::{Error, Result, Warning, read_text};

const MAX_DEPTH: usize = 32;
const MAX_WORDS: usize = 1_000_000;
/// The quotes in the text of a macro or the value of a parameter are part of it.
const QUOTING: [&str; 7] = ["+define+", "-D", "-P", "-G", "-g", "-pvalue+", "+parameter+"];
const QUOTING_NEXT: [&str; 3] = ["-P", "-G", "--parameter"];

/// What the value of a flag is.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Value {
    Path,
    /// The name of a preset, or else a path.
    NameOrPath,
    /// A path after the first `=`.
    PlaceAndPath,
    Other,
}

/// The flags that take a value, as they are written: `-v`, `--sdf`.
type Flags = FxHashMap<String, Value>;

fn collect_flags(command: &Command, flags: &mut Flags) {
    for argument in command.get_arguments().filter(|it| it.get_action().takes_values()) {
        let names = argument.get_value_names().unwrap_or_default();
        let value = match argument.get_value_parser().type_id() == TypeId::of::<PathBuf>() {
            true if names.iter().any(|name| name.contains('|')) => Value::NameOrPath,
            true => Value::Path,
            false if names.iter().any(|name| name.ends_with("=FILE")) => Value::PlaceAndPath,
            false => Value::Other,
        };
        let shorts = argument
            .get_short()
            .into_iter()
            .chain(argument.get_all_short_aliases().unwrap_or_default());
        let longs = argument.get_long_and_visible_aliases().unwrap_or_default();
        flags.extend(shorts.map(|letter| (format!("-{letter}"), value)));
        flags.extend(longs.iter().map(|name| (format!("--{name}"), value)));
    }
    command.get_subcommands().for_each(|inner| collect_flags(inner, flags));
}

/// Puts the contents of each list after its name. The name stays, so that it counts as an input.
pub fn expand(
    words: Vec<OsString>,
    command: &Command,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<OsString>> {
    let (mut expanded, mut flags) = (Vec::new(), Flags::default());
    let subcommand = words.get(1).and_then(|name| command.find_subcommand(name));
    collect_flags(subcommand.unwrap_or(command), &mut flags);
    append(in_our_words(words, &flags, warnings)?, 0, &flags, &mut expanded, warnings)?;
    Ok(expanded)
}

/// Only a command that reads a design takes the flags of other simulators.
fn in_our_words(
    words: Vec<OsString>,
    flags: &Flags,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<OsString>> {
    match flags.contains_key("--top") {
        true => translate(words, |word| flags.contains_key(word), warnings),
        false => Ok(words),
    }
}

fn append(
    words: Vec<OsString>,
    depth: usize,
    flags: &Flags,
    expanded: &mut Vec<OsString>,
    warnings: &mut Vec<Warning>,
) -> Result<()> {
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
        if depth == MAX_DEPTH || expanded.len() > MAX_WORDS {
            return Err(Error::new(format!("the list {} goes on without end", path.display()))
                .help(format!("lists may nest {MAX_DEPTH} deep and hold {MAX_WORDS} words")));
        }
        let base = path.parent().filter(|_| is_relative);
        let inner = split(&read_text(path)?, base.unwrap_or(Path::new("")))
            .map_err(|reason| Error::new(format!("{}: {reason}", path.display())))?;
        let mut inner =
            in_our_words(inner.into_iter().map(OsString::from).collect(), flags, warnings)?;
        if let Some(base) = base {
            inner = rebase(&inner, base, flags);
        }
        expanded.push(name);
        append(inner, depth + 1, flags, expanded, warnings)?;
    }
    Ok(())
}

/// Makes the paths among the words start from `base`.
fn rebase(words: &[OsString], base: &Path, flags: &Flags) -> Vec<OsString> {
    let rebased = |text: &str, value: Value| match base.join(text) {
        path if value == Value::Path || (value == Value::NameOrPath && path.exists()) => {
            path.into()
        }
        _ if let (Value::PlaceAndPath, Some((place, file))) = (value, text.split_once('=')) => {
            format!("{place}={}", base.join(file).display()).into()
        }
        _ => OsString::from(text),
    };
    let (mut all, mut words) = (Vec::new(), words.iter().filter_map(|word| word.to_str()));
    while let Some(word) = words.next() {
        // A value may be joined to its flag, as in `--sdf=a.sdf` and `-Iinclude`.
        let joined = match word.starts_with("--") {
            true => word.split_once('='),
            false => {
                word.split_at_checked(2).map(|(flag, text)| (flag, text.trim_start_matches('=')))
            }
        };
        if let Some(&value) = flags.get(word) {
            all.push(word.into());
            all.extend(words.next().map(|text| rebased(text, value)));
        } else if let Some((flag, text)) = joined
            && let Some(&value) = flags.get(flag)
        {
            let mut whole = OsString::from(format!("{flag}="));
            whole.push(rebased(text, value));
            all.push(whole);
        } else if let Some(folders) = word.strip_prefix("+incdir+") {
            let folders = folders.split('+').filter(|folder| !folder.is_empty());
            all.extend(folders.map(|it| format!("+incdir+{}", base.join(it).display()).into()));
        } else {
            all.push(rebased(
                word,
                if word.starts_with(['+', '-']) { Value::Other } else { Value::Path },
            ));
        }
    }
    all
}

/// The words of a list, without comments and quotes, and with environment variables filled in.
pub fn split(text: &str, base: &Path) -> std::result::Result<Vec<String>, String> {
    let (mut words, mut rest) = (Vec::<String>::new(), text.trim_start());
    let mut starts_line = true;
    while !rest.is_empty() {
        let after = if rest.starts_with("/*") {
            rest.split_once("*/").ok_or("a comment is never closed")?.1
        } else if rest.starts_with('#') || rest.starts_with("//") {
            &rest[first_line(rest).len()..]
        } else if let Some(name) = starts_line.then(|| spaced_file_name(rest, base)).flatten() {
            words.push(name.to_owned());
            &rest[name.len()..]
        } else {
            let (word, after) = first_word(rest)?;
            let is_verbatim = QUOTING.iter().any(|flag| word.starts_with(flag))
                || words.last().is_some_and(|flag| QUOTING_NEXT.contains(&flag.as_str()));
            words.push(substitute(&if is_verbatim { word.into() } else { word.replace('"', "") })?);
            after
        };
        if words.len() > MAX_WORDS {
            return Err(format!("a list may hold {MAX_WORDS} words"));
        }
        rest = after.trim_start();
        starts_line = after[..after.len() - rest.len()].contains('\n');
    }
    Ok(words)
}

fn first_line(text: &str) -> &str {
    text.lines().next().unwrap_or_default()
}

/// The first line, if the whole of it names a file in spite of its blanks.
fn spaced_file_name<'a>(text: &'a str, base: &Path) -> Option<&'a str> {
    let line = first_line(text).trim_end();
    (line.len() < 4096 && line.contains(' ') && base.join(line).is_file()).then_some(line)
}

fn first_word(text: &str) -> std::result::Result<(&str, &str), &'static str> {
    let mut is_quoted = false;
    let end = text.find(|letter: char| {
        is_quoted ^= letter == '"';
        letter == '\n' || (letter.is_whitespace() && !is_quoted)
    });
    if is_quoted {
        return Err("a quote is never closed");
    }
    Ok(text.split_at(end.unwrap_or(text.len())))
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
