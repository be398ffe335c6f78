#include "kernels/cuda/sheets.h"

#include <cstring>

#include "kernels/review/work.h"

namespace tilefit::detail::cuda {

template <class List>
void DeviceSheets::Mirror::open(List list) {
  constexpr Index kAlignment = 64;
  parts_.clear();
  Index bytes = 0;
  list([&](auto&... arrays) {
    const auto place = [&]<class T>(Array<T>& array) {
      parts_.push_back({array.data, bytes, array.size * Index{sizeof(T)}, 0});
      bytes += (parts_.back().bytes / kAlignment + 1) * kAlignment;
    };
    (place(arrays), ...);
    device_ = memory_.reserve(bytes);
    const Part* part = parts_.data();
    ((arrays.data = reinterpret_cast<decltype(arrays.data)>(device_ + part++->at)), ...);
  });
}

void DeviceSheets::Mirror::send(cudaStream_t stream) {
  for (const Part& part : parts_)
    memory_.send(static_cast<const char*>(part.host), part.at, part.bytes, stream);
}

template <class T>
void DeviceSheets::Mirror::fetch(const Array<T>& copy, Index count, cudaStream_t stream) {
  const Index at = reinterpret_cast<char*>(copy.data) - device_;
  Part& part = *std::ranges::find(parts_, at, &Part::at);
  part.fetched = count * Index{sizeof(T)};
  memory_.fetch(at, part.fetched, stream);
}

void DeviceSheets::Mirror::commit() {
  for (Part& part : parts_) {
    if (part.fetched > 0) std::memcpy(part.host, memory_.fetched() + part.at, part.fetched);
    part.fetched = 0;
  }
}

void DeviceSheets::prepare(Slot& slot, const Sheet& host, Pass pass, cudaStream_t stream) {
  const Sheet before = std::exchange(slot.sheet, host);
  Sheet& s = slot.sheet;
  if (pass == Pass::review || host.standings.size == 0) {
    slot.given.open([&](auto all) { all(s.readings, s.coordinates, s.nodata, s.spots, s.zones); });
    slot.given.send(stream);
    slot.found.open([&](auto all) { all(s.tally, s.standings, s.near, s.choices, s.chosen); });
    s.working = slot.working.reserve<char>(static_cast<Index>(working_bytes(s, kSheetThreads)));
  } else {
    std::tie(s.readings, s.coordinates, s.nodata, s.spots, s.zones, s.working) =
        std::tie(before.readings, before.coordinates, before.nodata, before.spots, before.zones,
                 before.working);
    std::tie(s.tally, s.standings, s.near, s.choices, s.chosen) =
        std::tie(before.tally, before.standings, before.near, before.choices, before.chosen);
  }
  if (Plan& p = s.plan; p.name == before.plan.name) {
    p = before.plan;
  } else {
    slot.plan.open([&](auto all) {
      all(p.basis, p.nodes, p.spans, p.order, p.level_end, p.moulds, p.tables, p.narrow);
    });
    slot.plan.send(stream);
  }
  slot.ordered.open([&](auto all) {
    all(s.members, s.bases, s.trials, s.strips, s.coefficients, s.evaluated, s.repairs);
  });
  slot.ordered.send(stream);
  slot.outputs.open([&](auto all) {
    all(s.flags, s.fitted, s.cleaned, s.deltas, s.scores, s.reasons, s.qartod);
  });
}

void DeviceSheets::run(std::span<const SlottedSheet> sheets, Pass pass, cudaStream_t stream) {
  const Sheet* launched = launched_.reserve(std::ssize(sheets));
  for (Index k = 0; const auto& [number, host] : sheets) {
    while (std::ssize(slots_) <= number) slots_.emplace_back();
    prepare(slots_[number], *host, pass, stream);
    launched_.send(&slots_[number].sheet, k++, 1, stream);
  }
  launch_pass(launched, std::ssize(sheets), sheets.front().sheet->is_double, pass, stream);
  const auto bring = [&](auto fetch) {
    for (const auto& [number, host] : sheets) fetch(slots_[number], slots_[number].sheet, *host);
    wait_for(stream);
    for (const SlottedSheet& each : sheets) {
      Slot& slot = slots_[each.slot];
      for (Mirror* mirror : {&slot.found, &slot.ordered, &slot.outputs}) mirror->commit();
    }
  };
  if (pass == Pass::check) {
    return bring([&](Slot& slot, const Sheet& s, const Sheet& /*host*/) {
      slot.ordered.fetch(s.trials, s.trials.size, stream);
      slot.ordered.fetch(s.strips, s.strips.size, stream);
      for (const Array<std::uint8_t>& output : {s.flags, s.reasons, s.qartod})
        slot.outputs.fetch(output, output.size, stream);
      for (const Array<char>& output : {s.fitted, s.cleaned, s.deltas, s.scores})
        slot.outputs.fetch(output, output.size, stream);
    });
  }
  // The tally says how long the lists are.
  bring([&](Slot& slot, const Sheet& s, const Sheet&) { slot.found.fetch(s.tally, 1, stream); });
  bring([&](Slot& slot, const Sheet& s, const Sheet& host) {
    const Index chosen = host.tally[0].chosen;
    slot.found.fetch(s.choices, chosen, stream);
    if (chosen > 0) slot.found.fetch(s.chosen, chosen * (s.chosen.size / s.choices.size), stream);
    if (host.has_host_work()) slot.found.fetch(s.standings, s.standings.size, stream);
    if (host.tally[0].deep > 0) slot.found.fetch(s.near, s.near.size, stream);
  });
}

}  // namespace tilefit::detail::cuda
