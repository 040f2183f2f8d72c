// The k least distances of each row of a tile, by a tournament within one warp.
//
// The row is cut into 32 stretches, and each lane holds the least of one. The least of those is the
// next neighbour. Only its stretch is searched again, by the whole warp, so a row is read 1 + k /
// 32 times. Columns are turned into rows first, to keep those reads coalesced.

constexpr u64 EXHAUSTED = ~0ULL;

// An integer that orders by distance, NaN last, and then by place.
__device__ inline u64 entry_key(float distance, int place) {
    const int bits = __float_as_int(distance);
    const int key = distance != distance ? 0x7fffffff : bits < 0 ? -(bits & 0x7fffffff) : bits;
    return (u64)(key ^ 0x80000000u) << 32 | place;
}

// The least key, from `lowest` up, in one stretch of the row.
__device__ inline u64 least_in_stretch(const float* row, int length, int stretch, u64 lowest) {
    const int width = ceil_div(length, WARP), stop = min((stretch + 1) * width, length);
    u64 least = EXHAUSTED;
    for (int i = stretch * width + lane_index(); i < stop; i += WARP) {
        const u64 key = entry_key(row[i], i);
        if (key >= lowest && key < least) least = key;
    }
    return warp_min(least);
}

KERNEL nearest(const float* tile, int rows, int length, int k, i64* places, float* distances) {
    const i64 line = warp_in_grid();
    if (line >= rows) return;
    const float* row = tile + line * length;
    const int width = ceil_div(length, WARP);

    u64 champion = EXHAUSTED;
    for (int stretch = 0; stretch * width < length; ++stretch) {
        const u64 least = least_in_stretch(row, length, stretch, 0);
        if (lane_index() == stretch) champion = least;
    }
    for (int found = 0; found < k; ++found) {
        const u64 winner = warp_min(champion);
        const int place = (int)(winner & ALL_LANES), stretch = place / width;
        const u64 next = least_in_stretch(row, length, stretch, winner + 1);
        if (lane_index() == stretch) {
            champion = next;
            places[line * k + found] = place;
            distances[line * k + found] = row[place];
        }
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
