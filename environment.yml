# All that tilefit and its tests need, with no root. docs/building.md says how to use it.
name: tilefit
channels:
  - conda-forge
  - nodefaults
dependencies:
  # The compilers, for glibc 2.28 and later.
  - gcc_linux-64=11
  - gxx_linux-64=11
  - sysroot_linux-64=2.28
  - cmake>=3.25
  - ninja
  - pkg-config
  # CUDA. Without these lines, the build is for the CPU only.
  - cuda-version=12.4
  - cuda-nvcc
  - cuda-cudart-static
  - libcublas-dev
  - libcusolver-dev
  - libcusparse-dev
  # The core library.
  - eigen
  - fmt
  - libhwy
  - tbb-devel=2021.7  # later ones work too, but need a newer C++ runtime than a portable wheel may
  - xxhash
  - zstd
  # The program and its formats.
  - cairo
  - cfitsio
  - cli11
  - expat
  - fast_float
  - fonts-conda-forge
  - libgdal-core
  - libgdal-grib>=3.11
  - libiconv
  - libnetcdf
  - nlohmann_json
  - openmpi
  - xorg-xorgproto
  - zlib
  # The Python package.
  - python=3.10
  - pip
  - typing_extensions
  # The tests.
  - astropy-base
  - benchmark
  - coin-or-clp
  - dask-core
  - gdal
  - gmock
  - gtest
  - libboost-devel
  - libgdal-netcdf>=3.11
  - matplotlib-base
  - netcdf4
  - numpy
  - pandas
  - pillow
  - pytest
  - rapidcheck
  - scipy
  - xarray
  - zarr<3
