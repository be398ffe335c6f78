#include "kernels/cuda/sheets.h"

#include <cstring>
#include <functional>

#include "kernels/review/work.h"

namespace tilefit::detail::cuda {

/// Arrays that go up in one copy. With no memory, it only measures.
class Upload {
 public:
  Upload() = default;
  Upload(char* device, char* pinned) : packer_(device), device_(device), pinned_(pinned) {}

  template <class... T>
  void add(Array<T>&... arrays) {
    (add_one(arrays), ...);
  }
  void add(Plan& p) {
    add(p.basis, p.nodes, p.spans, p.order, p.level_end, p.moulds, p.tables, p.narrow);
  }
  void send(cudaStream_t stream) const {
    copy_async(device_, pinned_, packer_.used(), cudaMemcpyHostToDevice, stream);
  }
  [[nodiscard]] Index needed() const { return packer_.needed(); }

 private:
  template <class T>
  void add_one(Array<T>& array) {
    const T* from = array.data;
    const Index at = packer_.used();
    packer_.place(array);
    if (pinned_ == nullptr) return;
    T* staged = reinterpret_cast<T*>(pinned_ + at);
    std::copy_n(from, array.size, staged);
    if constexpr (std::is_same_v<T, SheetBasis>) {
      for (Index k = 0; k < array.size; ++k) staged[k].bind(array.data + k);
    }
  }

  Packer packer_;
  char* device_ = nullptr;
  char* pinned_ = nullptr;
};

namespace {

/// Whether the device has nothing of it yet.
bool is_new(const Sheet& sheet, Pass pass) {
  return pass == Pass::review || sheet.standings.size == 0;
}

bool is_on_shelf(const SlottedSheet& sheet) {
  return sheet.route != nullptr && sheet.route->window.width > 0;
}

}  // namespace

struct DeviceSheets::Memories {
  Upload up;
  Packer cut;  // the readings that come from the shelf
  Packer own;
};

/// Arrays that come down into pinned memory, where the host then uses them. Those that lie side by
/// side take one copy.
class DeviceSheets::Download {
 public:
  template <class T>
  void add(Array<T>& host, const Array<T>& device, Index count) {
    pieces_.push_back({reinterpret_cast<const char*>(device.data), count * Index{sizeof(T)},
                       [&host](char* at) { host.data = reinterpret_cast<T*>(at); }});
  }

  [[nodiscard]] bool is_empty() const { return pieces_.empty(); }

  void finish(Arena<true>& pinned, cudaStream_t stream) {
    Packer packer;
    for (const Piece& piece : pieces_) packer.take(piece.bytes);
    char* to = pinned.take(packer.needed());
    for (auto piece = pieces_.begin(); piece != pieces_.end();) {
      const char* from = piece->from;
      Index room = 0;
      Index bytes = 0;
      for (; piece != pieces_.end() && piece->from == from + room; ++piece) {
        piece->point_to(to + room);
        bytes = room + piece->bytes;
        room += Packer::room_for(piece->bytes);
      }
      copy_async(to, from, bytes, cudaMemcpyDeviceToHost, stream);
      to += room;
    }
    wait_for(stream);
  }

