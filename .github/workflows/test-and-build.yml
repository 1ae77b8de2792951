name: Test and build wheels

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  test-and-build:
    strategy:
      fail-fast: false
      matrix:
        include:
          - runner: ubuntu-24.04
            wheel-flags: --zig --compatibility manylinux2014
          - runner: ubuntu-24.04-arm
            wheel-flags: --zig --compatibility manylinux2014
          - runner: macos-15
          - runner: windows-2025
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.10"
      - name: Install Rust
        run: rustup toolchain install stable --profile minimal --no-self-update
      - name: Run the Rust tests
        run: cargo test --release --locked
      - name: Build the wheel
        run: |
          pip install maturin ziglang==0.14.1
          maturin build --release --out dist ${{ matrix.wheel-flags }}
      - name: Run the Python tests and the tutorial with the wheel
        run: |
          pip install dist/*.whl matplotlib nilearn pytest scikit-learn
          pytest tests/python
          VOXSEP_BINARY=$(python -c 'import shutil; print(shutil.which("voxsep"))') pytest tests/peers/test_tutorial.py
      - uses: actions/upload-artifact@v7
        with:
          name: wheel-${{ matrix.runner }}
          path: dist/*.whl
