# Shared by the scripts: where things are, and how to get what is missing. Source it; don't run it.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# Outside the checkout, so that every clone on a machine shares one build of the dependencies.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-${XDG_CACHE_HOME:-$HOME/.cache}/tracemark-build}
[ ! -d "$HOME/.cargo/bin" ] || PATH=$PATH:$HOME/.cargo/bin

# install_packages DEBIAN_PACKAGE...
install_packages() {
    if ! command -v apt-get >/dev/null; then
        echo "Not a Debian or Ubuntu system: make sure that you have the equivalents of $*" >&2
        return
    fi
    local missing=() as_root=()
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${Status}' "$package" 2>/dev/null) == *"ok installed"* ]] || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    echo "About to install with apt-get: ${missing[*]}" >&2
    "${as_root[@]}" apt-get update -qq >&2
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

install_rust() {
    local needed
    needed=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$root/Cargo.toml")
    if command -v cargo >/dev/null && printf '%s\n' "$needed" "$(cargo --version | cut -d' ' -f2)" | sort -VC; then
        return
    fi
    echo "About to install Rust $needed with rustup, into ~/.rustup and ~/.cargo" >&2
    if ! command -v rustup >/dev/null; then
        install_packages curl ca-certificates
        curl --proto '=https' --tlsv1.2 -sSf https://sh.rustup.rs | sh -s -- -y --no-modify-path --default-toolchain none >&2
        PATH=$HOME/.cargo/bin:$PATH
    fi
    rustup toolchain install "$needed" --profile minimal -c clippy -c rustfmt >&2
    export RUSTUP_TOOLCHAIN=$needed
}

set_up() {
    install_packages build-essential pkg-config libhdf5-dev libvulkan1 mesa-vulkan-drivers libegl1 libgl1 \
        libxkbcommon-x11-0 libxcursor1 libxi6 libx11-xcb1
    install_rust
    [ -d "$CARGO_TARGET_DIR/release" ] || echo "The first build takes about half an hour on two cores. It goes to $CARGO_TARGET_DIR" >&2
}

# Sets $tracemark to the program. $TRACEMARK names one that is built already.
build_tracemark() {
    tracemark=${TRACEMARK:-$CARGO_TARGET_DIR/release/tracemark}
    [ -z "${TRACEMARK:-}" ] || return 0
    set_up
    cargo build --workspace --release --locked --manifest-path "$root/Cargo.toml"
}

# Python has no "3" in its name on Windows.
python_command() {
    if python3 --version >/dev/null 2>&1; then echo python3; else echo python; fi
}

# copy_manual_and_notices FOLDER TARGET      for a program with HDF5 linked in
copy_manual_and_notices() {
    cp -R "$root"/{README.md,LICENSE-*,docs,screenshots} "$1"
    "$(python_command)" "$root/scripts/notices.py" --target "$2" static-hdf5 >"$1/THIRD-PARTY-LICENSES"
}
