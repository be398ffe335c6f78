// The CUDA backend. It is built as a plugin, which src/base/plugin.cc loads once a device is found.
#pragma once

#include "kernels/backend.h"

/// Opens device (`device` + `offset`) modulo the number of devices. Its memory is shared
/// among `workers`. The caller owns the result.
extern "C" tilefit::detail::Device* tilefit_plugin(int device, int offset, int workers);
