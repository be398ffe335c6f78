// Parts of tilefit that need large libraries (CUDA, GDAL, netCDF, Cairo) are loaded when first
// used, so that a program starts quickly and also where those libraries are absent.
#pragma once

#include <string>

namespace tilefit::detail {

/// Whether this build has the plugin.
bool has_plugin(const std::string& name);

/// The address of the plugin's `tilefit_plugin` symbol. Throws an Error that says why not.
void* load_plugin(const std::string& name);

}  // namespace tilefit::detail
