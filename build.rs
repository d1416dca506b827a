//! Lets a VPI library that is loaded at run time find the `vpi_*` functions in the binary.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-link-arg-bins=-rdynamic");
}
