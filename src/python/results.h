// The library's results as dictionaries, whose keys are the fields of the package's classes.
#pragma once

#include "arguments.h"

namespace tilefit::python {

nb::dict as_dict(const Report& report);
nb::dict as_dict(const ModelInfo& info);
nb::dict as_dict(const Patch& patch);
nb::dict as_dict(const Verification& verification);
nb::dict as_dict(const Decoding& decoding);
/// Each of its tiles' fields is one array.
nb::dict as_dict(SensorMap map);
nb::dict as_dict(const StationMap& map);
nb::dict as_dict(BatchResult result);

}  // namespace tilefit::python
