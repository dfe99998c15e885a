// Change Verification for one row. verify.py defines the result; here the first flip ends it.
#pragma once

#include "shop.h"

namespace tlbo {

struct RowPair {
  const float *parent, *candidate;
  const int32_t *joined, *horizon;  // the parent's memo; null to count every pair
  int length;
};

// `keys` has room for two rows.
inline bool AnyPairFlips(const RowPair& row, int32_t* keys) {
  if (!std::memcmp(row.parent, row.candidate, row.length * sizeof(float))) return false;
  int32_t *before = keys, *after = keys + row.length;
  const auto contended = [&](int winner, int other) {
    return (row.joined[other] < row.horizon[winner]) & (row.horizon[winner] <= row.horizon[other]);
  };
  for (int k = 0; k < row.length; ++k) {
    before[k] = OrderKey(row.parent[k]);
    after[k] = OrderKey(row.candidate[k]);
    int flips = 0;
    for (int i = 0; i < k; ++i) {
      const int led = before[i] >= before[k], flipped = led != (after[i] >= after[k]);
      flips |=
          row.joined ? flipped & ((led & contended(i, k)) | (~led & contended(k, i))) : flipped;
    }
    if (flips) return true;
  }
  return false;
}

}  // namespace tlbo
