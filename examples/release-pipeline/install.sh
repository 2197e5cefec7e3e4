#!/bin/sh
# Installs an executable on a server, if it is intact and the server has what it needs.
# Usage: ./install.sh EXECUTABLE DESTINATION [FLAGS OF THE SERVICE...]
set -eu
executable=$(realpath "${1:?Name the new executable}")
destination=${2:?Name the path to install it at}
shift 2

(cd "$(dirname "$executable")" && grep " $(basename "$executable")\$" SHA256SUMS | sha256sum --check)

chmod +x "$executable"
"$executable" --check "$@"

# A rename replaces the file in one step, even while the old version runs.
cp "$executable" "$destination.new"
mv "$destination.new" "$destination"
echo "Installed: $destination"
