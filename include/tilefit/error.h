// The exceptions that tilefit throws. A tile that cannot be fitted is not an error: it has a
// Status.
#pragma once

#include <stdexcept>

namespace tilefit {

/// The work could not be done: a bad file, a full disk, a missing device.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// An option or an argument makes no sense.
class InvalidArgument : public Error {
 public:
  using Error::Error;
};

/// Options::progress asked to stop.
class Cancelled : public Error {
 public:
  Cancelled() : Error("cancelled") {}
};

}  // namespace tilefit
