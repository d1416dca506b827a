//! Questions about a module that are answered without parsing it.

use super::Text;
use super::lexer::{Kind, token};

fn words(text: &Text) -> impl Iterator<Item = &str> {
    let (text, mut at) = (text.as_str(), 0);
    std::iter::from_fn(move || {
        let found = token(text.as_bytes(), at);
        at = found.end as usize;
        (found.kind != Kind::End).then(|| text.get(found.start as usize..at).unwrap_or_default())
    })
}

pub fn has_no_ports(text: &Text) -> bool {
    let mut after_name = words(text).skip(2);
    matches!([after_name.next(), after_name.next()], [Some(";"), _] | [Some("("), Some(")")])
}

/// Whether a dotted name starts with `name`, which the module uses in no other way.
pub fn reaches_into(text: &Text, name: &str) -> bool {
    if !text.as_str().contains(&format!("{name}.")) {
        return false;
    }
    let (mut recent, mut reaches) = (["", ""], false);
    for word in words(text) {
        if recent[1] == name && recent[0] != "." {
            if word != "." {
                return false;
            }
            reaches = true;
        }
        recent = [recent[1], word];
    }
    reaches
}
