// Messages up and down a binary tree of ranks. With no cluster there is one rank, the root.
#pragma once

#include <string>

#include "tilefit/cluster.h"

namespace tilefit::detail {

class Ranks {
 public:
  explicit Ranks(Cluster* cluster = nullptr) : cluster_(cluster) {}

  [[nodiscard]] int rank() const { return cluster_ != nullptr ? cluster_->rank() : 0; }
  [[nodiscard]] int size() const { return cluster_ != nullptr ? cluster_->size() : 1; }
  [[nodiscard]] bool is_root() const { return rank() == 0; }

  /// Gives the root all ranks' messages, joined.
  [[nodiscard]] std::string gather(std::string message) const {
    for (int child = 2 * rank() + 1; child <= 2 * rank() + 2 && child < size(); ++child)
      message += cluster_->receive(child);
    if (is_root()) return message;
    cluster_->send((rank() - 1) / 2, message);
    return {};
  }

  /// Gives every rank the root's message.
  std::string broadcast(
      std::string message) const {  // NOLINT(modernize-use-nodiscard): also a barrier
    if (!is_root()) message = cluster_->receive((rank() - 1) / 2);
    for (int child = 2 * rank() + 1; child <= 2 * rank() + 2 && child < size(); ++child)
      cluster_->send(child, message);
    return message;
  }

 private:
  Cluster* cluster_;
};

}  // namespace tilefit::detail
