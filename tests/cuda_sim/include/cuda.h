// The part of the CUDA driver that tilefit uses; see ../sim.h.
// NOLINTBEGIN(readability-identifier-naming)
#pragma once

using CUcontext = struct SimulatedContext*;

int cuCtxGetCurrent(CUcontext* context);
int cuCtxSetCurrent(CUcontext context);
// NOLINTEND(readability-identifier-naming)
