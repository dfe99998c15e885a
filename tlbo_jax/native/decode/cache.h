// A small shop's tables are cached between calls: making them takes as long as several decodes.
#pragma once

#include <memory>
#include <mutex>

#include "decode/classic.h"

namespace tlbo {

using SharedShop = std::shared_ptr<const Shop>;
constexpr int kLargestCached = 1 << 14;  // cells of a shop, and priorities of a student

inline bool IsCached(int64_t jobs, int64_t steps, int64_t machines, int64_t width) {
  return std::max(jobs * steps, machines * width) <= kLargestCached;
}

// Makes a shop, or gives the last one again if every number is the same.
inline SharedShop ShopOf(const int32_t* machine, const int32_t* duration, const int32_t* column,
                         int jobs, int steps, int machines, int width) {
  const auto make = [&] {
    return std::make_shared<const Shop>(machine, duration, column, jobs, steps, machines, width);
  };
  if (!IsCached(jobs, steps, machines, width)) return make();
  static struct Last {
    std::mutex mutex;
    SharedShop shop;
    std::vector<int32_t> machine, duration, column;
  }& last = *new Last;  // never destroyed: XLA's threads outlive main
  const std::lock_guard lock(last.mutex);
  const auto same = [](const std::vector<int32_t>& cached, const int32_t* given) {
    return std::equal(cached.begin(), cached.end(), given);
  };
  if (const Shop* shop = last.shop.get();
      shop && shop->jobs == jobs && shop->steps == steps && shop->machines == machines &&
      shop->width == width && same(last.machine, machine) && same(last.duration, duration) &&
      same(last.column, column)) {
    return last.shop;
  }
  last.shop.reset();
  last.machine.assign(machine, machine + jobs * steps);
  last.duration.assign(duration, duration + jobs * steps);
  last.column.assign(column, column + jobs * steps);
  return last.shop = make();
}

// A decoder for the shop. Each thread keeps its last one for the next call.
template <int kBytes>
std::shared_ptr<Decoder<kBytes>> DecoderOf(const SharedShop& shop, bool logs) {
  thread_local std::shared_ptr<Decoder<kBytes>> last;
  if (last && last->Serves(*shop, logs)) return last;
  const auto made = std::make_shared<Decoder<kBytes>>(shop, logs);
  return IsCached(shop->jobs, shop->steps, shop->machines, shop->width) ? last = made : made;
}

}  // namespace tlbo
