// Word histograms.
//
// Most of an ECG's words repeat the one before, and atomics on one bin take turns. So a warp finds
// its stretches of equal words with one ballot, and the first lane of each adds the whole stretch.

constexpr int WORD_SPAN = 4096;

KERNEL count_words(
    const Symbol* symbols, const i64* offsets, int rows, int levels, int word_length, int lag,
    int bins, int* counts) {
    const Span span = nth_span(offsets, rows, blockIdx.x, WORD_SPAN, (word_length - 1) * lag);
    if (span.row >= rows) return;
    const Symbol* row = symbols + span.offset;
    const int lane = lane_index();

    add_to_histogram(counts + span.row * bins, bins, [&](int* histogram) {
        for (int i = span.start + thread_index(); i - lane < span.stop; i += THREADS) {
            int word = -1;
            if (i < span.stop) {
                word = 0;
#pragma unroll 1
                for (int k = 0; k < word_length; ++k) word = word * levels + row[i + k * lag];
            }
            const int previous = __shfl_up_sync(ALL_LANES, word, 1);
            const bool first = lane == 0 || word != previous;
            const unsigned later_firsts = __ballot_sync(ALL_LANES, first) >> lane >> 1;
            if (first && word >= 0)
                atomicAdd(histogram + word, later_firsts ? __ffs(later_firsts) : WARP - lane);
        }
    });
}
