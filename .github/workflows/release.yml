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
          - { runner: ubuntu-22.04, system: linux-x86_64, program: tracemark }
          - { runner: macos-latest, system: macos-arm64, program: tracemark }
          - { runner: windows-latest, system: windows-x86_64, program: tracemark.exe }
    runs-on: ${{ matrix.runner }}
    env:
      CARGO_FEATURES: static-hdf5
      TRACEMARK: ${{ github.workspace }}/target/release/${{ matrix.program }}
      ARCHIVE: tracemark-${{ matrix.system }}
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
      - name: Pack
        run: |
          mkdir dist "$ARCHIVE"
          cp -r "$TRACEMARK" README.md LICENSE-* docs screenshots "$ARCHIVE"
          python scripts/notices.py "$CARGO_FEATURES" >"$ARCHIVE/THIRD-PARTY-LICENSES"
          if [ "$RUNNER_OS" = Windows ]; then
            7z a "dist/$ARCHIVE.zip" "$ARCHIVE"
          else
            tar czf "dist/$ARCHIVE.tar.gz" "$ARCHIVE"
          fi
      - name: Build the Debian package
        if: runner.os == 'Linux'
        run: scripts/package-deb dist
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.system }}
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
