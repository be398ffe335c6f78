#!/usr/bin/env bash
# Fails if a binary below the folder would look for libraries in the current folder, as it does for
# an entry of its RUNPATH that is empty or relative.
set -euo pipefail
binaries=0
while IFS= read -r -d '' file; do
  section=$(readelf --dynamic "$file" 2>/dev/null) || continue
  binaries=$((binaries + 1))
  while IFS= read -r path; do
    # shellcheck disable=SC2016
    if tr : '\n' <<<"$path" | grep -qvE '^(/|\$ORIGIN)'; then
      echo "$file looks for libraries in [$path]" >&2
      exit 1
    fi
  done < <(sed -nE 's/.*\((RPATH|RUNPATH)\).*\[(.*)\]/\2/p' <<<"$section")
done < <(find "$1" -type f \( -name '*.so*' -o -perm -u+x \) -print0)
((binaries > 0)) || { echo "There is no binary in $1" >&2 && exit 1; }
