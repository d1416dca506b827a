//! Reading TOML: manifests, model files and costs.

use std::path::Path;

use serde::de::DeserializeOwned;

use super::{Error, ErrorKind, Location, Result, nearest};

/// An error points into the text, and for an unknown key suggests a known one.
pub fn parse_toml<T: DeserializeOwned>(path: &Path, text: &str) -> Result<T> {
    toml::from_str(text).map_err(|fault| {
        let message = fault.message();
        let error = match message.strip_prefix("unknown field ") {
            Some(rest) => {
                let mut keys = rest.split('`').skip(1).step_by(2);
                let key = keys.next().unwrap_or_default();
                Error::new(format!("unknown key `{key}`")).help(match nearest(key, keys.clone()) {
                    Some(near) => format!("did you mean `{near}`?"),
                    None => format!("the keys here are {}", keys.collect::<Vec<_>>().join(", ")),
                })
            }
            None => Error::new(message),
        };
        error.of_kind(ErrorKind::Syntax).at(Location::in_text(
            path,
            text,
            fault.span().unwrap_or(0..0).start,
        ))
    })
}
