// Which outputs are wanted, and memory for them.
#pragma once

#include "kernels/pages.h"
#include "tilefit/views.h"

namespace tilefit::detail {

/// A sink, with no function, for the outputs that are not empty.
inline GridSink wanted_of(const Outputs& o) {
  return {.flags = !o.flags.empty(),
          .fitted = !o.fitted.empty() || !o.fitted_float.empty(),
          .cleaned = !o.cleaned.empty() || !o.cleaned_float.empty(),
          .deltas = !o.deltas.empty() || !o.deltas_float.empty(),
          .in_float = o.fitted.empty() && o.cleaned.empty() && o.deltas.empty() && o.scores.empty(),
          .scores = !o.scores.empty(),
          .reasons = !o.reasons.empty(),
          .qartod = !o.qartod.empty()};
}

/// Those that only a review can give.
inline bool wants_explanations(const GridSink& s) { return s.scores || s.reasons || s.qartod; }
inline bool wants_values(const GridSink& s) { return s.fitted || s.cleaned || s.deltas; }

inline int bytes_for_reading(const GridSink& s) {
  const auto count = [](auto... wanted) { return (0 + ... + (wanted ? 1 : 0)); };
  return count(s.flags, s.reasons, s.qartod) + 8 * count(s.scores) +
         (s.in_float ? 4 : 8) * count(s.fitted, s.cleaned, s.deltas);
}

/// Calls visit(from, to) for each kind of output that both have, in either precision.
template <class Visit>
void for_each_output(const Outputs& from, const Outputs& to, Visit visit) {
  const auto both = [&](auto a, auto b) {
    if (!a.empty() && !b.empty()) visit(a, b);
  };
  const auto either = [&](auto wide, auto narrow) {
    both(from.*wide, to.*wide);
    both(from.*wide, to.*narrow);
    both(from.*narrow, to.*wide);
    both(from.*narrow, to.*narrow);
  };
  both(from.flags, to.flags);
  either(&Outputs::fitted, &Outputs::fitted_float);
  either(&Outputs::cleaned, &Outputs::cleaned_float);
  either(&Outputs::deltas, &Outputs::deltas_float);
  both(from.scores, to.scores);
  both(from.reasons, to.reasons);
  both(from.qartod, to.qartod);
}

/// Calls visit(number, output) for each that is not empty, with its number among a sheet's.
template <class Visit>
void for_each_wanted(const Outputs& o, Visit visit) {
  int number = 0;
  const auto kind = [&](auto... outputs) {
    ((outputs.empty() ? void() : visit(number, outputs)), ...);
    ++number;
  };
  kind(o.flags);
  kind(o.fitted, o.fitted_float);
  kind(o.cleaned, o.cleaned_float);
  kind(o.deltas, o.deltas_float);
  kind(o.scores);
  kind(o.reasons);
  kind(o.qartod);
}

class OutputRoom {
 public:
  /// They hold until the next call, and are not cleared.
  Outputs take(const GridSink& wanted, std::int64_t count) {
    const std::int64_t room = (count + 7) / 8 * 8;  // which keeps each aligned
    std::byte* next = memory_.take(room * bytes_for_reading(wanted));
    Outputs outputs;
    const auto give = [&]<class T>(std::span<T>& output, bool is_wanted) {
      if (!is_wanted) return;
      output = {reinterpret_cast<T*>(next), static_cast<std::size_t>(count)};
      next += room * sizeof(T);
    };
    const auto give_values = [&](std::span<double>& wide, std::span<float>& narrow,
                                 bool is_wanted) {
      wanted.in_float ? give(narrow, is_wanted) : give(wide, is_wanted);
    };
    give_values(outputs.fitted, outputs.fitted_float, wanted.fitted);
    give_values(outputs.cleaned, outputs.cleaned_float, wanted.cleaned);
    give_values(outputs.deltas, outputs.deltas_float, wanted.deltas);
    give(outputs.scores, wanted.scores);
    give(outputs.flags, wanted.flags);
    give(outputs.reasons, wanted.reasons);
    give(outputs.qartod, wanted.qartod);
    return outputs;
  }

 private:
  Room<std::byte> memory_;
};

}  // namespace tilefit::detail
