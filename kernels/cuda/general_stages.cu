// The stages for any basis, but for the survey.
#include "kernels/cuda/general_team.h"

namespace tilefit::detail::cuda {

void launch_general_stage(Context& context, const Job& job) {
  launch_stage<GeneralTeam>(context, job);
}

}  // namespace tilefit::detail::cuda
