#pragma once
#include <cstdlib>
#include <cstdio>
#include <type_traits>
#define TUNE(name, v) ([]{ static const decltype(v) x = std::getenv("T_" #name) ? (std::remove_const_t<decltype(v)>)std::atof(std::getenv("T_" #name)) : (v); return x; }())
struct Counters { long pivots=0, passes=0; ~Counters(){ if (std::getenv("T_COUNT")) std::fprintf(stderr,"pivots %ld passes %ld\n", pivots, passes);} };
inline Counters counters;
#define COUNT(x) (++counters.x)
