// Count a kernel's work by the warp, as a card would do it.
//
// Lanes run one after another here. Between two waits, the nth visits of all lanes to a site are
// taken as one instruction of the warp. That is exact, but for a branch that splits the lanes
// inside a loop with no wait, where it counts too few instructions.

#include <algorithm>
#include <map>
#include <set>
#include <vector>

#include "kernel.h"

namespace ptx {
namespace {

constexpr int WARP = 32, BANKS = 32, BANK_BYTES = 4, SECTOR_BYTES = 32;

struct Visit {
    unsigned lanes = 0;
    unsigned long long addresses[WARP];
};

struct Site {
    int instructions = 0, size = 0;
    Space space;
    bool atomic;
    unsigned visits_by_lane[WARP] = {};
    std::vector<Visit> visits;
};

std::map<int, Site> sites;
int waiting;

void visit(Site& site, unsigned long long address) {
    const int lane = emulator::thread_index().x % WARP;
    const unsigned nth = site.visits_by_lane[lane]++;
    if (nth == site.visits.size()) site.visits.emplace_back();
    site.visits[nth].lanes |= 1u << lane;
    site.visits[nth].addresses[lane] = address;
}

}  // namespace

// Mirrored in driver.py.
extern "C" {
struct { long long instructions, passes, conflicts, sectors; } counts;
}

// Shared memory serves 128 bytes a pass: a warp's 4-byte values, half a warp's 8-byte ones or a
// quarter's 16-byte ones. Each further word that they want of one bank takes another pass. Lanes
// share a word, unless they update it atomically.
static void count_passes(const Site& site, const Visit& visit) {
    const int together = BANKS * BANK_BYTES / std::max(site.size, BANK_BYTES);
    for (int first = 0; first < WARP; first += together) {
        std::set<unsigned long long> words;
        int wanted[BANKS] = {}, passes = 0;
        for (int lane = first; lane < first + together; ++lane) {
            if (!(visit.lanes >> lane & 1)) continue;
            const auto word = visit.addresses[lane] / BANK_BYTES;
            if (words.insert(word).second || site.atomic)
                passes = std::max(passes, ++wanted[word % BANKS]);
        }
        counts.passes += passes;
        counts.conflicts += std::max(passes - 1, 0);
    }
}

static void count_sectors(const Visit& visit) {
    std::set<unsigned long long> sectors;
    for (int lane = 0; lane < WARP; ++lane)
        if (visit.lanes >> lane & 1) sectors.insert(visit.addresses[lane] / SECTOR_BYTES);
    counts.sectors += sectors.size();
}

void count_instructions(int number, int instructions) {
    Site& site = sites[number];
    site.instructions = instructions;
    visit(site, 0);
}

void count_access(int number, Space space, bool atomic, unsigned long long address, int size) {
    Site& site = sites[number];
    site.space = space;
    site.atomic = atomic;
    site.size = size;
    visit(site, address);
}

void count_wait() {
    if (++waiting % WARP) return;
    for (const auto& [number, site] : sites) {
        counts.instructions += site.instructions * site.visits.size();
        if (!site.size) continue;
        for (const Visit& visit : site.visits)
            site.space == SHARED ? count_passes(site, visit) : count_sectors(visit);
    }
    sites.clear();
}

}  // namespace ptx
