# Sets up a build for Windows on Debian or Ubuntu, and Wine to run it. Source it after common.sh; don't run it.

windows_target=x86_64-pc-windows-gnu
windows_folder=$CARGO_TARGET_DIR/windows
export WINEPREFIX=$windows_folder/wine WINEDEBUG=-all
# Wine would offer to download its .NET and its browser, and add itself to the desktop's menus.
export WINEDLLOVERRIDES="mscoree,mshtml,winemenubuilder.exe="

set_up_windows_build() {
    install_packages build-essential gcc-mingw-w64-x86-64-posix g++-mingw-w64-x86-64-posix python3-venv wine wine64
    install_rust
    mkdir -p "$windows_folder"
    # HDF5 needs a newer CMake than Debian 12 has.
    [ -x "$windows_folder/tools/bin/cmake" ] ||
        { python3 -m venv "$windows_folder/tools" && "$windows_folder/tools/bin/pip" install --quiet cmake; }
    # One crate calls the resource compiler by the name that it has on Windows.
    ln -sf "$(command -v x86_64-w64-mingw32-windres)" "$windows_folder/tools/bin/windres"
    PATH=$windows_folder/tools/bin:$PATH:/usr/lib/wine
    rustup target add "$windows_target"
}

# Sets $tracemark_exe to the program.
build_for_windows() {
    tracemark_exe=$windows_folder/$windows_target/release/tracemark.exe
    LIBZ_SYS_STATIC=1 cargo build --release --locked --features static-hdf5 \
        --target "$windows_target" --target-dir "$windows_folder" --manifest-path "$root/Cargo.toml" "$@"
}

# Wine 8 lacks the library from which Rust's standard library takes random numbers.
set_up_wine() {
    local library=$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll
    [ -d "$WINEPREFIX/drive_c" ] || wineboot --init
    [ -e "$library" ] || x86_64-w64-mingw32-gcc -shared -o "$library" -x c - -ladvapi32 <<'C'
#include <windows.h>
BOOLEAN NTAPI SystemFunction036(PVOID bytes, ULONG count);
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE bytes, SIZE_T count) { return SystemFunction036(bytes, count); }
C
}
