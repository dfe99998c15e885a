// Branch and bound for the weighted tardiness of a small classic shop. prove.py builds and runs it.
// It shares nothing with the package.
//
// In: a ceiling on the tardiness, then for each job its due date, weight and (machine, duration)s.
// Out: a line of starts, machine by machine, for each better schedule. The last one is optimal.
#include <algorithm>
#include <cstdint>
#include <iostream>

namespace {

constexpr int kJobs = JOBS, kMachines = MACHINES, kAll = (1 << kMachines) - 1;
constexpr int16_t kNever = -16000;  // every real time lies within half of this
static_assert(kJobs < 16 && kMachines < 31);

// A lane for each job. A job visits each machine once, so it also names an operation there.
using Lanes = int16_t __attribute__((vector_size(32)));
using Set = int;  // of jobs, or of machines
const Lanes kBits = Lanes{1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384} &
                    int16_t((1 << kJobs) - 1);

Lanes All(int value) { return Lanes{} + int16_t(value); }
Lanes Max(Lanes a, Lanes b) { return a > b ? a : b; }
Lanes In(Set set) { return (All(set) & kBits) != 0; }
int Dot(Lanes a, Lanes b) {
  int sum = 0;
#pragma GCC unroll 1
  for (int i = 0; i < 16; ++i) sum += a[i] * b[i];
  return sum;
}
Set Where(Lanes holds) { return -Dot(holds, kBits); }

template <typename Visit>
void Each(Set set, Visit visit) {
  for (; set; set &= set - 1) visit(__builtin_ctz(set));
}

// Pairs are by way: forwards in time, then backwards.
Lanes takes[kMachines], dues, weights;
int next_machine[2][kMachines][kJobs];
int ceiling;

// What holds in every schedule within the ceiling that keeps the orders chosen so far.
struct Node {
  Lanes heads[2][kMachines];      // the earliest start, and the negated latest end
  Lanes tails[kMachines][kJobs];  // from an operation's end to each job's, less that job's due date
  Lanes late;
  uint16_t after[2][kMachines][kJobs];
  Set stale[2], stale_tails;

  Set Open(int m, int a) const { return ~(after[0][m][a] | after[1][m][a]) & ((1 << a) - 1); }
  Lanes LateIf(int m, int job, int end) const { return Max(late, tails[m][job] + int16_t(end)); }
  int EndBehind(int m, int a, int b) const { return heads[0][m][a] + takes[m][a] + takes[m][b]; }
  void Touch(int m) { stale[0] |= 1 << m, stale[1] |= 1 << m; }

  void Order(int way, int m, int a, int b) {
    after[way][m][a] |= 1 << b;
    after[!way][m][b] |= 1 << a;
    stale_tails |= 1 << m;
    Touch(m);
  }

  void Raise(int way, int m, int job, int head) {
    for (; m >= 0 && head > heads[way][m][job]; m = next_machine[way][m][job]) {
      heads[way][m][job] = head;
      head += takes[m][job];
      Touch(m);
    }
  }

  // Orders that the windows force, by pairs and by edge finding, and heads behind whole sets.
  bool Tighten(int way, int m) {
    stale[way] &= ~(1 << m);
    const Lanes head = heads[way][m], latest = -heads[!way][m], own = takes[m];
    if (Where(head + own > latest)) return false;
    Lanes rank{};
    for (int a = 0; a < kJobs; ++a) rank -= (head[a] < head) | ((head[a] == head) & In(-(2 << a)));
    int by_head[kJobs];
    for (int a = 0; a < kJobs; ++a) by_head[rank[a]] = a;
    const auto ends = [&](auto lanes_with) {  // when each lane's set is done, at the earliest
      Lanes end = All(kNever);
      for (int a : by_head) end = In(lanes_with(a)) ? Max(end, All(head[a])) + own[a] : end;
      return end;
    };
    const Lanes ready = ends([&](int a) { return after[way][m][a]; });
    Set before[kJobs];
    for (int b = 0; b < kJobs; ++b)
      before[b] = Where(All(head[b] + own[b]) > latest - own) & ~(1 << b);
    for (int k = 0; k < kJobs; ++k) {
      const Set due = Where(latest <= latest[k]);
      const Set last = Where(ends([&](int a) { return 1 << a | -(due >> a & 1); }) > latest[k]);
      if (last & due) return false;
      Each(last, [&](int b) { before[b] |= due; });
    }
    for (int b = 0; b < kJobs; ++b) {
      if (before[b] & after[way][m][b]) return false;
      Each(before[b] & ~after[!way][m][b], [&](int a) { Order(way, m, a, b); });
    }
    Each(Where(ready > head), [&](int job) { Raise(way, m, job, ready[job]); });
    return true;
  }

