// Each window's extrema, mean and standard deviation, by warp reductions.

constexpr int EXTREMA_SPAN = 2048;

// A warp gives the least and greatest of one span, and the host joins a window's few spans.
KERNEL extrema(const Value* windows, const i64* offsets, int rows, Value* bounds) {
    const Span span = nth_span(offsets, rows, warp_in_grid(), EXTREMA_SPAN);
    if (span.row >= rows) return;
    const Value* x = windows + span.offset;

    // Once in, a NaN stays: no comparison with it holds.
    const auto lesser = [](Value a, Value b) { return b < a || b != b ? b : a; };
    const auto greater = [](Value a, Value b) { return b > a || b != b ? b : a; };
    Value low = x[span.start], high = low;
    for (int i = span.start + lane_index(); i < span.stop; i += WARP) {
        low = lesser(low, x[i]);
        high = greater(high, x[i]);
    }
    low = warp_reduce(low, lesser);
    high = warp_reduce(high, greater);
    if (lane_index() == 0) {
        bounds[2 * warp_in_grid()] = low;
        bounds[2 * warp_in_grid() + 1] = high;
    }
}

constexpr int SUM_LANES = 256;

// The sum in the order that all back ends keep. Each thread holds eight of its lanes, so the first
// three folds are in registers and the last five are shuffles.
template <typename Term>
__device__ inline double sum_in_lanes(int length, Term term) {
    constexpr int HELD = SUM_LANES / WARP;
    double sums[HELD] = {};
    for (int start = lane_index(); start < length; start += SUM_LANES) {
#pragma unroll
        for (int k = 0; k < HELD; ++k)
            if (start + k * WARP < length) sums[k] += term(start + k * WARP);
    }
#pragma unroll
    for (int half = HELD / 2; half > 0; half /= 2) {
#pragma unroll
        for (int k = 0; k < half; ++k) sums[k] += sums[k + half];
    }
    return warp_sum(sums[0]);
}

// One warp a window: the fixed order leaves no more to share out.
KERNEL moments(const Value* windows, const i64* offsets, int rows, double* means_then_sds) {
    const i64 row = warp_in_grid();
    if (row >= rows) return;
    const Value* x = windows + offsets[row];
    const int length = (int)(offsets[row + 1] - offsets[row]);

    const double mean = sum_in_lanes(length, [&](int i) { return (double)x[i]; }) / length;
    const double squares =
        sum_in_lanes(length, [&](int i) { return (x[i] - mean) * (x[i] - mean); });
    if (lane_index() == 0) {
        means_then_sds[row] = mean;
        means_then_sds[rows + row] = sqrt(squares / length);
    }
}
