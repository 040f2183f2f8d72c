// A stable merge sort of every row, for quantiles and for ranking words.
//
// A block sorts a tile in shared memory: several short rows at once, or a stretch of a long one.
// Longer rows then merge in global memory, one launch for each doubling. At every step each value
// finds its own place (see merged_place), so one long row keeps all threads busy to the last merge.

constexpr int SORT_TILE = 1024;

// With `sign` -1, the values are negated first. `order` gets the place each value came from.
KERNEL sort_tiles(
    const Value* windows, int rows, int length, int sign, Value* sorted, int* order) {
    __shared__ Value values[2][SORT_TILE];
    __shared__ short tags[2][SORT_TILE];

    const int rows_in_tile = max(1, SORT_TILE / length);
    const Span span = nth_span(blockIdx.x, length, SORT_TILE);
    const i64 first_row = span.row * rows_in_tile;
    const int width = span.stop - span.start;
    const int count = (int)min((i64)rows_in_tile, rows - first_row) * width;
    const i64 offset = first_row * length + span.start;

    for (int i = thread_index(); i < count; i += THREADS) {
        values[0][i] = sign * windows[offset + i];
        tags[0][i] = i % width;
    }
    const int side = sort_in_block(values, tags, count, width);
    for (int i = thread_index(); i < count; i += THREADS) {
        sorted[offset + i] = values[side][i];
        order[offset + i] = span.start + tags[side][i];
    }
}

KERNEL merge_runs(
    const Value* values, const int* order, int rows, int length, int run, Value* merged_values,
    int* merged_order) {
    for_each_element(rows, length, [&](i64 row, int i) {
        const i64 offset = row * length;
        const int place = merged_place(values + offset, length, run, i);
        merged_values[offset + place] = values[offset + i];
        merged_order[offset + place] = order[offset + i];
    });
}

KERNEL invert_order(const int* order, int rows, int length, int* ranks) {
    for_each_element(rows, length, [&](i64 row, int i) {
        ranks[row * length + order[row * length + i]] = i;
    });
}