  // An operation's tail is at least the work of any of its followers, and the least of their tails.
  void LengthenTails(int m) {
    stale_tails &= ~(1 << m);
    for (int a = 0; a < kJobs; ++a) {
      Lanes tail = All(kNever);
      Each(after[0][m][a], [&](int b) {
        Lanes sum = tails[m][b];
        Each(after[0][m][a], [&](int c) { sum += (tails[m][c] >= tails[m][b]) & takes[m][c]; });
        tail = tails[m][b] > kNever ? Max(tail, sum) : tail;
      });
      for (int k = m; k >= 0 && Where(tail > tails[k][a]); k = next_machine[1][k][a]) {
        tails[k][a] = Max(tail, tails[k][a]);
        stale_tails |= 1 << k;
        tail = tail > kNever ? tail + takes[k][a] : tail;
      }
    }
  }

  // Tardiness from heads and tails, and then the latest ends that keep it within the ceiling.
  bool Price() {
    for (int m = 0; m < kMachines; ++m) {
      for (int a = 0; a < kJobs; ++a) {
        late = LateIf(m, a, heads[0][m][a] + takes[m][a]);
        Each(Open(m, a), [&](int b) {
          const Lanes one = LateIf(m, b, EndBehind(m, a, b));
          const Lanes other = LateIf(m, a, EndBehind(m, b, a));
          late = one < other ? one : other;
        });
      }
    }
    if (Dot(late, weights) > ceiling) return false;
    for (int m = 0; m < kMachines; ++m) {
      for (int job = 0; job < kJobs; ++job) {
        int end = -heads[1][m][job];  // the cost is convex in it, so Newton never overshoots
        for (int over; (over = Dot(LateIf(m, job, end), weights) - ceiling) > 0;) {
          const int slope = -Dot(LateIf(m, job, end) > late, weights);
          end -= (over + slope - 1) / slope;
        }
        Raise(1, m, job, -end);
      }
    }
    return true;
  }

  bool Propagate() {
    do {
      while (stale[0] | stale[1]) {
        for (int m = 0; m < kMachines; ++m) {
          for (int way : {0, 1}) {
            if (stale[way] >> m & 1 && !Tighten(way, m)) return false;
          }
        }
      }
      while (stale_tails) Each(stale_tails, [&](int m) { LengthenTails(m); });
      if (!Price()) return false;
    } while (stale[0] | stale[1]);
    return true;
  }

  // For branching alone: the share of the spare tardiness, and of the two windows, that it takes.
  float Harm(int m, int a, int b) const {
    const auto lost = [&](int way, int first, int second) {
      const int head = heads[way][m][second];
      return std::max(heads[way][m][first] + takes[m][first] - head, 0) /
             float(1 - heads[!way][m][second] - takes[m][second] - head);
    };
    const int cost = Dot(late, weights), then = Dot(LateIf(m, b, EndBehind(m, a, b)), weights);
    return 0.003f + float(then - cost) / (ceiling + 1 - cost) +
           0.1f * (lost(0, a, b) + lost(1, b, a));
  }
};

void Report(const Node& node) {
  Lanes late{};
  for (int m = 0; m < kMachines; ++m) {
    late = Max(late, node.heads[0][m] + takes[m] - dues);
    for (int job = 0; job < kJobs; ++job) std::cout << node.heads[0][m][job] << ' ';
  }
  std::cout << std::endl;
  ceiling = Dot(late, weights) - 1;
}

// On the pair of long operations that does harm in either order.
void Search(Node node) {
  if (!node.Propagate()) return;
  float highest = -1;
  int machine = -1, first = 0, second = 0;
  for (int m = 0; m < kMachines; ++m) {
    for (int a = 0; a < kJobs; ++a) {
      Each(node.Open(m, a), [&](int b) {
        const float one = node.Harm(m, a, b), other = node.Harm(m, b, a);
        const float work = takes[m][a] + takes[m][b], score = one * other * work * work * work;
        if (score <= highest) return;
        highest = score, machine = m, first = one < other ? a : b, second = a + b - first;
      });
    }
  }
  if (machine < 0) return Report(node);
  for (int way : {0, 1}) {
    Node child = node;
    child.Order(way, machine, first, second);
    Search(child);
  }
}

}  // namespace

int main() {
  Node root{};
  std::cin >> ceiling;
  for (int job = 0; job < kJobs; ++job) {
    int due, weight, route[kMachines + 2], work = 0;
    std::cin >> due >> weight;
    dues[job] = due, weights[job] = weight;
    route[0] = route[kMachines + 1] = -1;
    for (int step = 1, duration; step <= kMachines; ++step, work += duration) {
      std::cin >> route[step] >> duration;
      takes[route[step]][job] = duration;
      root.heads[0][route[step]][job] = work;
    }
    for (int step = 1; step <= kMachines; ++step) {
      const int m = route[step], left = work - root.heads[0][m][job] - takes[m][job];
      next_machine[0][m][job] = route[step + 1];
      next_machine[1][m][job] = route[step - 1];
      root.heads[1][m][job] = left - due - ceiling / weight;
      root.tails[m][job] = All(kNever);
      root.tails[m][job][job] = left - due;
    }
  }
  root.stale[0] = root.stale[1] = kAll;
  Search(root);
}
