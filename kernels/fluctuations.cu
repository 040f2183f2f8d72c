// Detrended fluctuations. A thread takes one window at one size of box, and walks it in the order
// that all back ends keep. A warp's threads read the same stretch at about the same time.

// `sums` is (rows, count).
KERNEL sum_fluctuations(
    const Value* windows, const i64* offsets, int rows, const int* sizes, int count, double* sums) {
    for_each_element(rows, count, [&](i64 row, int column) {
        const Value* x = windows + offsets[row];
        const int length = (int)(offsets[row + 1] - offsets[row]), size = sizes[column];
        const double n = size, spread = (n * n - 1) * n / 12;
        double left = 0.0;
#pragma unroll 1
        for (int start = 0; start + size <= length; start += size) {
            const double first = x[start];
            double y = 0.0, total = 0.0, twice = 0.0, squares = 0.0;
#pragma unroll 1
            for (int i = start + 1; i < start + size; ++i) {
                y += x[i] - first;
                total += y;
                twice += total;
                squares += y * y;
            }
            const double tilt = twice - total * ((n + 1) / 2);
            left += squares - total * total / n - tilt * tilt / spread;
        }
        sums[row * count + column] = left;
    });
}
