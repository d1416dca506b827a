//! Every dependency must be available under a permissive licence.

use std::process::Command;

const PERMISSIVE: [&str; 10] = [
    "0BSD",
    "Apache-2.0",
    "BSD-2-Clause",
    "BSD-3-Clause",
    "CC0-1.0",
    "ISC",
    "MIT",
    "Unicode-3.0",
    "Unlicense",
    "Zlib",
];

/// For an SPDX expression in which `OR` is only ever within `AND`, as Cargo's all are.
fn is_permissive(expression: &str) -> bool {
    expression.split(" AND ").all(|choices| {
        choices.split([' ', '/', '(', ')']).any(|licence| PERMISSIVE.contains(&licence))
    })
}

#[test]
fn no_dependency_is_copyleft() {
    assert!(!is_permissive("MIT AND (GPL-3.0 OR MPL-2.0)") && !is_permissive(""));
    let arguments = "tree --locked --edges normal,build --prefix none --format {p}|{l}";
    let tree = Command::new(env!("CARGO")).args(arguments.split(' ')).output().expect("cargo runs");
    assert!(tree.status.success(), "{}", String::from_utf8_lossy(&tree.stderr));
    let packages = String::from_utf8_lossy(&tree.stdout);
    assert!(packages.lines().count() > 20, "{packages}");
    for package in packages.lines() {
        let (_, licence) = package.split_once('|').expect("the format has a bar");
        assert!(is_permissive(licence), "{package}");
    }
}
