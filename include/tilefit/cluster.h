// Several processes that share one fit. The tilefit program implements this with MPI.
#pragma once

#include <string>

namespace tilefit {

/// Messages between two ranks arrive in order. Only the thread that started the fit calls these.
class Cluster {
 public:
  virtual ~Cluster() = default;
  [[nodiscard]] virtual int rank() const = 0;
  [[nodiscard]] virtual int size() const = 0;
  virtual void send(int to, const std::string& message) = 0;
  virtual std::string receive(int from) = 0;
};

}  // namespace tilefit
