#include "src/review/repair.h"

#include <algorithm>
#include <numeric>
#include <unordered_set>

#include "src/base/dense.h"

namespace tilefit::detail {
namespace {

/// The time to fill a hole grows with the cube of the readings on its shore.
constexpr std::size_t kLongestShore = 240;

enum class Kernel {
  linear,      // in a series, straight from one reading to the next
  thin_plate,  // the surface that bends least, in two variables
  cubic,       // the curve that bends least
};

/// A polyharmonic spline: a plane, plus a kernel about each of its sites.
class Spline {
 public:
  /// `nugget` is the noise's variance in the kernel's unit: at 0 the spline goes through its sites.
  Spline(int dims, Kernel kernel, std::vector<Point> sites, double nugget)
      : dims_(dims),
        kernel_(kernel),
        sites_(std::move(sites)),
        size_(std::ssize(sites_) + 1 + dims) {
    for (const Point& site : sites_) {
      const std::vector<double> column = functions_at(site);
      matrix_.insert(matrix_.end(), column.begin(), column.end());
    }
    matrix_.resize(size_ * size_);
    const Index count = std::ssize(sites_);
    for (Index i = 0; i < size_; ++i) {
      // The small terms serve sites that coincide, or that lie on a line.
      matrix_[i * size_ + i] += i < count ? nugget + 1e-3 : (i > count ? -1e-2 : 0);
      for (Index j = count; i < count && j < size_; ++j)
        matrix_[j * size_ + i] = matrix_[i * size_ + j];
    }
  }

  [[nodiscard]] std::vector<double> functions_at(const Point& x) const {
    std::vector<double> values;
    for (const Point& site : sites_) {
      double square = 0;
      for (int a = 0; a < dims_; ++a) square += (x[a] - site[a]) * (x[a] - site[a]);
      const double cubic = kernel_ == Kernel::cubic ? square : -1;
      values.push_back(kernel_ != Kernel::thin_plate
                           ? cubic * std::sqrt(square)
                           : (square > 0 ? square * std::log(square) / 4 : 0));
    }
    values.push_back(1);
    values.insert(values.end(), x.begin(), x.begin() + dims_);
    return values;
  }

  /// For the sites' values, the coefficients. For functions_at(x), the sites' weights at x.
  [[nodiscard]] std::vector<double> solve(std::vector<double> right) const {
    right.resize(size_);
    return dense::solve(matrix_, right);
  }

