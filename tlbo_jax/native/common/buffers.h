// What XLA's custom calls have in common: their buffers, and turning exceptions into errors.
#pragma once

#include <string>
#include <vector>

#include "common/shop.h"
#include "xla/ffi/api/ffi.h"

namespace tlbo {

namespace ffi = xla::ffi;
using Ints = ffi::Buffer<ffi::S32>;
using Floats = ffi::Buffer<ffi::F32>;
using Flags = ffi::Buffer<ffi::PRED>;

template <typename Buffer>
void RequireShape(const Buffer& buffer, std::initializer_list<int64_t> shape) {
  const auto has = buffer.dimensions();
  Shop::Require(std::equal(has.begin(), has.end(), shape.begin(), shape.end()),
                "an argument has the wrong shape");
}

template <typename Buffer>
void RequireSize(const Buffer& buffer, int64_t count) {
  Shop::Require(int64_t(buffer.element_count()) == count, "an argument has the wrong shape");
}

inline std::vector<int> Selected(Flags mask) {
  std::vector<int> rows;
  for (size_t row = 0; row < mask.element_count(); ++row) {
    if (mask.typed_data()[row]) rows.push_back(row);
  }
  return rows;
}

template <typename Buffer>
auto* Zeroed(ffi::Result<Buffer> buffer) {
  std::fill_n(buffer->typed_data(), buffer->element_count(), 0);
  return buffer->typed_data();
}

template <typename Body>
ffi::Error Guarded(Body body) try {
  body();
  return ffi::Error::Success();
} catch (const std::exception& error) {
  return ffi::Error::InvalidArgument(std::string("tlbo_jax: ") + error.what());
}

}  // namespace tlbo
