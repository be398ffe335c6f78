#include "src/geometry/basis.h"

#include <algorithm>
#include <map>
#include <memory>
#include <mutex>
#include <tuple>

namespace tilefit::detail {
namespace {

using Tuple = std::array<std::uint8_t, kAxes>;

int degree_of(Basis kind, int function) {
  return kind == Basis::trig ? (function + 1) / 2 : function;
}

int degree_of(Basis kind, const Tuple& tuple) {
  int sum = 0;
  for (const int function : tuple) sum += degree_of(kind, function);
  return sum;
}

int functions_of(Basis kind, int degree) {
  return kind == Basis::trig ? 2 * degree + 1 : degree + 1;
}

Products arrange(Basis kind, int degree, std::array<int, kAxes> functions, int last,
                 std::vector<Tuple>& outers) {
  Products products;
  products.functions = functions[last];
  functions[last] = 1;
  outers = Terms::list(kind, degree, functions);
  products.outers = static_cast<int>(outers.size());
  products.outer = outers.front().data();
  for (int f = 0; f < products.functions; ++f) {
    products.start[f] = static_cast<std::int16_t>(products.size);
    products.count[f] = static_cast<std::int16_t>(std::count_if(
        outers.begin(), outers.end(),
        [&](const Tuple& outer) { return degree_of(kind, outer) + degree_of(kind, f) <= degree; }));
    products.size += products.count[f];
  }
  return products;
}

int number_in(const Products& products, const std::vector<Tuple>& outers, Tuple tuple, int last) {
  const int f = std::exchange(tuple[last], 0);
  return products.start[f] +
         static_cast<int>(std::find(outers.begin(), outers.end(), tuple) - outers.begin());
}

/// The product of two functions of one axis, as a sum of two: {function, weight}.
std::array<std::pair<int, float>, 2> multiply(bool trig, int f, int g) {
  if (!trig) return {{{f + g, 0.5F}, {std::abs(f - g), 0.5F}}};
  const auto is_sine = [](int function) { return function > 0 && function % 2 == 0; };
  if (!is_sine(f)) std::swap(f, g);
  const int a = (f + 1) / 2;
  const int b = (g + 1) / 2;
  const auto cosine = [](int harmonic) { return std::max(0, 2 * std::abs(harmonic) - 1); };
  if (is_sine(f) == is_sine(g))
    return {{{cosine(a + b), is_sine(f) ? -0.5F : 0.5F}, {cosine(a - b), 0.5F}}};
  const float sign = a > b ? 0.5F : -0.5F;
  return {{{2 * (a + b), 0.5F}, {2 * std::abs(a - b), a == b ? 0.0F : sign}}};
}

}  // namespace

Index count_terms(Basis kind, int dims, int degree) {
  if (dims == 0) return 1;
  Index count = 0;
  for (int f = 0; f < functions_of(kind, degree); ++f)
    count += count_terms(kind, dims - 1, degree - degree_of(kind, f));
  return count;
}

int degree_limit(Basis kind, int dims) {
  int degree = 0;
  while (functions_of(kind, degree + 1) <= kMaxFunctions &&
         count_terms(kind, dims, degree + 1) <= kMaxTerms)
    ++degree;
  return degree;
}

std::vector<Tuple> Terms::list(Basis kind, int degree, std::array<int, kAxes> functions) {
  std::vector<Tuple> tuples = {Tuple{}};
  for (int a = 0; a < kAxes; ++a) {
    const std::size_t before = tuples.size();
    for (int f = 1; f < functions[a]; ++f) {
      for (std::size_t i = 0; i < before; ++i) {
        Tuple tuple = tuples[i];
        tuple[a] = static_cast<std::uint8_t>(f);
        if (degree_of(kind, tuple) <= degree) tuples.push_back(tuple);
      }
    }
  }
  // The model file depends on this order.
  std::sort(tuples.begin(), tuples.end(), [&](const Tuple& x, const Tuple& y) {
    return std::pair(degree_of(kind, x), y) < std::pair(degree_of(kind, y), x);
  });
  return tuples;
}

const Terms& Terms::of(Basis kind, int degree, const Extents& extents) {
  std::array<int, kAxes> functions{};
  for (int a = 0; a < kAxes; ++a) {
    const Index all = functions_of(kind, degree);
    functions[a] =
        static_cast<int>(kind == Basis::trig && extents[a] > 1 ? all : std::min(all, extents[a]));
  }
  using Key = std::tuple<Basis, int, std::array<int, kAxes>>;
  const Key key{kind, degree, functions};
  thread_local std::pair<Key, const Terms*> recent{};
  if (recent.second != nullptr && recent.first == key) return *recent.second;

  static std::mutex mutex;
  static std::map<Key, std::unique_ptr<Terms>> built;
  const std::scoped_lock lock(mutex);
  std::unique_ptr<Terms>& terms = built[key];
  if (!terms) terms = std::make_unique<Terms>(kind, degree, functions);
  recent = {key, terms.get()};
  return *terms;
}

Terms::Terms(Basis kind, int degree, std::array<int, kAxes> functions) : functions_(functions) {
  std::array<int, kAxes> used = {1, 1, 1, 1};
  for (int a = 0; a < kAxes; ++a) {
    if (functions[a] == 1) continue;
    axis_[view_.dims] = a;
    used[view_.dims++] = functions[a];
  }
  view_.dims = std::max(view_.dims, 1);
  view_.degree = degree;
  view_.trig = kind == Basis::trig;
  view_.functions = *std::max_element(used.begin(), used.end());
  terms_ = list(kind, degree, used);
  view_.terms = static_cast<int>(terms_.size());
  view_.term = terms_.front().data();

  const int last = view_.dims - 1;
  view_.rows = arrange(kind, degree, used, last, term_outers_);
  term_of_.resize(terms_.size());
  for (int k = 0; k < view_.terms; ++k) {
    term_of_[number_in(view_.rows, term_outers_, terms_[k], last)] = static_cast<std::int16_t>(k);
  }
  view_.term_of = term_of_.data();
  for (int& count : used) count = 2 * count - 1;
  view_.moments = arrange(kind, 2 * degree, used, last, moment_outers_);
  build_gram();
}

void Terms::build_gram() {
  gram_start_ = {0};
  for (int i = 0; i < view_.terms; ++i) {
    for (int j = 0; j <= i; ++j) {
      std::map<Tuple, float> parts;
      for (unsigned choice = 0; choice < 1U << static_cast<unsigned>(view_.dims); ++choice) {
        Tuple tuple{};
        float weight = 1;
        for (int a = 0; a < view_.dims; ++a) {
          const auto [f, w] = multiply(view_.trig, terms_[i][a], terms_[j][a])[(choice >> a) & 1U];
          tuple[a] = static_cast<std::uint8_t>(f);
          weight *= w;
        }
        parts[tuple] += weight;
      }
      for (const auto& [tuple, weight] : parts) {
        if (weight != 0)
          gram_.push_back(
              {number_in(view_.moments, moment_outers_, tuple, view_.dims - 1), weight});
      }
      gram_start_.push_back(static_cast<std::int32_t>(gram_.size()));
    }
  }
  view_.gram_start = gram_start_.data();
  view_.gram = gram_.data();
}

std::vector<int> Terms::index(int k, int dims) const {
  std::vector<int> index(dims);
  for (int a = 0; a < view_.dims; ++a) index[axis_[a]] = terms_[k][a];
  return index;
}

}  // namespace tilefit::detail
