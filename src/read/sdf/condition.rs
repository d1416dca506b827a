//! Telling whether a COND of an SDF file is the condition that a cell model has.
//!
//! Timing tools rewrite conditions, so that `A == 1'b1 && B == 1'b0` becomes `!B & A`. Two are the
//! same if they have the same names and, for values of 0 and 1, the same truth table.

use rustc_hash::FxHashMap;

const MAX_NAMES: usize = 12;
const MAX_TOKENS: usize = 512;

/// From the loosest to the tightest.
const OPERATORS: [&[&str]; 6] =
    [&["||"], &["&&"], &["|"], &["^~", "~^", "^"], &["&"], &["===", "!==", "==", "!="]];

#[derive(Clone, PartialEq, Eq, Hash)]
enum Meaning {
    Function {
        names: Vec<String>,
        rows: Vec<bool>,
    },
    /// Of a condition that is too large or unusual, without blanks and parentheses.
    Text(String),
}

#[derive(Default)]
pub struct Conditions {
    by_text: FxHashMap<Box<str>, usize>,
    by_meaning: FxHashMap<Meaning, usize>,
}

impl Conditions {
    pub fn are_same(&mut self, first: &str, second: &str) -> bool {
        self.class_of(first) == self.class_of(second)
    }

    fn class_of(&mut self, text: &str) -> usize {
        if let Some(&class) = self.by_text.get(text) {
            return class;
        }
        let meaning = function_of(text).unwrap_or_else(|| {
            Meaning::Text(text.replace([' ', '\t', '\n', '\r', '(', ')', '\\'], ""))
        });
        let next = self.by_meaning.len();
        let class = *self.by_meaning.entry(meaning).or_insert(next);
        self.by_text.insert(text.into(), class);
        class
    }
}

fn tokens_of(mut text: &str) -> Option<Vec<&str>> {
    let is_word = |symbol: char| symbol.is_alphanumeric() || "_$'[].".contains(symbol);
    let mut tokens = Vec::new();
    loop {
        text = text.trim_start();
        let Some(first) = text.chars().next() else { return Some(tokens) };
        let operators = OPERATORS.iter().copied().flatten();
        let operator = operators.filter(|it| text.starts_with(**it)).map(|it| it.len()).max();
        let length = match text.find(|symbol| !is_word(symbol)).unwrap_or(text.len()) {
            0 => operator.or("()!~".contains(first).then_some(1))?,
            length => length,
        };
        let (token, rest) = text.split_at(length);
        tokens.push(token);
        text = Some(rest).filter(|_| tokens.len() <= MAX_TOKENS)?;
    }
}

fn is_name(token: &str) -> bool {
    token.starts_with(|first: char| first.is_alphabetic() || first == '_')
}

fn function_of(text: &str) -> Option<Meaning> {
    let tokens = tokens_of(text)?;
    let mut names: Vec<&str> = tokens.iter().copied().filter(|token| is_name(token)).collect();
    names.sort_unstable();
    names.dedup();
    if names.len() > MAX_NAMES {
        return None;
    }
    let value = |row| {
        let mut evaluator = Evaluator { tokens: &tokens, names: &names, row };
        evaluator.expression(0).filter(|_| evaluator.tokens.is_empty())
    };
    let rows = (0..1 << names.len()).map(value).collect::<Option<_>>()?;
    Some(Meaning::Function { names: names.into_iter().map(str::to_owned).collect(), rows })
}

/// Evaluates tokens where each name has the value of its bit in `row`.
struct Evaluator<'a> {
    tokens: &'a [&'a str],
    names: &'a [&'a str],
    row: usize,
}

impl Evaluator<'_> {
    /// Takes the operators from level `loosest` on.
    fn expression(&mut self, loosest: usize) -> Option<bool> {
        let mut left = self.operand()?;
        while let Some((&operator, rest)) = self.tokens.split_first()
            && let Some(level) = OPERATORS.iter().position(|level| level.contains(&operator))
            && level >= loosest
        {
            self.tokens = rest;
            let right = self.expression(level + 1)?;
            left = match operator {
                "||" | "|" => left | right,
                "&&" | "&" => left & right,
                "^" | "!=" | "!==" => left != right,
                _ => left == right,
            };
        }
        Some(left)
    }

    fn operand(&mut self) -> Option<bool> {
        let (&token, rest) = self.tokens.split_first()?;
        self.tokens = rest;
        match token {
            "!" | "~" => self.operand().map(|value| !value),
            "(" => {
                let value = self.expression(0)?;
                self.tokens = self.tokens.strip_prefix(&[")"])?;
                Some(value)
            }
            "0" | "'b0" | "'B0" | "1'b0" | "1'B0" => Some(false),
            "1" | "'b1" | "'B1" | "1'b1" | "1'B1" => Some(true),
            _ => self.names.binary_search(&token).ok().map(|name| self.row >> name & 1 == 1),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn conditions_match_by_meaning() {
        let mut conditions = Conditions::default();
        assert!(conditions.are_same("A == 1'b1 && B === 1'b0", "(!B)&A"));
        assert!(conditions.are_same("~(A | B) || S[1]", "S[1]==1|!A&!B"));
        assert!(conditions.are_same("A !== 1'bx", "(A!==1'bx)"));
        assert!(!conditions.are_same("A & B", "A & !B"));
        assert!(!conditions.are_same("A", "B"));
        assert!(!conditions.are_same("A | B & C", "(A | B) & C"));
    }
}
