// The searches' random numbers.
#pragma once

#include <cstdint>

namespace tlbo {

// SplitMix64 (Steele, Lea and Flood): the standard library's distributions differ between
// platforms.
class Random {
 public:
  explicit Random(uint64_t seed) : state_(seed) {}

  int Below(int bound) {
    uint64_t z = state_ += 0x9e3779b97f4a7c15;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return static_cast<int>((z >> 32) * bound >> 32);
  }

 private:
  uint64_t state_;
};

}  // namespace tlbo
