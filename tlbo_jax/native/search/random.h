// The searches' random numbers.
#pragma once

#include <array>
#include <cmath>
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

  float Exponential() { return kQuantiles[Below(kQuantiles.size())]; }

 private:
  static inline const std::array<float, 1024> kQuantiles = [] {
    std::array<float, 1024> table;
    for (size_t i = 0; i < table.size(); ++i) table[i] = -std::log((i + 0.5) / table.size());
    return table;
  }();

  uint64_t state_;
};

}  // namespace tlbo
