// Stands in for libcuda.so.1. It reports one device, and is too old for the runtime to start.
// NOLINTBEGIN(readability-identifier-naming)
extern "C" {

int cuInit(unsigned /*flags*/) { return 0; }

int cuDeviceGetCount(int* count) {
  *count = 1;
  return 0;
}

int cuDriverGetVersion(int* version) {
  *version = 1000;
  return 0;
}

int cuCtxGetCurrent(void** /*context*/) { return 0; }
int cuCtxSetCurrent(void* /*context*/) { return 0; }
}
// NOLINTEND(readability-identifier-naming)
