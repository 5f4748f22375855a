//! The tests that use the product as its users do. One binary, so that it is linked once.

mod adaptive;
mod analysis;
mod compiled;
mod continuous;
mod discrete;
mod files;
mod generated;
mod horizon;
mod kernels;
mod laws;
mod layers;
mod overnight;
mod papers;
mod penalties;
mod support;
mod sweep;
