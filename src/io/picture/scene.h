// What a picture of a result shows, reduced to about the size of the picture.
#pragma once

#include <array>
#include <string>
#include <vector>

#include "tilefit/sensors.h"

namespace tilefit::detail {

/// Places are in the user's coordinates.
struct Scene {
  struct Mark {
    double x, y;
    double reading, fitted, cleaned;
    Flag flag;
    Sensor state = Sensor::sound;
  };
  struct Edge {
    std::string name;
    double first = 0;  // at the left, or at the top
    double last = 1;
  };

  enum class Kind { curve, points, image };
  Kind kind = Kind::image;
  std::string title;
  std::string subtitle;
  std::string value_name;
  Edge x, y;
  /// For an image, its pixels in row-major order. One that stands for many readings shows the one
  /// with the worst flag.
  std::vector<Mark> marks;
  int columns = 0;
  std::vector<std::array<double, 4>> patches;  // two opposite corners
  std::vector<std::array<double, 2>> curve;
  /// The marks' readings are then each sensor's mean.
  bool of_sensors = false;
  std::vector<Mark> blamed;  // the sensors that are not sound
};

/// What the picture plugin exports.
struct PicturePlugin {
  std::string (*draw)(const Scene& scene);  // the bytes of a PNG
};

}  // namespace tilefit::detail
