// From an input and its fit to what the picture shows.
#pragma once

#include "src/io/input.h"
#include "src/io/picture/scene.h"

namespace tilefit::detail {

Scene make_scene(const Input& input, const Model& model, const std::string& title);

const PicturePlugin& picture_plugin();

}  // namespace tilefit::detail
