// Histograms prepared for distances.cu: two floats a word, worked out once in FP64.
//
// One warp takes a histogram. An empty one gets NaN shares, which make all its distances NaN.

template <typename Describe>
__device__ inline void describe_words(
    const Value* counts, int rows, int words, float* profiles, Describe describe) {
    const i64 row = warp_in_grid();
    if (row >= rows) return;
    const i64 first = row * words + lane_index(), stop = (row + 1) * words;

    double total = 0.0;
    for (i64 i = first; i < stop; i += WARP) total += counts[i];
    total = warp_sum(total);
#pragma unroll 1
    for (i64 i = first; i < stop; i += WARP)
        reinterpret_cast<float2*>(profiles)[i] = describe(counts[i] / total, i);
}

// A word's weight, which is its share or with `entropies` -p ln p, and its rank.
KERNEL weigh_ranks(
    const Value* counts, const int* ranks, int rows, int words, int entropies, float* profiles) {
    describe_words(counts, rows, words, profiles, [&](double share, i64 i) {
        const double weight = entropies && share > 0.0 ? -share * log(share) : share;
        return make_float2((float)weight, (float)ranks[i]);
    });
}

// A word's share, and what FP32 rounds off it. Without that, close shares would cancel to noise.
KERNEL split_shares(const Value* counts, int rows, int words, float* profiles) {
    describe_words(counts, rows, words, profiles, [](double share, i64) {
        return make_float2((float)share, (float)(share - (float)share));
    });
}