 private:
  int dims_;
  Kernel kernel_;
  std::vector<Point> sites_;
  Index size_;
  std::vector<double> matrix_;
};

/// Where noise explains nearly all of the witnesses' scatter, they are averaged; where it explains
/// little, they are interpolated. Few values, so that weights can be shared.
double nugget_for(double scatter, double noise) {
  if (scatter > 2 * noise) return 0;
  return scatter > 1.3 * noise ? 0.25 : 4;
}

}  // namespace

/// Whether a reading lies inside a hole, with no trusted neighbour.
bool Repairer::is_deep(Node i) const {
  return i != kNoNode && screen_.standings[i] == Standing::convicted &&
         std::ranges::none_of(mesh_.around(i), [&](Node j) {
           return j != kNoNode && screen_.standings[j] == Standing::trusted;
         });
}

const ValueRange& Repairer::trusted_range() {
  if (!trusted_range_) {
    ValueRange& range = trusted_range_.emplace(HUGE_VAL, -HUGE_VAL);
    for (Node i = 0; i < mesh_.size(); ++i) {
      if (screen_.standings[i] == Standing::trusted)
        range = {std::min(range.first, mesh_.values[i]), std::max(range.second, mesh_.values[i])};
    }
  }
  return *trusted_range_;
}

double Repairer::from_witnesses(Node i) {
  const Testimony testimony = screen_.witnesses.hear(i);
  if (!testimony.given) return kNan;
  const std::span<const Witness> witnesses = screen_.witnesses.last();
  const double nugget = nugget_for(testimony.scatter, screen_.links.noise_at(i));
  std::vector<Point> sites;
  for (const Witness& witness : witnesses) sites.push_back(witness.offset);
  std::string pattern(reinterpret_cast<const char*>(sites.data()), sites.size() * sizeof(Point));
  pattern += std::to_string(nugget);
  if (weights_.size() > 1024) weights_.clear();
  std::vector<double>& weights = weights_[pattern];
  if (weights.empty()) {
    const Spline spline(mesh_.dims, mesh_.dims == 1 ? Kernel::linear : Kernel::thin_plate,
                        std::move(sites), nugget);
    weights = spline.solve(spline.functions_at({}));
  }
  double value = testimony.expected;
  double low = HUGE_VAL;
  double high = -HUGE_VAL;
  for (std::size_t k = 0; k < witnesses.size(); ++k) {
    const double reading = mesh_.values[witnesses[k].node];
    value += weights[k] * (reading - testimony.expected);
    low = std::min(low, reading);
    high = std::max(high, reading);
  }
  return std::clamp(value, low, high);
}

/// A reading's own witnesses would all stand on one shore, so a hole is filled from all of them.
void Repairer::fill_hole(Node start) {
  std::vector<Node> found = {start};
  std::unordered_set<Node> seen = {start};
  const auto grow = [&](std::size_t first, std::size_t stop, auto wanted) {
    for (std::size_t k = first; k < std::min(stop, found.size()); ++k) {
      for (const Node j : mesh_.around(found[k])) {
        if (j != kNoNode && wanted(j) && seen.insert(j).second) found.push_back(j);
      }
    }
  };
  grow(0, mesh_.size(), [&](Node j) { return is_deep(j); });
  const std::size_t deep = found.size();
  std::size_t first = 0;
  for (int ring = 0; ring < (mesh_.dims == 1 ? 12 : 4); ++ring) {
    const std::size_t stop = found.size();
    grow(std::exchange(first, stop), stop,
         [&](Node j) { return screen_.standings[j] != Standing::stuck; });
  }
  std::vector<Node> shore;
  std::ranges::copy_if(found, std::back_inserter(shore),
                       [&](Node j) { return screen_.standings[j] == Standing::trusted; });
  for (std::size_t k = 0; k < deep; ++k) in_holes_[found[k]] = kNan;
  if (std::ssize(shore) < mesh_.dims + 2) return;

  const Point origin = mesh_.place(start);
  const double level = mesh_.values[shore.front()];
  std::vector<Point> sites;
  std::vector<double> heights;
  for (std::size_t k = 0, count = std::min(shore.size(), kLongestShore); k < count; ++k) {
    const Node j = shore[k * shore.size() / count];
    sites.push_back(offset_between(origin, mesh_.place(j)));
    heights.push_back(mesh_.values[j] - level);
  }
  // The field may bulge within a hole, though not beyond anything that was read.
  const auto [lowest, highest] = std::ranges::minmax(heights);
  const double low = std::max(level + lowest - (highest - lowest), trusted_range().first);
  const double high = std::min(level + highest + (highest - lowest), trusted_range().second);
  // In a series, the slope at each shore is taken over several readings.
  const Testimony beside = screen_.witnesses.hear(shore.front());
  const double nugget =
      mesh_.dims == 1 ? 300 : 4 * nugget_for(beside.scatter, screen_.links.noise_at(shore.front()));
  const Spline spline(mesh_.dims, mesh_.dims == 1 ? Kernel::cubic : Kernel::thin_plate,
                      std::move(sites), nugget);
  const std::vector<double> coefficients = spline.solve(std::move(heights));
  for (std::size_t k = 0; k < deep; ++k) {
    const std::vector<double> at =
        spline.functions_at(offset_between(origin, mesh_.place(found[k])));
    const double height = std::inner_product(at.begin(), at.end(), coefficients.begin(), 0.0);
    in_holes_[found[k]] = std::min(std::max(level + height, low), high);
  }
}

double Repairer::value_at(Node i) {
  if (!is_deep(i)) return from_witnesses(i);
  // A few faults in a row may have a step beside them, which their witnesses can see.
  if (screen_.witnesses.hear(i).given &&
      screen_.witnesses.last().back().ring <= (mesh_.dims == 1 ? 7 : 3) &&
      screen_.witnesses.last().front().ring <= 2 && screen_.is_lone(i) && !screen_.stuck_value(i))
    return from_witnesses(i);
  if (!in_holes_.contains(i)) fill_hole(i);
  return in_holes_[i];
}

}  // namespace tilefit::detail
