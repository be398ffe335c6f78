#include "src/job/conveyor.h"

#include <condition_variable>

namespace tilefit::detail {
namespace {

class Conveyor {
 public:
  Conveyor(Partition& partition, std::span<const std::vector<Index>> slabs, const Errand& errand,
           const Runtime& runtime)
      : partition_(partition),
        all_(slabs),
        errand_(errand),
        places_(runtime.threads() > 1 ? slabs_at_once(runtime) : 1),
        may_work_(runtime.feeders()) {}

  /// Returns when all is written, or another thread has failed.
  void serve(Workspace& workspace) {
    std::unique_lock lock(mutex_);
    const auto unlocked = [&](auto step) {
      lock.unlock();
      try {
        step();
      } catch (...) {
        lock.lock();
        has_failed_ = true;
        changed_.notify_all();
        throw;
      }
      lock.lock();
      changed_.notify_all();
    };
    while (written_ < all_.size() && !has_failed_) {
      if (Place& last = at(written_); !is_writing_ && written_ < begun_ && last.busy == 0) {
        is_writing_ = true;
        unlocked([&] {
          partition_.write(last.slab);
          if (errand_.finish) errand_.finish(last.slab);
        });
        is_writing_ = false;
        ++written_;
      } else if (!is_reading_ && read_ < std::min(all_.size(), written_ + places_.size())) {
        is_reading_ = true;
        Slab& slab = at(read_).slab;
        slab.blocks = all_[read_];
        slab.finished.assign(slab.blocks.size(), {});
        unlocked([&] { partition_.read(slab); });
        is_reading_ = false;
        ++read_;
      } else if (begun_ < read_ && may_work_ > 0) {
        Place& place = at(begun_);
        const Index first = next_;
        const Index count = std::min(errand_.together, std::ssize(place.slab.blocks) - first);
        next_ = (first + count) % std::ssize(place.slab.blocks);
        begun_ += next_ == 0 ? 1 : 0;
        ++place.busy;
        --may_work_;
        unlocked([&] { errand_.work(place.slab, first, count, workspace); });
        --place.busy;
        ++may_work_;
      } else {
        changed_.wait(lock);
      }
    }
  }

 private:
  struct Place {
    Slab slab;
    int busy = 0;  // the threads that work on it
  };

  Place& at(std::size_t turn) { return places_[turn % places_.size()]; }

  Partition& partition_;
  std::span<const std::vector<Index>> all_;
  const Errand& errand_;
  std::vector<Place> places_;
  int may_work_;  // so many more threads
  std::mutex mutex_;
  std::condition_variable changed_;
  // So many slabs are read, have all their blocks handed out, and are written.
  std::size_t read_ = 0;
  std::size_t begun_ = 0;
  std::size_t written_ = 0;
  Index next_ = 0;  // the next block of slab `begun_`
  bool is_reading_ = false;
  bool is_writing_ = false;
  bool has_failed_ = false;
};

}  // namespace

void convey(Runtime& runtime, Partition& partition, std::span<const std::vector<Index>> slabs,
            const Errand& errand) {
  Index shares = 0;
  for (const std::vector<Index>& blocks : slabs)
    shares += (std::ssize(blocks) + errand.together - 1) / errand.together;
  Conveyor conveyor(partition, slabs, errand, runtime);
  // Beside those that feed GPUs, one reads and writes. The others are left to help them.
  runtime.for_each(std::min<Index>(std::min(runtime.threads(), runtime.feeders() + 1), shares),
                   [&](Index, Workspace& workspace) { conveyor.serve(workspace); });
}

}  // namespace tilefit::detail
