// The polyphase filter behind resampling, smoothing, coarse-graining and differencing.
//
// Each thread sums one output in the reference's order. The taps come as (width, up), so a warp's
// lanes, which are in different phases, read neighbouring taps. Their inputs overlap and stay in
// L1.

KERNEL filter(
    const Value* windows, const i64* offsets, int rows, const double* taps, int width, int up,
    int down, i64 offset, double* filtered, const i64* filtered_offsets) {
    for_each_value(filtered_offsets, rows, 0, [&](const Span& span, int k) {
        const Value* x = windows + offsets[span.row];
        const i64 last = offsets[span.row + 1] - offsets[span.row] - 1;
        const i64 position = offset + (i64)k * down;
        i64 first = position / up;
        if (first * up > position) --first;  // Division rounds towards zero, not down.
        const double* tap = taps + (position - first * up);

        double total = 0.0;
        for (int j = 0; j < width; ++j, tap += up)
            total += *tap * x[min(max(first + j, 0LL), last)];
        filtered[span.offset + k] = total;
    });
}
