// A stable merge sort of every row, for quantiles and for ranking words.
//
// A block sorts a tile in shared memory: several short rows at once, or a stretch of a long one.
// Longer rows then merge in global memory, one launch for each doubling. At every step each value
// finds its own place (see merged_place), so one long row keeps all threads busy to the last merge.

constexpr int SORT_TILE = 1024;

// Rows come in `groups` of `packed`, which fit a tile together unless there is only one to a group.
// With `sign` -1, the values are negated first. `order` gets the place each value came from.
KERNEL sort_tiles(
    const Value* windows, const i64* offsets, int rows, const i64* group_offsets, int groups,
    int packed, int longest, int sign, Value* sorted, int* order) {
    __shared__ Value values[2][SORT_TILE];
    __shared__ short tags[2][SORT_TILE];
    __shared__ short starts[SORT_TILE];
    __shared__ short lengths[SORT_TILE];

    const Span span = nth_span(group_offsets, groups, blockIdx.x, SORT_TILE);
    if (span.row >= groups) return;
    const i64* own = offsets + span.row * packed;
    const int members = (int)min((i64)packed, rows - span.row * packed);
    const i64 offset = span.offset + span.start;
    const int count = span.stop - span.start;

    for (int i = thread_index(); i < count; i += THREADS) {
        const int row = prefix_length(members - 1, [&](int k) { return own[k + 1] <= offset + i; });
        const int start = (int)max(own[row] - offset, 0LL);
        starts[i] = start;
        lengths[i] = (int)min(own[row + 1] - offset, (i64)count) - start;
        values[0][i] = sign * windows[offset + i];
        tags[0][i] = i - start;
    }
    const auto row_at = [&](int i) { return Range{starts[i], lengths[i]}; };
    const int side = sort_in_block(values, tags, count, min(longest, count), row_at);
    for (int i = thread_index(); i < count; i += THREADS) {
        sorted[offset + i] = values[side][i];
        order[offset + i] = span.start + tags[side][i];
    }
}

KERNEL merge_runs(
    const Value* values, const int* order, const i64* offsets, int rows, int run,
    Value* merged_values, int* merged_order) {
    for_each_value(offsets, rows, 0, [&](const Span& span, int i) {
        const int place = merged_place(values + span.offset, span.length, run, i);
        merged_values[span.offset + place] = values[span.offset + i];
        merged_order[span.offset + place] = order[span.offset + i];
    });
}

KERNEL invert_order(const int* order, int rows, int length, int* ranks) {
    for_each_element(rows, length, [&](i64 row, int i) {
        ranks[row * length + order[row * length + i]] = i;
    });
}
