#include "kernels/cuda/transfer.h"

#include "kernels/cuda/boxes.h"

namespace tilefit::detail::cuda {
namespace {

/// Calls visit(pointer, count) for each small array that a batch and its steps point to.
template <class Visit>
void each_table(BatchView& batch, HeldTiles& held, std::vector<Step>& steps,
                const std::int32_t* gram_start, Visit visit) {
  BasisView& basis = batch.basis;
  const Index entries = Index{basis.terms} * (basis.terms + 1) / 2;
  visit(batch.offsets, batch.tiles + 1);
  visit(basis.term, Index{basis.terms} * kAxes);
  visit(basis.term_of, basis.terms);
  visit(basis.rows.outer, Index{basis.rows.outers} * kAxes);
  visit(basis.moments.outer, Index{basis.moments.outers} * kAxes);
  visit(basis.gram_start, entries + 1);
  visit(basis.gram, gram_start[entries]);
  for (int a = 0; a < basis.dims; ++a)
    visit(batch.grid.nodes[a], batch.grid.extent[a] * basis.planes());
  visit(held.strides, held.boxes * kAxes);
  visit(held.places, batch.tiles);
  for (Step& step : steps) {
    Code& code = step.code;
    visit(step.start, step.starts);
    visit(code.term, Index{code.product_terms + code.locator_terms} * kAxes);
    visit(code.subset, code.rows);
    visit(code.projector, Index{code.equations()} * code.rows);
  }
}

Index padded(Index bytes) { return (bytes + 15) / 16 * 16; }

}  // namespace

void DeviceBatch::open(const BatchView& host, const Params& params, std::span<const Step> steps,
                       cudaStream_t stream) {
  host_ = &host;
  view_ = host;
  steps_.assign(steps.begin(), steps.end());
  offsets_.assign(host.offsets, host.offsets + host.tiles + 1);
  for (Index& offset : offsets_) offset -= host.offsets[0];
  view_.offsets = offsets_.data();
  view_.held = nullptr;
  held_tiles_ = host.held != nullptr ? *host.held : HeldTiles{};
  send_tables(stream);

  const Index readings = offsets_.back();
  const Index coefficients = host.tiles * host.basis.terms;
  if (host.held == nullptr) view_.flags = flags_.reserve(readings);
  if (host.held != nullptr) {
    held_.hold(*host.held, width(), stream);
    held_.gather(held_tiles_, view_, stream);
  } else if (host.on_device) {
    view_.values = view_.trusted =
        static_cast<const char*>(host.values) + host.offsets[0] * width();
    if (!is_on_device(view_.values))
      throw InvalidArgument("the readings are not in the memory of a device");
  } else {
    view_.values = values_.reserve(readings * width());
    view_.trusted =
        host.trusted == host.values ? view_.values : trusted_.reserve(readings * width());
  }
  view_.plane_stride = readings;
  view_.positions = host.scattered ? positions_.reserve(readings * planes()) : nullptr;
  view_.states = states_.reserve(host.tiles);
  view_.coefficients = coefficients_.reserve(coefficients);
  view_.rivals = rivals_.reserve<double>(coefficients);
  if (host.sums != nullptr) {
    view_.sums = sums_.reserve(host.tiles);
    view_.residuals = residuals_.reserve<double>(readings);
  }
  if (params.from_given) coefficients_.send(host.coefficients, 0, coefficients, stream);
  locator_terms_ = 0;
  if (host.locators == nullptr) return;
  for (const Step& step : steps)
    locator_terms_ = std::max<Index>(locator_terms_, step.code.locator_terms);
  view_.locators = locators_.reserve(host.tiles * locator_terms_);
}

void DeviceBatch::send_tables(cudaStream_t stream) {
  std::vector<char> bytes;
  const std::int32_t* gram_start = host_->basis.gram_start;
  each_table(view_, held_tiles_, steps_, gram_start, [&]<class T>(const T*& table, Index count) {
    if (table == nullptr) return;
    const std::size_t at = bytes.size();
    bytes.resize(at + padded(count * Index{sizeof(T)}));
    std::memcpy(bytes.data() + at, table, count * sizeof(T));
  });
  const char* next = tables_.reserve(std::ssize(bytes));
  tables_.send(bytes.data(), 0, std::ssize(bytes), stream);
  each_table(view_, held_tiles_, steps_, gram_start, [&]<class T>(const T*& table, Index count) {
    if (table == nullptr) return;
    table = reinterpret_cast<const T*>(next);
    next += padded(count * Index{sizeof(T)});
  });
}

void DeviceBatch::send(Index first, Index last, cudaStream_t stream) {
  const BatchView& host = *host_;
  if (host.on_device || host.held != nullptr) return;
  const Index from = host.offsets[first];
  const Index to = offsets_[first];
  const Index count = offsets_[last] - to;
  values_.send(static_cast<const char*>(host.values) + from * width(), to * width(),
               count * width(), stream);
  if (host.trusted != host.values)
    trusted_.send(static_cast<const char*>(host.trusted) + from * width(), to * width(),
                  count * width(), stream);
  for (Index plane = 0; host.scattered && plane < planes(); ++plane) {
    positions_.send(host.positions + plane * host.plane_stride + from,
                    plane * view_.plane_stride + to, count, stream);
  }
}

void DeviceBatch::fetch(Index first, Index last, cudaStream_t stream) {
  const int terms = view_.basis.terms;
  states_.fetch(first, last - first, stream);
  if (view_.sums != nullptr) sums_.fetch(first, last - first, stream);
  coefficients_.fetch(first * terms, (last - first) * terms, stream);
  if (host_->held != nullptr) {
    held_.fetch_flags(view_, stream);
  } else {
    flags_.fetch(offsets_[first], offsets_[last] - offsets_[first], stream);
  }
  if (locator_terms_ > 0)
    locators_.fetch(first * locator_terms_, (last - first) * locator_terms_, stream);
}

void DeviceBatch::commit() const {
  const BatchView& host = *host_;
  std::copy_n(states_.fetched(), host.tiles, host.states);
  if (host.sums != nullptr) std::copy_n(sums_.fetched(), host.tiles, host.sums);
  std::copy_n(coefficients_.fetched(), host.tiles * host.basis.terms, host.coefficients);
  if (host.held != nullptr) {
    held_.copy_flags(offsets_.back(), host.flags);
  } else {
    std::copy_n(flags_.fetched(), offsets_.back(), host.flags + host.offsets[0]);
  }
  std::copy_n(locators_.fetched(), host.tiles * locator_terms_, host.locators);
}

}  // namespace tilefit::detail::cuda
