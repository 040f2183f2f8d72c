// The recursive filter behind --bandpass and --notch, forwards and then backwards.
//
// Each output must wait for the one before it, so a thread takes a row, and the host cuts a long
// series into many. The sections' states stay in registers. Their coefficients are the same for all
// threads, and each thread uses up a whole cache line before it moves to the next.

constexpr int MOST_SECTIONS = 5;

template <typename Input>
__device__ inline void one_way(
    const Input* x, double* out, int length, int direction, const double* sections, int count) {
    const double first = x[0];
    double u[MOST_SECTIONS], w[MOST_SECTIONS];
#pragma unroll
    for (int s = 0; s < MOST_SECTIONS; ++s) {
        u[s] = s < count ? sections[7 * s + 5] * first : 0.0;
        w[s] = s < count ? sections[7 * s + 6] * first : 0.0;
    }
#pragma unroll 1
    for (int i = 0; i < length; ++i) {
        double value = x[i * direction];
#pragma unroll
        for (int s = 0; s < MOST_SECTIONS; ++s) {
            if (s >= count) break;
            const double* c = sections + 7 * s;
            const double y = c[0] * value + u[s];
            u[s] = (c[1] * value - c[3] * y) + w[s];
            w[s] = c[2] * value - c[4] * y;
            value = y;
        }
        out[i * direction] = value;
    }
}

KERNEL filter_both_ways(
    const Value* windows, const i64* offsets, int rows, const double* sections, int count,
    double* filtered) {
    const i64 row = (i64)blockIdx.x * THREADS + thread_index();
    if (row >= rows) return;
    const int length = (int)(offsets[row + 1] - offsets[row]);
    double* own = filtered + offsets[row];
    one_way(windows + offsets[row], own, length, 1, sections, count);
    one_way(own + length - 1, own + length - 1, length, -1, sections, count);
}
