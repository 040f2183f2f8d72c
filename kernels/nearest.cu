// The k nearest of each row of a tile and of the tiles before it, by a tournament within one warp.
//
// The row is cut into 32 stretches, and each lane holds the least of one. The next neighbour is the
// least of those, or the next in the row's earlier list. Only a stretch that wins is searched again,
// by the whole warp, so a row is read at most 1 + k / 32 times. Columns are turned into rows first,
// to keep those reads coalesced. Candidates are packed as backends/candidates.py describes.

constexpr u64 NO_CANDIDATE = ~0ULL;

// One row of a tile, with what decides whether each of its places is a candidate.
struct Line {
    const float* distances;
    const int* other_kin;
    int length, kin, first;
};

// The least candidate, from `lowest` up, in one stretch of the row.
__device__ inline u64 least_in_stretch(const Line& line, int stretch, u64 lowest) {
    const int width = ceil_div(line.length, WARP), stop = min((stretch + 1) * width, line.length);
    u64 least = NO_CANDIDATE;
    for (int i = stretch * width + lane_index(); i < stop; i += WARP) {
        const float distance = line.distances[i];
        const u64 key = (u64)(__float_as_int(distance) & 0x7fffffff) << 32 | (line.first + i);
        if (key >= lowest && key < least && distance == distance && line.other_kin[i] != line.kin)
            least = key;
    }
    return warp_min(least);
}

// `known` is how many earlier candidates each row has: k, or 0 for its first tile.
KERNEL nearest(const float* tile, int rows, int length, const int* kin, const int* other_kin,
               int first, const u64* earlier, int known, int k, u64* best) {
    const i64 row = warp_in_grid();
    if (row >= rows) return;
    const Line line = {tile + row * length, other_kin, length, kin[row], first};
    const int width = ceil_div(length, WARP);

    u64 champion = NO_CANDIDATE;
    for (int stretch = 0; stretch * width < length; ++stretch) {
        const u64 least = least_in_stretch(line, stretch, 0);
        if (lane_index() == stretch) champion = least;
    }
    u64 winner = warp_min(champion);
    for (int found = 0, kept = 0; found < k; ++found) {
        const u64 holder = kept < known ? earlier[row * k + kept] : NO_CANDIDATE;
        if (lane_index() == 0) best[row * k + found] = holder <= winner ? holder : winner;
        if (holder <= winner) {
            ++kept;
            continue;
        }
        const int stretch = ((int)(winner & ALL_LANES) - first) / width;
        const u64 next = least_in_stretch(line, stretch, winner + 1);
        if (lane_index() == stretch) champion = next;
        winner = warp_min(champion);
    }
}

KERNEL transpose(const float* tile, int height, int width, float* turned) {
    // The extra column keeps the reads down a column in different banks.
    __shared__ float square[WARP][WARP + 1];
    const int across = ceil_div(width, WARP), lane = lane_index();
    const i64 top = blockIdx.x / across * WARP, left = blockIdx.x % across * WARP;

    for (int k = thread_index() / WARP; k < WARP; k += WARPS)
        if (top + k < height && left + lane < width)
            square[k][lane] = tile[(top + k) * width + left + lane];
    __syncthreads();
    for (int k = thread_index() / WARP; k < WARP; k += WARPS)
        if (left + k < width && top + lane < height)
            turned[(left + k) * height + top + lane] = square[lane][k];
}
