//! Patterns of hierarchical names. Brackets are plain characters, since names are full of them.

/// Whether `pattern` matches all of `name`. `*` stands for any text and `?` for one character.
pub fn matches(pattern: &str, name: &str) -> bool {
    let (mut pattern, mut name) = (pattern.chars(), name.chars());
    // Only the latest star ever needs to take more of the name.
    let mut after_star = None;
    loop {
        let before = name.clone();
        match (pattern.next(), name.next()) {
            (None, None) => return true,
            (Some('*'), _) => {
                name = before;
                after_star = Some((pattern.clone(), name.clone()));
            }
            (Some(wanted), Some(found)) if wanted == '?' || wanted == found => {}
            _ => {
                let Some((star_pattern, star_name)) = &mut after_star else { return false };
                if star_name.next().is_none() {
                    return false;
                }
                (pattern, name) = (star_pattern.clone(), star_name.clone());
            }
        }
    }
}

/// Patterns of dotted paths, which remember whether they have matched.
pub struct PathPatterns<'a>(Vec<(&'a str, bool)>);

impl<'a> PathPatterns<'a> {
    pub fn new(patterns: &'a [String]) -> Self {
        Self(patterns.iter().map(|pattern| (pattern.as_str(), false)).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether one matches `path`, with or without its first name, that of the top module.
    pub fn match_path(&mut self, path: &str) -> bool {
        let below_top = path.split_once('.').map(|(_, rest)| rest);
        let mut any = false;
        for (pattern, used) in &mut self.0 {
            if matches(pattern, path) || below_top.is_some_and(|path| matches(pattern, path)) {
                (*used, any) = (true, true);
            }
        }
        any
    }

    pub fn unused(&self) -> impl Iterator<Item = &'a str> {
        self.0.iter().filter(|(_, used)| !used).map(|&(pattern, _)| pattern)
    }
}

/// What the arguments of `$dumpvars` choose within one instance.
#[derive(Default)]
pub struct DumpedScope<'a> {
    is_whole: bool,
    /// The names that lead into it, from there on.
    inside: Vec<&'a str>,
}

impl<'a> DumpedScope<'a> {
    /// `names` are as for `Keep::Named`, and `path` is the instance's own.
    pub fn new(names: &'a [(String, usize)], path: &str) -> Self {
        let own = format!("{path}.");
        let is_whole = names.iter().any(|(name, levels)| {
            let rest = own.strip_prefix(name).filter(|rest| rest.starts_with('.'));
            rest.is_some_and(|rest| *levels == 0 || rest.matches('.').count() <= *levels)
        });
        let inside = names.iter().filter_map(|(name, _)| name.strip_prefix(&own)).collect();
        Self { is_whole, inside }
    }

    pub fn has(&self, variable: &str) -> bool {
        let covers = |name: &&str| {
            let rest = variable.strip_prefix(name);
            rest.is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
        };
        self.is_whole || self.inside.iter().any(covers)
    }

    /// What follows the name of a memory in each name of it or of its words, such as `[3]`.
    pub fn selects_of(&self, memory: &'a str) -> impl Iterator<Item = &'a str> {
        let rests = self.inside.iter().filter_map(move |name| name.strip_prefix(memory));
        rests.filter(|rest| rest.is_empty() || rest.starts_with('['))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stars_cross_dots_and_brackets_are_plain() {
        assert!(matches("cpu.*.q[3]", "cpu.alu.adder.q[3]"));
        assert!(matches("*sync?", "a.sync_sync1"));
        assert!(matches("**", ""));
        assert!(!matches("q[3]", "q3"));
        assert!(!matches("a*b", "ab."));
        assert!(!matches("a?", "a"));
    }

    #[test]
    fn the_top_module_may_be_left_out() {
        let texts = ["alu.*".to_owned(), "absent".to_owned()];
        let mut patterns = PathPatterns::new(&texts);
        assert!(patterns.match_path("cpu.alu.sum"));
        assert!(!patterns.match_path("cpu.core.alu.sum"));
        assert_eq!(patterns.unused().collect::<Vec<_>>(), ["absent"]);
    }
}
