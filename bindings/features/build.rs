//! Lets the manifest name features of the crates that macros use.

fn main() {}
