// A job's hold on its outputs: a hidden file beside each, which it locks. That file also says which
// journal the output's partial contents belong to.
#pragma once

#include <list>
#include <optional>
#include <vector>

#include "src/base/file.h"

namespace tilefit::detail {

class Claims {
 public:
  /// Throws if another job has one of them.
  explicit Claims(const std::vector<Path>& outputs);

  void sign(const std::string& token);
  [[nodiscard]] bool are_signed(const std::string& token) const;
  /// Leaves the files in place, for a job that resumes.
  void keep();

 private:
  struct Claim {
    explicit Claim(const Path& output);
    Claim(const Claim&) = delete;
    Claim& operator=(const Claim&) = delete;
    ~Claim();

    Path path;
    std::optional<File> file;
    bool keep = false;
  };

  std::list<Claim> claims_;
};

}  // namespace tilefit::detail
