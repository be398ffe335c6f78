#!/usr/bin/env bash
# run.sh npy|table|model [SECONDS]: fuzzes one parser under a 1 GiB cap, after tools/test.sh.
# The parser's own sources are built with clang and the sanitizers; the rest comes from build/.
# shellcheck source=../../tools/common.sh
source "$(dirname "$0")/../../tools/common.sh"
install_missing clang libclang-rt-dev
folder=$PWD/build/fuzz/${1:?give npy, table or model}
mkdir -p "$folder/corpus"
case $1 in
  npy)
    sources=(src/io/{npy/npy,common/formats}.cc)
    /usr/bin/python3 -c "import numpy as np
for code in '<f4', '>f8', '<f2', '>i2', 'u1', '?', '<u8':
    np.save(f'$folder/corpus/{code[-2:]}', np.ones((2, 3, 2), code, 'F' if '>' in code else 'C'))"
    ;;
  table)
    sources=(src/io/{table/table,table/columns,common/text}.cc)
    printf 'Title\n\nsite,x,y,value\n"a ""b""",1,2.5,NA\n# note\nc,2,1e3,4\nTotal,3,4,5\n' >"$folder/corpus/commas"
    printf 'sep=;\r\ndate;v\r\n2024-01-02T03:04:05+01:00;1,5\r\n2024-01-03;1.234,5\r\n' >"$folder/corpus/dates"
    printf '1\t2\t3\n4\t5\t6\n' | iconv -t UTF-16 >"$folder/corpus/matrix"
    ;;
  model)
    sources=(src/geometry/*.cc src/model/{chunk,evaluator,lookup,model,model_file,patch}.cc)
    cp tests/models/*.tfit "$folder/corpus"
    ;;
esac
clang++ -std=c++20 -O1 -gline-tables-only -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all \
  -I. -Iinclude -isystem /usr/include/eigen3 tests/fuzz/{entry,"$1"}.cc "${sources[@]}" -o "$folder/fuzzer" \
  build/tests/libtilefit_workloads.a -Lbuild/lib -Wl,-rpath,"$PWD/build/lib" -ltilefit_io -ltilefit -lfmt -lClp -lCoinUtils
cd "$folder"
SEEDS=corpus ./fuzzer -runs=1 2>/dev/null
./fuzzer corpus -max_total_time="${2:-600}" -rss_limit_mb=1024 -malloc_limit_mb=1024 -timeout=10 -max_len=4096
