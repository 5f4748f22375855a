#!/bin/sh
# Run from src/. Leaves there the Rust library and the flags that link it.
# RUINSWEEP_PROFILE and RUINSWEEP_FEATURES choose Cargo's profile and features.
set -eu

PATH=$PATH:$HOME/.cargo/bin
if ! command -v cargo >/dev/null; then
    echo "ruinsweep needs Rust 1.89 or later, and cargo was not found: see https://rustup.rs" >&2
    exit 1
fi

# A source package has its own copy of the repository's sources: see ../cleanup.
root=../../..
if [ -f ../tools/workspace.tar ]; then
    root=workspace
    trap 'rm -rf workspace' EXIT
    tar -xf ../tools/workspace.tar
fi
profile=${RUINSWEEP_PROFILE:-release}
target=${CARGO_TARGET_DIR:-$root/target}
build() {
    cargo rustc --locked --manifest-path "$root/Cargo.toml" --package ruinsweep-r --target-dir "$target" \
        --profile "$profile" --features "${RUINSWEEP_FEATURES:-}" "$@" -- --print native-static-libs
}

build
# With nothing left to do, Cargo repeats which of the system's libraries are needed.
build --color never 2>&1 | sed -n 's/^note: native-static-libs: //p' >link-flags
if [ "$(uname)" = Linux ]; then
    echo "-Wl,--gc-sections,--exclude-libs,ALL" >>link-flags
fi
cp "$target/$(echo "$profile" | sed 's/^dev$/debug/')/libruinsweep_r.a" .
