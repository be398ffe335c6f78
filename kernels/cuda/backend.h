// The CUDA backend. It is built as a plugin, which src/base/plugin.cc loads once a device is found.
#pragma once

#include "kernels/backend.h"

/// Opens device (`device` + `local_rank`) modulo the number of devices. The caller owns the result.
extern "C" tilefit::detail::Device* tilefit_plugin(int device, int local_rank);
