// Cutting a series into windows, and picking values out of windows.

KERNEL cut(const Value* series, const i64* starts, int rows, int length, Value* windows) {
    for_each_element(rows, length, [&](i64 row, int i) {
        windows[row * length + i] = series[starts[row] + i];
    });
}

// Each row has `count` places, `stride` after the last row's: 0 if all rows share them.
KERNEL take(
    const Value* windows, int rows, int length, const int* places, int count, int stride,
    Value* taken) {
    for_each_element(rows, count, [&](i64 row, int i) {
        taken[row * count + i] = windows[row * length + places[row * stride + i]];
    });
}
