#include "kernels/cuda/transfer.h"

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
  visit(held.nodata, held.markers);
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

void DeviceBatch::send(const BatchView& host, const Params& params, std::span<const Step> steps) {
  host_ = &host;
  view_ = host;
  steps_.assign(steps.begin(), steps.end());
  steps_.push_back(kConfirmation);
  offsets_.assign(host.offsets, host.offsets + host.tiles + 1);
  for (Index& offset : offsets_) offset -= host.offsets[0];
  view_.offsets = host.held != nullptr ? nullptr : offsets_.data();
  view_.held = nullptr;
  held_tiles_ = host.held != nullptr ? *host.held : HeldTiles{};
  send_tables();
  host.held != nullptr ? shelf_.gather(held_tiles_, view_, stream_) : send_readings();

  const Index readings = offsets_.back();
  const Index coefficients = host.tiles * host.basis.terms;
  view_.states = states_.reserve(host.tiles);
  view_.coefficients = coefficients_.reserve(coefficients);
  view_.rivals = rivals_.reserve<double>(coefficients);
  if (host.sums != nullptr) {
    view_.sums = sums_.reserve(host.tiles);
    view_.residuals = residuals_.reserve<double>(readings);
  }
  if (params.from_given) coefficients_.send(host.coefficients, coefficients, stream_);
  locator_terms_ = 0;
  if (host.locators == nullptr) return;
  for (const Step& step : steps)
    locator_terms_ = std::max<Index>(locator_terms_, step.code.locator_terms);
  view_.locators = locators_.reserve(host.tiles * locator_terms_);
}

void DeviceBatch::send_tables() {
  std::vector<char> bytes;
  const std::int32_t* gram_start = host_->basis.gram_start;
  each_table(view_, held_tiles_, steps_, gram_start, [&]<class T>(const T*& table, Index count) {
    if (table == nullptr) return;
    const std::size_t at = bytes.size();
    bytes.resize(at + padded(count * Index{sizeof(T)}));
    std::memcpy(bytes.data() + at, table, count * sizeof(T));
  });
  const char* next = tables_.reserve(std::ssize(bytes));
  if (bytes != sent_tables_) tables_.send(bytes.data(), std::ssize(bytes), stream_);
  sent_tables_ = std::move(bytes);
  each_table(view_, held_tiles_, steps_, gram_start, [&]<class T>(const T*& table, Index count) {
    if (table == nullptr) return;
    table = reinterpret_cast<const T*>(next);
    next += padded(count * Index{sizeof(T)});
  });
  steps_on_device_ = sent_steps_.reserve(std::ssize(steps_));
  sent_steps_.send(steps_.data(), std::ssize(steps_), stream_);
}

void DeviceBatch::send_readings() {
  const BatchView& host = *host_;
  const Index readings = offsets_.back();
  const auto first_of = [&](const void* array) {
    return static_cast<const char*>(array) + host.offsets[0] * width();
  };
  const auto send_array = [&](Staged<char>& staged, const void* array) {
    const char* copy = staged.reserve(readings * width());
    staged.send(first_of(array), readings * width(), stream_);
    return copy;
  };
  view_.flags = flags_.reserve(readings);
  view_.values = host.on_device ? first_of(host.values) : send_array(values_, host.values);
  view_.trusted = host.trusted == host.values ? view_.values : send_array(trusted_, host.trusted);
  if (host.on_device && !is_on_device(view_.values))
    throw InvalidArgument("the readings are not in the memory of a device");
  view_.plane_stride = readings;
  view_.positions = host.scattered ? positions_.reserve(readings * planes()) : nullptr;
  for (Index plane = 0; host.scattered && plane < planes(); ++plane) {
    positions_.send(host.positions + plane * host.plane_stride + host.offsets[0], readings, stream_,
                    plane * readings);
  }
}

void DeviceBatch::fetch() {
  const Index tiles = view_.tiles;
  states_.fetch(tiles, stream_);
  if (view_.sums != nullptr) sums_.fetch(tiles, stream_);
  coefficients_.fetch(tiles * view_.basis.terms, stream_);
  if (host_->held == nullptr) {
    flags_.fetch(offsets_.back(), stream_);
  } else if (host_->flags != nullptr) {
    shelf_.fetch_flags(view_, stream_);
  }
  locators_.fetch(tiles * locator_terms_, stream_);
}

void DeviceBatch::commit() const {
  const BatchView& host = *host_;
  std::copy_n(states_.fetched(), host.tiles, host.states);
  if (host.sums != nullptr) std::copy_n(sums_.fetched(), host.tiles, host.sums);
  std::copy_n(coefficients_.fetched(), host.tiles * host.basis.terms, host.coefficients);
  if (host.held == nullptr) {
    std::copy_n(flags_.fetched(), offsets_.back(), host.flags + host.offsets[0]);
  } else if (host.flags != nullptr) {
    shelf_.copy_flags(offsets_.back(), host.flags);
  }
  std::copy_n(locators_.fetched(), host.tiles * locator_terms_, host.locators);
}

}  // namespace tilefit::detail::cuda
