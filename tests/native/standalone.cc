// The kernels that use vectors, and the classic search, without XLA or Python: test_aarch64.py runs
// this on another processor. It reads a shop and its students, and prints a line for each student.
#include <cstdio>

#include "decode/classic.h"
#include "decode/verify.h"
#include "search/classic/anneal.h"
#include "search/classic/improve.h"
#include "search/flow/greedy.h"

using namespace tlbo;

template <typename Word>
std::vector<Word> Read(size_t count) {
  std::vector<Word> words(count);
  Shop::Require(std::fread(words.data(), sizeof(Word), count, stdin) == count, "too little input");
  return words;
}

int main() {
  const auto sizes = Read<int32_t>(6);
  const int jobs = sizes[0], steps = sizes[1], machines = sizes[2], width = sizes[3];
  const int count = sizes[4], size = machines * width, cells = jobs * steps;
  const Effort effort{100, INT64_MAX, sizes[5], INFINITY};
  const auto arrays = Read<int32_t>(3 * cells);
  const auto shop = std::make_shared<const Shop>(&arrays[0], &arrays[cells], &arrays[2 * cells],
                                                 jobs, steps, machines, width);
  const auto parents = Read<float>(count * size), candidates = Read<float>(count * size);
  const Students students{parents.data(), count, size};

  std::vector<int> rows(count), makespans(count);
  std::iota(rows.begin(), rows.end(), 0);
  Decoder<16>(shop, false).Decode(students, rows.data(), count, [&](int i, auto& lanes, int lane) {
    makespans[i] = lanes.Makespan(lane);
  });
  Verifier<16> verifier(Pairs::kAll, students, {candidates.data(), count, size}, nullptr,
                        shop->row_lengths.data(), machines, width);
  const Watch watch{[] { return false; }, [](const Score&, const Watch::Fill&) {}, -1};
  for (int i : rows) {
    std::vector<float> student(students[i], students[i + 1]), line = student, annealed = student;
    std::printf(
        "%d %d %d %d %d\n", makespans[i], verifier.Changed(i, i),
        Improve(*shop, student.data(), -1, i, effort, watch),
        IteratedGreedy(*shop, i, watch).Improve(line.data(), -1, effort),
        AnnealStudent(*shop, students[i], i, kFullHeat / 4, effort.sweeps, annealed.data()));
  }
}
