// All pairs of weighted points. A thread keeps one point and meets the earlier ones in order. The
// whole warp reads the same one, which is a broadcast. Points are (axes, total), with the
// windows end to end along each axis.
//
// Similarities are float64 by definition, but take only two products an axis; the least is found by
// comparing their bits. Distances are taken in FP32, on coordinates scaled to within [0, 1]. Only a
// pair that lies too near a bin's border to be sure is measured again in FP64, so counts are exact.

constexpr int SHARED_WIDE_BINS = 2048;

// Well over the error of a scaled distance, and of the few FP32 operations on it.
constexpr float DOUBT = 1.0f / (1 << 20);

__device__ inline double lesser_positive(double a, double b) {
    return __double_as_longlong(b) < __double_as_longlong(a) ? b : a;
}

KERNEL sum_similarities(
    int first_block, const double* weights, const i64* offsets, int rows, const double* points,
    const double* reciprocals, int axes, const int* squarings, double* sums) {
    const Span span = nth_span(offsets, rows, warp_in_grid(first_block), WARP);
    if (span.start + lane_index() >= span.stop) return;
    const i64 total = offsets[rows], j = span.offset + span.start + lane_index();
    const int times = squarings[span.row];

    const auto sum_earlier = [&](int count) {
        double sum = 0.0;
#pragma unroll 2
        for (i64 i = span.offset; i < j; ++i) {
            const auto along = [&](int axis) {
                const i64 own = axis * total + j, other = axis * total + i;
                return lesser_positive(
                    points[own] * reciprocals[other], reciprocals[own] * points[other]);
            };
            double least = along(0);
            for (int axis = 1; axis < count; ++axis) least = lesser_positive(least, along(axis));
#pragma unroll 1
            for (int k = 0; k < times; ++k) least *= least;
            sum += least * weights[i];
        }
        return sum;
    };
    // With the usual sizes as constants, the thread's own point stays in registers.
    sums[j] = axes == 1 ? sum_earlier(1) : axes == 3 ? sum_earlier(3) : sum_earlier(axes);
}

__device__ inline float rough_distance(const float* scaled, int axes, i64 total, i64 i, i64 j) {
    float distance = 0.0f;
#pragma unroll 2
    for (int axis = 0; axis < axes; ++axis)
        distance = fmaxf(distance, fabsf(scaled[axis * total + j] - scaled[axis * total + i]));
    return distance;
}

__device__ inline double exact_distance(const double* points, int axes, i64 total, i64 i, i64 j) {
    double distance = 0.0;
#pragma unroll 1
    for (int axis = 0; axis < axes; ++axis) {
        const double apart = fabs(points[axis * total + j] - points[axis * total + i]);
        distance = apart > distance ? apart : distance;
    }
    return distance;
}

__device__ __noinline__ int exact_bin(
    const double* points, int axes, i64 total, i64 i, i64 j, const double* frame, int bins) {
    return (int)((exact_distance(points, axes, total, i, j) - frame[0]) * bins / frame[1]);
}

// Each point's least distance to an earlier one, or its window's `bounds` if that is less.
KERNEL closest_points(
    int first_block, const i64* offsets, int rows, const double* points, const float* scaled,
    int axes, const double* bounds, double* closest) {
    const Span span = nth_span(offsets, rows, warp_in_grid(first_block), WARP);
    if (span.start + lane_index() >= span.stop) return;
    const i64 total = offsets[rows], j = span.offset + span.start + lane_index();

    double least = bounds[span.row];
    float reach = 1.0f + DOUBT;
    const i64 stop = least > 0.0 ? j : 0;
#pragma unroll 1
    for (i64 i = span.offset; i < stop; ++i) {
        const float rough = rough_distance(scaled, axes, total, i, j);
        if (rough > reach) continue;
        least = fmin(least, exact_distance(points, axes, total, i, j));
        reach = rough + DOUBT < reach ? rough + DOUBT : reach;
    }
    closest[j] = least;
}

// Adds to `counts`, (rows, bins). `frames` is (rows, 2): the least distance, and the span of the
// bins. `rough_frames` holds the least scaled distance, and the bins in a scaled unit.
KERNEL count_distances(
    int first_block, const i64* weights, const i64* offsets, int rows, const double* points,
    const float* scaled, int axes, const double* frames, const float* rough_frames, int bins,
    u64* counts) {
    __shared__ u64 partial[SHARED_WIDE_BINS];
    const Span span = nth_span(offsets, rows, first_block + blockIdx.x, THREADS);
    if (span.row >= rows) return;
    const bool fits = bins <= SHARED_WIDE_BINS;
    u64* own = counts + span.row * bins;
#pragma unroll 1
    for (int bin = thread_index(); fits && bin < bins; bin += THREADS) partial[bin] = 0;
    __syncthreads();

    if (span.start + thread_index() < span.stop) {
        const i64 total = offsets[rows], j = span.offset + span.start + thread_index();
        const float rough_low = rough_frames[2 * span.row], gain = rough_frames[2 * span.row + 1];
        const i64 weight = weights[j];
#pragma unroll 1
        for (i64 i = span.offset; i < j; ++i) {
            const float above = rough_distance(scaled, axes, total, i, j) - rough_low;
            int bin = (int)((above + DOUBT) * gain);
            if (bin != (int)((above - DOUBT) * gain))
                bin = exact_bin(points, axes, total, i, j, frames + 2 * span.row, bins);
            bin = min(bin, bins - 1);
            if (fits) atomicAdd(&partial[bin], (u64)(weight * weights[i]));
            else atomicAdd(own + bin, (u64)(weight * weights[i]));
        }
    }
    __syncthreads();
#pragma unroll 1
    for (int bin = thread_index(); fits && bin < bins; bin += THREADS)
        if (partial[bin]) atomicAdd(own + bin, partial[bin]);
}
