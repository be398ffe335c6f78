// The stages for degree 3 or less in two variables. None of these kernels may spill a register.
#include "kernels/cuda/team.h"

namespace tilefit::detail::cuda {

void launch_cubic_stage(Context& context, const Job& job) {
  launch_stage<CubicSweep>(context, job);
}

}  // namespace tilefit::detail::cuda
