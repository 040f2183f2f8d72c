// Recurrence plots, which are never held: a thread walks down one diagonal.
//
// It counts how many values in a row have matched, which gives both the recurrences and the length
// of each diagonal line. Values are compared as integers, with the bounds that template matching
// finds. Every 32 steps a warp's threads pass their recurrences on as words of bits. A vertical
// line of L >= 2 points holds L - 1 pairs of neighbours and L - 2 triples, so the points in such
// lines are twice the pairs less the triples, which are ANDs with the next two diagonals' words.

// Diagonals that a warp counts. Its two other lanes only supply the neighbours of the last.
constexpr int DIAGONALS = 30;

// `bounds` is (values, 2). Adds to `totals`, (2, rows), and to `lines`, laid out like the windows.
KERNEL count_recurrences(
    int first_block, const Value* windows, const i64* offsets, int rows, int m, const Value* bounds,
    u64* totals, u64* lines) {
    __shared__ int short_lines[WARPS][WARP];
    const int lane = lane_index(), warp = thread_index() / WARP;
    short_lines[warp][lane] = 0;
    __syncthreads();

    const Span span = nth_span(offsets, rows, warp_in_grid(first_block), DIAGONALS, m);
    const Value* x = windows + span.offset;
    const Value* reach = bounds + 2 * span.offset;
    const int gap = span.start + WARP - lane;
    const bool counted = lane >= WARP - DIAGONALS;
    int run = 0;
    unsigned outer_before = 0, outermost_before = 0;
    i64 points = 0, laminar = 0;

    // One step more than the longest diagonal has, so that a line which reaches its end stops.
    for (int start = 0; start < span.length - span.start; start += WARP) {
        unsigned own = 0;
#pragma unroll 4
        for (int bit = 0; bit < WARP; ++bit) {
            const int i = start + bit;
            bool matches = i + gap < span.length;
            if (matches) {
                const auto other = ordered(x[i + gap]);
                matches = ordered(reach[2 * i]) <= other && other <= ordered(reach[2 * i + 1]);
            }
            if (!matches && run > m && counted) {
                const int line = run - m + 1;
                if (line < WARP) atomicAdd(&short_lines[warp][line], 1);
                else atomicAdd(lines + span.offset + line, (u64)1);
            }
            run = matches ? run + 1 : 0;
            own |= (unsigned)(run >= m) << bit;
        }
        const unsigned outer = __shfl_up_sync(ALL_LANES, own, 1);
        const unsigned outermost = __shfl_up_sync(ALL_LANES, own, 2);
        const unsigned along = own & outer, down = own & __funnelshift_r(outer_before, outer, 31);
        const unsigned farther_down = down & __funnelshift_r(outermost_before, outermost, 30);
        points += __popc(own);
        laminar += 2 * (__popc(along) + __popc(down));
        laminar -= __popc(along & outermost) + __popc(farther_down);
        outer_before = outer;
        outermost_before = outermost;
    }
    points = warp_sum(counted ? points : 0);
    laminar = warp_sum(counted ? laminar : 0);
    __syncthreads();

    const int tallied = short_lines[warp][lane];
    if (tallied) atomicAdd(lines + span.offset + lane, (u64)tallied);
    if (lane == 0 && points) {
        atomicAdd(totals + span.row, (u64)points);
        atomicAdd(totals + rows + span.row, (u64)laminar);
    }
}

// Lines are far shorter than their windows, so most of `lines` is zeros that need not be fetched.
// `ends` gets each row's last place that is not 0, plus 1.
KERNEL measure_lines(const u64* lines, const i64* offsets, int rows, int* ends) {
    const i64 row = warp_in_grid();
    if (row >= rows) return;
    const int length = (int)(offsets[row + 1] - offsets[row]);
    int end = 0;
#pragma unroll 2
    for (int i = lane_index(); i < length; i += WARP)
        if (lines[offsets[row] + i]) end = i + 1;
    end = warp_max(end);
    if (lane_index() == 0) ends[row] = end;
}

// The start of each row of `lines`, as much of it as a row of `kept` holds.
KERNEL trim_lines(
    const u64* lines, const i64* offsets, int rows, u64* kept, const i64* kept_offsets) {
    for_each_value(kept_offsets, rows, 0, [&](const Span& span, int i) {
        kept[span.offset + i] = lines[offsets[span.row] + i];
    });
}
