// Sets of readings that are tied together.
#pragma once

#include <numeric>

#include "src/mesh/mesh.h"

namespace tilefit::detail {

/// Disjoint sets, each named by its first reading.
class Groups {
 public:
  explicit Groups(Node size) : parent_(size) { std::iota(parent_.begin(), parent_.end(), 0); }

  /// Before any other joining: ties each reading i to the one before it where is_tied(i).
  template <class IsTied>
  void join_runs(IsTied is_tied) {
    for (Node i = 1, first = 0; i < std::ssize(parent_); ++i) {
      const Node keep = is_tied(i) ? -1 : 0;  // with no branch
      parent_[i] = first = (first & keep) | (i & ~keep);
    }
  }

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

/// Lists of readings, one after another.
struct NodeLists {
  std::vector<Node> nodes;
  std::vector<std::size_t> starts = {0};

  [[nodiscard]] std::size_t size() const { return starts.size() - 1; }
  [[nodiscard]] std::span<const Node> operator[](std::size_t k) const {
    return {nodes.data() + starts[k], nodes.data() + starts[k + 1]};
  }
};

/// Sorts some readings, which are in order, into their sets.
inline NodeLists list_groups(const std::vector<Node>& names, std::span<const Node> wanted) {
  // Most sets are listed by their first reading, which names them.
  std::vector<std::uint64_t> later;
  std::vector<Node> firsts;
  for (const Node i : wanted) {
    if (names[i] == i) {
      firsts.push_back(i);
    } else {
      later.push_back(static_cast<std::uint64_t>(names[i]) << 32U | static_cast<std::uint32_t>(i));
    }
  }
  std::sort(later.begin(), later.end());
  NodeLists lists;
  lists.nodes.reserve(wanted.size());
  auto first = firsts.begin();
  auto next = later.begin();
  const auto name_of_next = [&] {
    return next == later.end() ? std::numeric_limits<Node>::max() : static_cast<Node>(*next >> 32U);
  };
  while (lists.nodes.size() < wanted.size()) {
    Node name = name_of_next();
    if (first != firsts.end() && *first <= name) lists.nodes.push_back(name = *first++);
    while (name_of_next() == name) lists.nodes.push_back(static_cast<Node>(*next++ & 0xffffffffU));
    lists.starts.push_back(lists.nodes.size());
  }
  return lists;
}

inline std::vector<Node> group_sizes(const std::vector<Node>& names) {
  const auto count = static_cast<Node>(names.size());
  std::vector<Node> sizes(count);
  Node first = 0;
  const auto end_run = [&](Node i) {
    sizes[names[first]] += i - first;
    first = i;
  };
  for_each_where(
      1, count, [at = names.data()](Node i) { return at[i] != at[i - 1]; }, end_run);
  if (count > 0) end_run(count);
  return sizes;
}

}  // namespace tilefit::detail