 private:
  struct Piece {
    const char* from;
    Index bytes;
    std::function<void(char*)> point_to;
  };
  std::vector<Piece> pieces_;
};

void DeviceSheets::clear() {
  constexpr std::size_t kMostPlans = 64;
  slots_.clear();
  device_.take_back();
  pinned_.take_back();
  if (plans_.size() > kMostPlans) plans_.clear();
}

const Plan& DeviceSheets::kept_plan(const Plan& host) {
  const auto [place, is_added] = plans_.try_emplace(host.name);
  KeptPlan& kept = place->second;
  if (!is_added) return kept.plan;
  Upload up;
  up.add(kept.plan = host);
  up = {kept.memory.reserve<char>(up.needed()), pinned_.take(up.needed())};
  up.add(kept.plan = host);
  up.send(stream_);
  return kept.plan;
}

std::vector<Sheet> DeviceSheets::lay_out(std::span<const SlottedSheet> sheets, Pass pass,
                                         Memories& in) {
  std::vector<Sheet> copies;
  copies.reserve(sheets.size());
  for (const SlottedSheet& each : sheets) {
    Sheet& s = copies.emplace_back(*each.sheet);
    if (is_new(s, pass)) {
      is_on_shelf(each) ? in.cut.place(s.readings) : in.up.add(s.readings);
      in.up.add(s.coordinates, s.nodata, s.mask, s.sigma, s.spots, s.zones);
      if (s.plan.name != 0) {
        s.plan = kept_plan(s.plan);
      } else {
        in.up.add(s.plan);
      }
      in.own.place(s.standings, s.near, s.choices, s.chosen);
      s.working = in.own.take(static_cast<Index>(working_bytes(s, kSheetThreads)));
    } else {
      const auto kept = [](auto& of) {
        return std::tie(of.readings, of.coordinates, of.nodata, of.mask, of.sigma, of.spots,
                        of.zones, of.plan, of.tally, of.standings, of.near, of.choices, of.chosen,
                        of.working);
      };
      kept(s) = kept(slots_.at(each.slot));
    }
    in.up.add(s.members, s.bases, s.orders, s.particulars, s.coefficients, s.evaluated, s.repairs);
    in.own.place(s.strips);
  }
  // What comes down lies kind by kind.
  for (Sheet& s : copies) pass == Pass::review ? in.own.place(s.tally) : in.own.place(s.trials);
  for (int number = 0; number < kOutputs; ++number) {
    for (Sheet& s : copies) with_output(number, [&](auto output) { in.own.place(s.*output); });
  }
  return copies;
}

void DeviceSheets::cut(std::span<const SlottedSheet> sheets, Pass pass, char* memory, Index bytes) {
  std::vector<BoxCopy> copies;
  for (const SlottedSheet& each : sheets) {
    if (!is_on_shelf(each) || !is_new(*each.sheet, pass)) continue;
    const Route& route = *each.route;
    auto& [from, to] = copies.emplace_back(BoxCopy{shelf_.held(stream_), route.window});
    from.first = static_cast<char*>(from.first) + route.on_shelf * from.width;
    std::ranges::copy(to.extent, from.extent);
    to.first = slots_[each.slot].readings.data + route.in_sheet * to.width;
  }
  // All ones are NaN in either precision, for the margins.
  if (!copies.empty() && pass == Pass::review)
    check(cudaMemsetAsync(memory, 0xff, bytes, stream_), "clearing the sheets");
  cutter_.launch_copies(copies, stream_);
}

void DeviceSheets::deliver(std::span<const SlottedSheet> sheets) {
  std::vector<BoxCopy> copies;
  for (const SlottedSheet& each : sheets) {
    if (each.route == nullptr) continue;
    const Sheet& s = slots_[each.slot];
    for (const Delivery& delivery : each.route->deliveries) {
      const int width = delivery.to.width == 1 ? 1 : (s.in_double ? 8 : 4);
      with_output(delivery.output, [&](auto output) {
        copies.push_back({dense_box((s.*output).data, width, delivery.to), delivery.to});
      });
    }
  }
  deliverer_.launch_copies(copies, stream_);
}

void DeviceSheets::run(std::span<const SlottedSheet> sheets, Pass pass) {
  Memories in;
  std::vector<Sheet> copies = lay_out(sheets, pass, in);
  Array<Sheet> list{copies.data(), std::ssize(copies)};
  in.up.add(list);
  char* cut_memory = device_.take(in.cut.needed());
  in = {Upload(device_.take(in.up.needed()), pinned_.take(in.up.needed())), Packer(cut_memory),
        Packer(device_.take(in.own.needed()))};
  copies = lay_out(sheets, pass, in);
  for (std::size_t k = 0; k < sheets.size(); ++k) {
    slots_.resize(std::max<std::size_t>(slots_.size(), sheets[k].slot + 1));
    slots_[sheets[k].slot] = copies[k];
  }
  list.data = copies.data();
  in.up.add(list);
  in.up.send(stream_);
  cut(sheets, pass, cut_memory, in.cut.used());
  launch_pass(list.data, list.size, copies.front().is_double, pass, stream_);
  if (pass == Pass::review) return fetch_review(sheets);

  deliver(sheets);
  Download download;
  for (const SlottedSheet& each : sheets)
    download.add(each.sheet->trials, slots_[each.slot].trials, each.sheet->trials.size);
  fetch_outputs(sheets, false, download);
}

void DeviceSheets::fetch_review(std::span<const SlottedSheet> sheets) {
  // The tally says how long the lists are.
  std::vector<Array<detail::Tally>> tallies(sheets.size());
  Download first;
  for (std::size_t k = 0; k < sheets.size(); ++k)
    first.add(tallies[k], slots_[sheets[k].slot].tally, 1);
  first.finish(pinned_, stream_);
  Download lists;
  for (std::size_t k = 0; k < sheets.size(); ++k) {
    Sheet& host = *sheets[k].sheet;
    const Sheet& s = slots_[sheets[k].slot];
    const auto& tally = host.tally[0] = tallies[k][0];
    if (tally.wants_halo > 0) continue;
    if (host.has_host_work()) lists.add(host.standings, s.standings, s.standings.size);
    if (tally.deep > 0) lists.add(host.near, s.near, s.near.size);
    if (tally.chosen == 0) continue;
    lists.add(host.choices, s.choices, tally.chosen);
    lists.add(host.chosen, s.chosen, tally.chosen * (s.chosen.size / s.choices.size));
  }
  if (!lists.is_empty()) lists.finish(pinned_, stream_);
}

void DeviceSheets::fetch_outputs(std::span<const SlottedSheet> sheets, bool all,
                                 Download& download) {
  for (int number = 0; number < kOutputs; ++number) {
    for (const SlottedSheet& each : sheets) {
      if (!all && each.route != nullptr && !each.route->comes_down[number]) continue;
      with_output(number, [&](auto output) {
        auto& host = each.sheet->*output;
        if (host.size > 0 && host.data == nullptr)
          download.add(host, slots_[each.slot].*output, host.size);
      });
    }
  }
  if (!download.is_empty()) download.finish(pinned_, stream_);
}

void DeviceSheets::bring_outputs(std::span<const SlottedSheet> sheets) {
  Download download;
  fetch_outputs(sheets, true, download);
}

}  // namespace tilefit::detail::cuda
