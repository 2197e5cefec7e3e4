#!/bin/sh
# Tests the project beside this script, and builds its executables into dist/.
# Usage: ./release.sh [TARGET...]
set -eu
cd "$(dirname "$0")"

[ $# -gt 0 ] || set -- linux-amd64 linux-arm64 darwin-amd64 darwin-arm64 windows-amd64

rm -rf dist
kdeps prepackage . --output dist/ --self-test --strict --sbom $(printf ' --target %s' "$@")
