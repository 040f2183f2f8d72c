// Cutting a series into windows, and picking values out of windows.

KERNEL cut(const Value* series, const i64* starts, const i64* offsets, int rows, Value* windows) {
    for_each_value(offsets, rows, 0, [&](const Span& span, int i) {
        windows[span.offset + i] = series[starts[span.row] + i];
    });
}

// Each row's values at its own `places`, which lie in rows as `taken` does.
KERNEL take(
    const Value* windows, const i64* offsets, int rows, const int* places, Value* taken,
    const i64* taken_offsets) {
    for_each_value(taken_offsets, rows, 0, [&](const Span& span, int i) {
        taken[span.offset + i] = windows[offsets[span.row] + places[span.offset + i]];
    });
}

KERNEL reverse(const Value* windows, const i64* offsets, int rows, Value* backwards) {
    for_each_value(offsets, rows, 0, [&](const Span& span, int i) {
        backwards[span.offset + i] = windows[span.offset + span.length - 1 - i];
    });
}
