// The stages for every other basis.
#include "kernels/cuda/team.h"

namespace tilefit::detail::cuda {

void launch_general_stage(Context& context, const Job& job) {
  launch_stage<GeneralSweep>(context, job);
}

}  // namespace tilefit::detail::cuda
