// The whole core library. files.h, which needs the tilefit::io target, is included by itself.
#pragma once

#include "tilefit/decode.h"
#include "tilefit/engine.h"
#include "tilefit/error.h"
#include "tilefit/merge.h"
#include "tilefit/model.h"
#include "tilefit/options.h"
#include "tilefit/sensors.h"
#include "tilefit/views.h"
