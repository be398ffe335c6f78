// The program's rules for what columns mean.
#pragma once

#include "arguments.h"

namespace tilefit::python {

void bind_columns(nb::module_& module);

}  // namespace tilefit::python
