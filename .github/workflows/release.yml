# A tag such as v0.1.0 builds the program for each system, with HDF5 linked in, and drafts a release.
name: release
on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-22.04, target: x86_64-unknown-linux-gnu, program: tracemark }
          - { runner: macos-latest, target: aarch64-apple-darwin, program: tracemark }
          - { runner: windows-latest, target: x86_64-pc-windows-msvc, program: tracemark.exe }
    runs-on: ${{ matrix.runner }}
    env:
      CARGO_FEATURES: static-hdf5
      TRACEMARK: ${{ github.workspace }}/target/release/${{ matrix.program }}
      TARGET: ${{ matrix.target }}
      LIBZ_SYS_STATIC: "1"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Install Rust
        run: |
          version=$(sed -n 's/^rust-version = "\(.*\)".*/\1/p' Cargo.toml)
          rustup toolchain install "$version" --profile minimal
          rustup default "$version"
      - run: cargo build --release --locked --features "$CARGO_FEATURES"
      - name: Detect, and read an HDF5 export back
        working-directory: ${{ runner.temp }}
        run: |
          "$TRACEMARK" simulate --kind rodent --hours 0.2 --seed 9005 -o m.edf
          "$TRACEMARK" detect m.edf --task swd -o m.h5
          "$TRACEMARK" info m.h5 --json | grep -c swd
      - name: Pack for Windows
        if: runner.os == 'Windows'
        run: |
          if grep -aiqE 'vcruntime140|msvcp140' "$TRACEMARK"; then
            echo "The program needs the Visual C++ runtime" && exit 1
          fi
          scripts/package-windows "$TRACEMARK" "$TARGET" dist
      - name: Pack for macOS
        if: runner.os == 'macOS'
        run: scripts/package-macos "$TRACEMARK" "$TARGET" dist
      - name: Pack for Linux
        if: runner.os == 'Linux'
        run: |
          scripts/package-deb dist
          source scripts/common.sh
          mkdir tracemark-linux-x86_64
          cp "$TRACEMARK" assets/icon.png tracemark-linux-x86_64
          copy_manual_and_notices tracemark-linux-x86_64 "$TARGET"
          tar czf dist/tracemark-linux-x86_64.tar.gz tracemark-linux-x86_64
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.target }}
          path: dist/*

  draft:
    if: github.ref_type == 'tag'
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --draft --generate-notes ./*
        env:
          GH_TOKEN: ${{ github.token }}
