// All of steadfit.
#pragma once

#include "steadfit/band.hpp"
#include "steadfit/baselines.hpp"
#include "steadfit/common.hpp"
#include "steadfit/huber.hpp"
#include "steadfit/lipschitz.hpp"
#include "steadfit/monitor.hpp"
#include "steadfit/projection.hpp"
#include "steadfit/robust.hpp"
#include "steadfit/series.hpp"
#include "steadfit/storable.hpp"
