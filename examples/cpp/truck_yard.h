// A yard with loading docks and parking spaces. A truck that finds both full is turned away (an M/M/c/K queue).
#pragma once

#include <algorithm>
#include <cmath>
#include <deque>
#include <functional>
#include <queue>
#include <random>
#include <stdexcept>
#include <vector>

struct YardResponses {
  double turned_away;  // The share of all trucks.
  double wait;         // In hours, of those that were let in.
};

// Loading takes an hour on average.
inline YardResponses SimulateYard(int docks, int spaces, double arrival_rate, int trucks, int seed) {
  if (docks < 1 || spaces < 0 || trucks < 1 || !(arrival_rate > 0)) {
    throw std::invalid_argument("docks, trucks and arrival_rate must be above 0, and spaces at least 0.");
  }
  // The standard fixes this generator's output but not that of its distributions, which differ between compilers.
  std::mt19937 generator(seed);
  auto exponential = [&](double rate) { return -std::log((generator() + 0.5) / 4294967296.0) / rate; };

  std::priority_queue free_at(std::greater<double>(), std::vector<double>(docks, 0.0));
  std::deque<double> parked_until;
  double now = 0, waited = 0;
  int turned_away = 0;
  for (int truck = 0; truck < trucks; ++truck) {
    now += exponential(arrival_rate);
    // Drawn for every truck, so that under one seed all designs meet the same trucks.
    const double loading = exponential(1.0);
    while (!parked_until.empty() && parked_until.front() <= now) parked_until.pop_front();
    const double start = std::max(now, free_at.top());
    if (start > now) {
      if (static_cast<int>(parked_until.size()) == spaces) {
        ++turned_away;
        continue;
      }
      parked_until.push_back(start);
    }
    waited += start - now;
    free_at.pop();
    free_at.push(start + loading);
  }
  return {static_cast<double>(turned_away) / trucks, waited / (trucks - turned_away)};
}
