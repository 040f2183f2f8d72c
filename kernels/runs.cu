// Histograms of the lengths of maximal runs.
//
// A ballot turns 32 symbols into a bit mask, and the lane at the end of each run counts the set
// bits below it. Only the run that enters the mask from before needs more, and for that the whole
// warp looks back, 32 symbols at a time.

constexpr int RUN_SPAN = 4096;

// How many of the symbols just before `stop` equal `symbol`, counted no further than past `enough`.
__device__ inline int run_before(const Symbol* part, int stop, int symbol, int enough) {
    for (int run = 0;; run += WARP) {
        const int i = stop - 1 - run - lane_index();
        const unsigned others = __ballot_sync(ALL_LANES, i < 0 || part[i] != symbol);
        if (others) return run + __ffs(others) - 1;
        if (run >= enough) return run;
    }
}

// The parts may overlap. `offsets` are those that they would have if they were laid end to end.
KERNEL count_runs(
    const Symbol* symbols, const i64* starts, const i64* offsets, int parts, int symbol,
    int longest, int* counts) {
    const Span span = nth_span(offsets, parts, blockIdx.x, RUN_SPAN);
    if (span.row >= parts) return;
    const Symbol* part = symbols + starts[span.row];
    const int width = span.length, lane = lane_index();

    add_to_histogram(counts + span.row * longest, longest, [&](int* histogram) {
        for (int i = span.start + thread_index(); i - lane < span.stop; i += THREADS) {
            const bool inside = i < width && part[i] == symbol;
            const bool last = inside && (i + 1 == width || part[i + 1] != symbol);
            const unsigned others = __ballot_sync(ALL_LANES, !inside);
            int run = min(__clz(others << (WARP - 1 - lane)), lane + 1);

            const bool entered = last && run == lane + 1;
            if (__ballot_sync(ALL_LANES, entered)) {
                const int earlier = run_before(part, i - lane, symbol, longest);
                if (entered) run += earlier;
            }
            if (last && run <= longest) atomicAdd(histogram + run - 1, 1);
        }
    });
}
