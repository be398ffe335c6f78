// Sets of readings that are tied together.
#pragma once

#include <numeric>

#include "src/review/mesh.h"

namespace tilefit::detail {

/// Disjoint sets, each named by its first reading.
class Groups {
 public:
  explicit Groups(Node size) : parent_(size) { std::iota(parent_.begin(), parent_.end(), 0); }

  void join(Node a, Node b) {
    a = root(a);
    b = root(b);
    parent_[std::max(a, b)] = std::min(a, b);
  }

  /// Ends the joining, and returns the name of each reading's set.
  std::vector<Node> names() && {
    for (Node& parent : parent_) parent = parent_[parent];
    return std::move(parent_);
  }

 private:
  Node root(Node i) {
    while (parent_[i] != i) i = parent_[i] = parent_[parent_[i]];
    return i;
  }

  std::vector<Node> parent_;
};

/// The readings that pass `wanted`, set by set.
template <class Wanted>
std::vector<std::vector<Node>> list_groups(const std::vector<Node>& names, Wanted wanted) {
  std::vector<std::vector<Node>> lists;
  std::vector<Node> list_of(names.size(), kNoNode);
  for (Node i = 0; i < std::ssize(names); ++i) {
    if (!wanted(i)) continue;
    Node& list = list_of[names[i]];
    if (list == kNoNode) list = static_cast<Node>(lists.size());
    if (list == std::ssize(lists)) lists.emplace_back();
    lists[list].push_back(i);
  }
  return lists;
}

inline std::vector<Node> group_sizes(const std::vector<Node>& names) {
  std::vector<Node> sizes(names.size());
  for (const Node name : names) ++sizes[name];
  return sizes;
}

}  // namespace tilefit::detail
