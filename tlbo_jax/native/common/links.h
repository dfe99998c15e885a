// Which operations of other jobs an operation waits for, and which wait for it.
#pragma once

#include <array>
#include <vector>

namespace tlbo::general {

class Links {
 public:
  struct Span {
    const int *from, *to;
    const int* begin() const { return from; }
    const int* end() const { return to; }
    int size() const { return to - from; }
  };

  Links() = default;

  // Each pair is the earlier operation, then the later.
  Links(const std::vector<std::array<int, 2>>& pairs, int operations) : any_(!pairs.empty()) {
    for (int way = 0; way < 2 && any_; ++way) {
      std::vector<int>& firsts = firsts_[way];
      firsts.resize(operations + 3);
      for (const auto& pair : pairs) ++firsts[pair[!way] + 2];
      for (size_t i = 1; i < firsts.size(); ++i) firsts[i] += firsts[i - 1];
      others_[way].resize(pairs.size());
      for (const auto& pair : pairs) others_[way][firsts[pair[!way] + 1]++] = pair[way];
    }
  }

  bool Any() const { return any_; }

  // The linked operations that come before `id`, if the schedule is read forwards or backwards.
  Span Before(int id, bool backwards = false) const {
    if (!any_) return {};
    const int *others = others_[backwards].data(), *firsts = firsts_[backwards].data();
    return {others + firsts[id], others + firsts[id + 1]};
  }

 private:
  bool any_ = false;
  std::array<std::vector<int>, 2> firsts_, others_;
};

}  // namespace tlbo::general
