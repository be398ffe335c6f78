#!/usr/bin/env bash
# run.sh npy|table|date|classic|model [SECONDS]: fuzzes one parser under a 1 GiB cap, after tools/test.sh.
# The parser's own sources are built with clang and the sanitizers; the rest comes from build/.
# shellcheck source=../../tools/common.sh
source "$(dirname "$0")/../../tools/common.sh"
install_missing clang libclang-rt-dev
folder=$PWD/build/fuzz/${1:?give npy, table, date, classic or model}
mkdir -p "$folder/corpus"
case $1 in
  npy)
    sources=(src/io/{npy/npy,common/{formats,packing,stored_shape}}.cc)
    /usr/bin/python3 -c "import numpy as np
for code in '<f4', '>f8', '<f2', '>i2', 'u1', '?', '<u8':
    np.save(f'$folder/corpus/{code[-2:]}', np.ones((2, 3, 2), code, 'F' if '>' in code else 'C'))"
    ;;
  table)
    sources=(src/columns/*.cc src/io/{cells,table}/*.cc src/io/common/{axes,text}.cc)
    printf 'Title\n\nsite,x,y,value\n"a ""b""",1,2.5,NA\n# note\nc,2,1e3,4\nTotal,3,4,5\n' >"$folder/corpus/commas"
    printf 'sep=;\r\ndate;v\r\n2024-01-02T03:04:05+01:00;1,5\r\n2024-01-03;1.234,5\r\n' >"$folder/corpus/dates"
    printf '1\t2\t3\n4\t5\t6\n' | iconv -t UTF-16 >"$folder/corpus/matrix"
    printf '#YY MM DD hh mm t\n#yr mo dy hr mn C\n2023 05 28 10 00 1\n2023 05 28 10 10 2\n' >"$folder/corpus/parts"
    printf 'Date,Time,site,a,b\n,,,K,%%\n28/05/23,1:00 PM,n,1,2\n28/05/23,1:00 PM,s,3,4\n' >"$folder/corpus/long"
    printf ',1,2,3\n0,7,9,8\n1,7,9,8\n2,8,9,7\n' >"$folder/corpus/labels"
    printf 'time,v,remark\n-,-\n10:00,MM\n10:10,2,wet, then dry\n10:20,3\n\nNotes\nby "A\n' >"$folder/corpus/notes"
    printf 'doy hhmm lon lat T\n365 2350 1 2 3\n1 0000 1 2 4\n1 0010 1 2 5\n1 00' >"$folder/corpus/yearless"
    ;;
  date)
    sources=(src/io/{cells/stamps,common/text}.cc)
    for text in '2024-01-02T03:04:05.5+01:00' 'Sun, 28 May 2023 1:00 p.m. EST' '28.05.23 10h30' 20230528T101000Z \
      202305281010 '2023年5月28日' $'28/05/23 10:00:00.25\n%d/%m/%y %T.%f'; do
      printf %s "$text" >"$folder/corpus/${#text}"
    done
    ;;
  classic)
    sources=(src/io/netcdf/classic.cc)
    /usr/bin/python3 -c "import netCDF4
for form in 'CLASSIC', '64BIT_OFFSET', '64BIT_DATA':
    with netCDF4.Dataset(f'$folder/corpus/{form}', 'w', format=f'NETCDF3_{form}') as file:
        file.title = 'seed'
        file.createDimension('t'), file.createDimension('x', 3)
        file.createVariable('v', 'i2', ('t', 'x'))[:2] = 1"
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
