#include "src/review/screen.h"

#include <algorithm>

#include "src/review/clusters.h"

namespace tilefit::detail {
namespace {

/// "Most" of a border. It is more than half, which one side of a step already is.
constexpr double kMostOfBorder = 0.55;
/// The share of an island's border readings that must agree on its verdict.
constexpr double kClearVote = 0.7;
/// A piece of this many readings is no chance meeting of spikes: it is an island, or the field.
constexpr Node kLeastThing = 8;

}  // namespace

Screen::Screen(Mesh given, const ReviewRules& given_rules)
    : mesh(std::move(given)),
      rules(given_rules),
      links(mesh, rules.level),
      standings(mesh.size(), Standing::suspect),
      witnesses(mesh, links, standings, std::max(rules.halo, 8)),
      is_stuck_(mesh.size()),
      is_core_(mesh.size()) {
  for (std::size_t first = 0; first < mesh.core.size(); first += mesh.core_run)
    std::fill_n(&is_core_[mesh.core[first]], mesh.core_run, 1);
  const auto is_missing = [at = mesh.values.data()](Node i) { return std::isnan(at[i]); };
  if (!mesh.is_full)
    for_each_where(0, mesh.size(), is_missing, [&](Node i) { standings[i] = Standing::missing; });
  set_stuck_aside();
  find_pieces();
}

std::unique_ptr<Screen> Screen::of(const std::function<Mesh(int)>& mesh_with_halo, int least_halo,
                                   const ReviewRules& rules) {
  std::unique_ptr<Screen> screen(new Screen(mesh_with_halo(least_halo), rules));
  if (least_halo < rules.halo && screen->needs_more_halo()) {
    screen.reset();
    screen.reset(new Screen(mesh_with_halo(rules.halo), rules));
  }
  if (!screen->links.is_crowded) {
    trust_clusters(screen->mesh, screen->links, rules, screen->pieces, screen->piece_sizes_,
                   screen->standings);
  }
  screen->try_suspects();
  return screen;
}

/// Whether something that is not yet known to be the field reaches from the rim to the block. A
/// stuck line is the same all along.
bool Screen::needs_more_halo() const {
  std::vector<std::uint8_t> seen(mesh.size());
  std::vector<Node> found;
  const auto take = [&](Node i) {
    if (i != kNoNode && standings[i] == Standing::suspect && std::exchange(seen[i], 1) == 0)
      found.push_back(i);
  };
  bool has_rim = false;
  for_each_where(
      0, mesh.size(), [at = mesh.on_rim.data()](Node i) { return at[i] != 0; },
      [&](Node i) {
        has_rim = true;
        take(i);
      });
  if (has_rim && (is_small_ || has_open_plateau_)) return true;
  for (std::size_t done = 0; done < found.size();) {
    for (const Node j : mesh.around(found[done++])) {
      if (j != kNoNode && is_core_[j] != 0) return true;
      take(j);
    }
  }
  return false;
}

void Screen::set_stuck_aside() {
  std::vector<Plateau> plateaus = find_plateaus(mesh, links);
  // One that gaps or spikes part from its shores goes by the others of its value.
  std::map<double, Plateau> shores;
  for (const Plateau& plateau : plateaus) shores[plateau.value].add_shore(plateau);
  for (Plateau& plateau : plateaus) {
    has_open_plateau_ =
        has_open_plateau_ ||
        (plateau.is_open && !plateau.is_line(mesh.dims) &&
         std::ranges::any_of(plateau.nodes, [&](Node i) { return is_core_[i] != 0; }));
    const auto known = rules.stuck_values->find(plateau.value);
    const bool cut_off =
        (plateau.is_open || plateau.border == 0) && known != rules.stuck_values->end()
            ? known->second
            : is_cut_off(plateau.border > 0 ? plateau : shores[plateau.value], mesh.dims);
    // A sensor that drifts to its limit stays there, give or take its last digits.
    const bool pinned = !cut_off && std::ssize(plateau.nodes) > rules.largest_fault &&
                        rules.level.is_remote(plateau.value);
    const double flicker = std::abs(plateau.value - rules.level.centre) / 100;
    if (pinned) pinned_[plateau.value] = {plateau.value - flicker, plateau.value + flicker};
    if (!cut_off) continue;
    for (const Node i : plateau.nodes) {
      is_stuck_[i] = 1;
      standings[i] = Standing::stuck;
    }
    stuck_.push_back(std::move(plateau));
  }
  if (pinned_.empty()) return;
  for (Node i = 0; i < mesh.size(); ++i) {
    if (stuck_value(i)) standings[i] = Standing::stuck;
  }
}

std::optional<double> Screen::stuck_value(Node i) const {
  if (is_stuck_[i] != 0) return mesh.values[i];
  for (const auto& [value, range] : pinned_) {
    if (mesh.values[i] >= range.first && mesh.values[i] <= range.second) return value;
  }
  return {};
}

std::optional<ValueRange> Screen::stuck_range(Node i) const {
  const std::optional<double> value = stuck_value(i);
  if (!value) return {};
  return is_stuck_[i] != 0 ? ValueRange(*value, *value) : pinned_.at(*value);
}

/// On a regular lattice, the runs along the last axis are tied first. Two runs then need only one
/// of the links between them.
void Screen::tie_runs(Groups& tied) const {
  const Standing* standing = standings.data();
  const Link* along = links.along(mesh.dims - 1);
  const auto is_tied = [=](const Link* kinds, Node i, Node j) {
    return (kinds[i] == Link::firm) & (standing[i] == Standing::suspect) &
           (standing[j] == Standing::suspect);
  };
  std::vector<std::uint8_t> follows(mesh.size());
  std::uint8_t* in_run = follows.data();
  for (Node i = 1, count = mesh.size(); i < count; ++i)
    in_run[i] = is_tied(along, i - 1, i) ? 1 : 0;
  tied.join_runs([=](Node i) { return in_run[i] != 0; });
  for (int a = 0; a + 1 < mesh.dims; ++a) {
    const Link* across = links.along(a);
    const Node stride = mesh.strides[a];
    if (stride < mesh.size() && is_tied(across, 0, stride)) tied.join(0, stride);
    for_each_where(
        1, mesh.size() - stride,
        [=](Node i) {
          return is_tied(across, i, i + stride) &
                 ((across[i - 1] != Link::firm) | ((in_run[i] & in_run[i + stride]) == 0));
        },
        [&](Node i) { tied.join(i, i + stride); });
  }
}

/// A piece that is too large for a fault is the field.
void Screen::find_pieces() {
  Groups tied(mesh.size());
  const auto tie = [&](Node i, Node j) {
    if (standings[i] == Standing::suspect && standings[j] == Standing::suspect) tied.join(i, j);
  };
  if (mesh.is_regular() && mesh.size() > 0) tie_runs(tied);
  for (Node i = 0; !mesh.is_regular() && i < mesh.size(); ++i) {
    for (int slot = 0; slot < mesh.slots; ++slot) {
      const Node j = mesh.neighbour(i, slot);
      if (j < i && links.kind(i, slot) == Link::firm) tie(i, j);
    }
  }
  for (const auto& [i, j] : links.bridges) tie(i, j);
  pieces = std::move(tied).names();
  piece_sizes_ = group_sizes(pieces);
  // In a small input, a quarter of the readings is as large as the field may come.
  Node suspects = 0;
  for (const Standing standing : standings) suspects += standing == Standing::suspect ? 1 : 0;
  is_small_ = suspects / 4 < rules.largest_fault;
  const Index largest = is_small_ ? suspects / 4 : rules.largest_fault;
  const Node* sizes = piece_sizes_.data();
  const Node* name = pieces.data();
  static_assert(static_cast<int>(Standing::trusted) + 1 == static_cast<int>(Standing::suspect));
  for (Standing& standing : standings) {
    const bool is_field = (standing == Standing::suspect) & (sizes[*name++] > largest);
    standing = static_cast<Standing>(static_cast<int>(standing) - (is_field ? 1 : 0));
  }
}

/// Whether jumps make up enough of the outline, of which gaps and the input's edge are a part.
bool Screen::is_enclosed(std::span<const Node> nodes, double least_share) const {
  const int full = mesh.is_lattice() ? mesh.slots : 0;  // scattered points have no edge to see
  double outline = 0;
  double cut = 0;
  for (const Node i : nodes) {
    for (int slot = 0; slot < mesh.slots; ++slot) {
      const Node j = mesh.neighbour(i, slot);
      if (j == kNoNode) {
        outline += slot < full && mesh.on_rim[i] == 0 ? 1 : 0;
      } else if (is_stuck_[i] != 0 ? mesh.values[j] != mesh.values[i] : pieces[j] != pieces[i]) {
        ++outline;
        cut += standings[j] != Standing::stuck || is_stuck_[i] != 0 ? 1 : 0;
      }
    }
  }
  return cut > 0 && cut >= least_share * outline;
}

/// Most faults are single readings far beyond a calm ring of neighbours, and need no hearing.
bool Screen::is_plain_spike(Node i) const {
  if (!mesh.is_lattice()) return false;
  double low = HUGE_VAL;
  double high = -HUGE_VAL;
  for (int slot = 0; slot < mesh.slots; ++slot) {
    const Node j = mesh.neighbour(i, slot);
    if (j == kNoNode || standings[j] != Standing::trusted || links.kind(j, slot) > Link::joined)
      return false;
    low = std::min(low, mesh.values[j]);
    high = std::max(high, mesh.values[j]);
  }
  return std::max(low - mesh.values[i], mesh.values[i] - high) > 2 * links.tolerance(i);
}

Standing Screen::judge(std::span<const Node> piece) {
  if (piece.size() == 1 && is_plain_spike(piece.front())) return Standing::convicted;
  const auto is_trusted = [&](Node j) { return j != kNoNode && standings[j] == Standing::trusted; };
  std::vector<Node>& border = border_;
  border.clear();
  std::ranges::copy_if(piece, std::back_inserter(border),
                       [&](Node i) { return std::ranges::any_of(mesh.around(i), is_trusted); });
  const bool touches_field = !border.empty();
  // In a series, one end alone could be a step.
  if (border.empty() || mesh.dims == 1) border = {piece.front(), piece.back()};
  if (piece.size() == 1) border.resize(1);

  std::vector<double>& offsets = offsets_;
  offsets.clear();
  double heard = 0;
  double in_line = 0;
  double balance = 0;
  for (std::size_t k = 0; k < border.size(); k += border.size() / 48 + 1) {
    const Testimony testimony = witnesses.hear(border[k]);
    if (!testimony.given) continue;
    ++heard;
    in_line += std::abs(testimony.score) <= kInLine ? 1 : 0;
    if (!testimony.accuses()) continue;
    offsets.push_back(std::abs(mesh.values[border[k]] - testimony.expected));
    balance += testimony.score > 0 ? 1 : -1;
  }
  if (touches_field && in_line > 0 && 2 * in_line >= heard) return Standing::trusted;
  const bool lone = is_lone(piece.front());
  if (heard < (mesh.dims == 1 ? std::ssize(border) : 1) || std::abs(balance) < kClearVote * heard ||
      !is_enclosed(piece, lone ? 0.25 : kMostOfBorder))
    return Standing::suspect;
  // A faulty island follows the field at a distance. A thing with a shape of its own does not.
  std::sort(offsets.begin(), offsets.end());
  const double variation = offsets[offsets.size() * 3 / 4] - offsets[offsets.size() / 4];
  return lone || variation <= offsets[offsets.size() / 2] / 2 ? Standing::convicted
                                                              : Standing::suspect;
}

/// An island's noise leaves a few of its readings with no firm link, far from any witness.
void Screen::close_islands() {
  for_each_suspect(standings, [&](Node i) {
    if (piece_sizes_[pieces[i]] >= kLeastThing) return;
    int inside = 0;
    bool touches_field = false;
    for (const Node j : mesh.around(i)) {
      if (j == kNoNode) continue;
      inside +=
          standings[j] == Standing::convicted && piece_sizes_[pieces[j]] >= kLeastThing ? 1 : 0;
      touches_field = touches_field || standings[j] == Standing::trusted;
    }
    if (!touches_field && inside >= mesh.dims + (mesh.dims == 1 ? 1 : 0))
      standings[i] = Standing::convicted;
  });
}

void Screen::convict_stuck() {
  for (const Plateau& plateau : stuck_) {
    // One that runs on beyond the halo is faulty only if it is thin.
    const bool line = plateau.is_line(mesh.dims);
    if (std::ssize(plateau.nodes) > rules.largest_fault || (plateau.is_open && !line) ||
        !is_enclosed(plateau.nodes, line ? 0.25 : kMostOfBorder))
      continue;
    double trusted = 0;
    for (const Node i : plateau.nodes) {
      for (const Node j : mesh.around(i))
        trusted += j != kNoNode && standings[j] == Standing::trusted ? 1 : 0;
    }
    const bool cut_off =
        (line || plateau.jumps >= kMostOfBorder * static_cast<double>(plateau.border)) &&
        2 * trusted >= static_cast<double>(plateau.edge);
    // In a series, one spike beside an end hides half of the border.
    const auto is_accused = [&](Node i) { return witnesses.hear(i).accuses(); };
    if (!cut_off &&
        !(mesh.dims == 1 && is_accused(plateau.nodes.front()) && is_accused(plateau.nodes.back())))
      continue;
    for (const Node i : plateau.nodes) standings[i] = Standing::convicted;
  }
}

/// Each piece that is cleared may speak for the next, so convictions wait until none is.
void Screen::try_suspects() {
  convict_stuck();
  std::vector<Node> suspects;
  for_each_suspect(standings, [&](Node i) {
    // A spike in the halo is no witness either way, and its verdict is another block's.
    if (is_core_[i] != 0 || !is_lone(i)) suspects.push_back(i);
  });
  const NodeLists open = list_groups(pieces, suspects);
  std::vector<Standing> verdicts(open.size(), Standing::suspect);
  std::vector<std::uint8_t> changed(mesh.size(), 1);  // beside a reading that was just cleared
  for (int round = 0; round < std::max(rules.halo, 8); ++round) {
    std::vector<Node> cleared;
    for (std::size_t k = 0; k < open.size(); ++k) {
      if (verdicts[k] == Standing::trusted ||
          std::ranges::none_of(open[k], [&](Node i) { return changed[i] != 0; }))
        continue;
      verdicts[k] = judge(open[k]);
      if (verdicts[k] == Standing::trusted)
        cleared.insert(cleared.end(), open[k].begin(), open[k].end());
    }
    if (cleared.empty()) break;
    std::ranges::fill(changed, 0);
    for (const Node i : cleared) {
      standings[i] = Standing::trusted;
      for (const Node j : mesh.around(i)) {
        if (j != kNoNode) changed[j] = 1;
      }
    }
  }
  for (std::size_t k = 0; k < open.size(); ++k) {
    for (const Node i : open[k]) standings[i] = verdicts[k];
  }
  close_islands();
  for (std::size_t k = 0; k < open.size(); ++k) {
    const std::span<const Node> piece = open[k];
    if (standings[piece.front()] != Standing::suspect || std::ssize(piece) < kLeastThing ||
        is_enclosed(piece, kMostOfBorder))
      continue;
    for (const Node i : piece) standings[i] = Standing::trusted;
  }
}

void Screen::acquit_the_rest() {
  for_each_suspect(standings, [&](Node i) {
    if (piece_sizes_[pieces[i]] >= kLeastThing) standings[i] = Standing::trusted;
  });
}

}  // namespace tilefit::detail
