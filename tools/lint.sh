#!/usr/bin/env bash
# Runs every formatter and linter, after tools/test.sh. Warnings are errors.
source "$(dirname "$0")/common.sh"
install_missing clang-format python3-venv shellcheck
# Debian's clang-tidy checks the system's headers too, which takes three times as long.
if [[ ! -x build/linters/bin/clang-tidy ]]; then
  /usr/bin/python3 -m venv build/linters
  build/linters/bin/pip install --quiet clang-tidy==23.1.7 ruff==0.17.8 mypy==2.5.0 numpy==2.4.6
fi
files() { git ls-files --cached --others --exclude-standard "$@"; }

/usr/bin/python3 tools/check_layout.py
/usr/bin/python3 tools/check_links.py
files '*.cc' '*.h' '*.cu' '*.cuh' '*.inl' | xargs clang-format --dry-run --Werror
files '*.sh' .ci/run | xargs shellcheck --external-sources --source-path=SCRIPTDIR
build/linters/bin/ruff format --check .
build/linters/bin/ruff check .
build/linters/bin/mypy

# clang-tidy sees the kernels as the simulation builds them, which needs no toolkit.
# tidy UNITS [OPTION]... checks the files that are named on standard input.
tidy() {
  xargs -d '\n' -r -n 1 -P "$(nproc)" build/linters/bin/clang-tidy -p "build/tidy-$1" \
    --config-file=.clang-tidy --quiet --extra-arg="-idirafter$(g++ -print-file-name=include)" "${@:2}" 2>&1 |
    { grep -v ' generated\.$' || true; }
}
install_packaging
for units in ON OFF; do
  cmake -S . -B build/tidy-$units -G Ninja --log-level=WARNING -DTILEFIT_TESTS=ON -DTILEFIT_CUDA=OFF \
    -DTILEFIT_UNITS=$units -DCMAKE_EXPORT_COMPILE_COMMANDS=ON "${bindings[@]}"
done
sed -n 's/^ *"file": "\([^"]*\)".*/\1/p' build/tidy-ON/compile_commands.json |
  grep -v /site-packages/ | tidy ON
# Two checks look only at the file that is compiled, so what they could find is checked outside its unit.
files '*.cc' '*.cu' | xargs grep -lE '^ *(using [A-Za-z0-9_:]+;|namespace \w+ =)' |
  tidy OFF --checks='-*,misc-unused-using-decls,misc-unused-alias-decls'
echo "The linters found nothing."
