// Reading a model's patches.
#include <algorithm>

#include <fmt/format.h>

#include "src/model/model_data.h"
#include "src/model/powers.h"

namespace tilefit {
namespace detail {

ModelData::ModelData(ModelInfo described, std::vector<ChunkEntry> entries,
                     std::vector<ChunkStore> holders)
    : info(std::move(described)),
      space(info),
      chunks(std::move(entries)),
      stores(std::move(holders)),
      first_patch{0},
      index(chunks) {
  Totals totals;
  for (const ChunkEntry& entry : chunks) {
    totals.add(entry.totals);
    first_patch.push_back(totals.patches);
  }
  info.counts = totals.counts(info.counts.readings);
  if (!has_own_deltas(info)) info.least_delta = info.greatest_delta = info.delta;
  info.bound = totals.bound;
  info.allowance = totals.allowance;
}

std::shared_ptr<const Decoded> ModelData::decode(std::size_t chunk) const {
  const std::scoped_lock lock(mutex_);
  for (const auto& [number, decoded] : recent_) {
    if (number == chunk) return decoded;
  }
  auto decoded = std::make_shared<Decoded>();
  try {
    decoded->set = decode_chunk(bytes(chunks[chunk]), chunks[chunk], space, info);
  } catch (const Malformed& error) {
    throw Error(fmt::format("{} is damaged: {}", name, error.what()));
  }
  decoded->index = BoxIndex(decoded->set.patches);
  ++decodes_;
  constexpr Index kCachedPatches = 1 << 16;
  while (!recent_.empty() && (recent_patches_ > kCachedPatches || recent_.size() >= 256)) {
    recent_patches_ -= chunks[recent_.back().first].totals.patches;
    recent_.pop_back();
  }
  recent_patches_ += chunks[chunk].totals.patches;
  recent_.emplace_front(chunk, decoded);
  return decoded;
}

void summarise_deltas(const DeltaCounts& counts, ModelInfo& info) {
  Index all = 0;
  for (const auto& [delta, readings] : counts) all += readings;
  info.least_delta = info.greatest_delta = info.delta;
  Index before = 0;
  for (const auto& [delta, readings] : counts) {
    if (readings == 0) continue;
    if (before == 0) info.least_delta = delta;
    if (2 * before < all) info.delta = delta;
    info.greatest_delta = delta;
    before += readings;
  }
}

Patch describe(const Space& space, const PatchSet& set, const PatchData& data,
               const Allowance& allowance) {
  Patch patch;
  patch.status = data.status;
  patch.basis = space.basis();
  patch.degree = data.terms->view().degree;
  patch.readings = data.present;
  patch.delta = data.delta;
  patch.faulty = data.faulty;
  if (space.is_grid()) patch.window = data.box.window(space.dims());
  for (int a = 0; a < space.dims(); ++a) {
    double first = data.box.lo[a];
    double last = data.box.hi[a];
    if (space.is_grid()) {
      first = space.user_of_model(a, space.model_of_index(a, static_cast<Index>(first)));
      last = space.user_of_model(a, space.model_of_index(a, static_cast<Index>(last) - 1));
    }
    patch.lower.push_back(std::min(first, last));
    patch.upper.push_back(std::max(first, last));
    patch.centre.push_back(space.user_of_model(a, data.frame.centre[a]));
    patch.half_width.push_back(data.frame.half[a] * space.user_step(a));
  }
  if (!data.fitted()) return patch;
  const double* c = set.coefficients(data);
  patch.kept = data.kept;
  patch.bound = data.bound;
  patch.allowance = scalar::threshold(allowance, data.delta, c, data.terms->size()) - data.delta;
  const std::span<const double> stuck = set.stuck(data);
  for (std::size_t k = 0; k < stuck.size(); k += 2)
    patch.stuck.emplace_back(stuck[k], stuck[k + 1]);
  for (int k = 0; k < data.terms->size(); ++k)
    patch.terms.push_back({data.terms->index(k, space.dims()), c[k]});
  return patch;
}

}  // namespace detail

const ModelInfo& Model::info() const { return data_->info; }

Patch Model::patch(std::int64_t index) const {
  const std::vector<detail::Index>& first = data_->first_patch;
  if (index < 0 || index >= first.back())
    throw InvalidArgument(
        fmt::format("there is no patch {}: the model has {}", index, first.back()));
  const std::size_t chunk = std::upper_bound(first.begin(), first.end(), index) - first.begin() - 1;
  const auto decoded = data_->decode(chunk);
  return describe(data_->space, decoded->set, decoded->set.patches[index - first[chunk]],
                  data_->allowance);
}

std::vector<Term> monomials(const Patch& patch) {
  if (patch.basis != Basis::chebyshev)
    throw InvalidArgument("a trigonometric patch has no form in powers");
  std::vector<std::vector<int>> terms;
  std::vector<double> coefficients;
  for (const Term& term : patch.terms) {
    terms.push_back(term.index);
    coefficients.push_back(term.coefficient);
  }
  detail::Powers(terms, patch.centre, patch.half_width).convert(coefficients.data());
  std::vector<Term> result = patch.terms;
  for (std::size_t k = 0; k < result.size(); ++k) result[k].coefficient = coefficients[k];
  return result;
}

}  // namespace tilefit
