//! Cargo compiles ruinsweep again whenever a crate beneath it has other features, and the tests, PyO3 and savvy each
//! turn on some. This crate turns on all of them. The bindings depend on it through their feature `as-tested`.
