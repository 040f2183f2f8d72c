// Correlation sums: how many pairs of embedded points lie within each radius.
//
// The points are sorted by their first coordinate. A thread keeps one and meets the later ones
// eight at a time, until that coordinate alone puts them beyond the largest radius. The whole warp
// reads the same eight, which is a broadcast. Each lane has its own column of the histogram, and so
// its own bank.
//
// Distances are taken in FP32, on coordinates scaled to within [-1, 1]. For each radius the host
// gives two FP32 limits: up to the inner one a pair is surely inside, and past the outer one surely
// outside. Only the rare pair between them is measured again in FP64, so the counts are exact.

constexpr int MOST_RADII = 64;
constexpr int PARTNER_SPAN = 2048;
constexpr int PARTNERS = 8;

__device__ inline int padded(int points) { return ceil_div(points, PARTNERS) * PARTNERS; }

// Here `offsets` are those of the points, of which a window has (dim - 1) * lag fewer than values.
__device__ inline const Value* window_of(const Value* windows, const Span& span, int dim, int lag) {
    return windows + span.offset + span.row * (dim - 1) * lag;
}

// Where a row's (dim, padded points) coordinates start. There is room for them, and it is aligned.
__device__ inline i64 coordinates_of(const Span& span, int dim) {
    return (span.offset / PARTNERS + span.row) * PARTNERS * dim;
}

// The padding is beyond every radius.
KERNEL arrange_points(
    const Value* windows, const int* order, const i64* offsets, int rows, int dim, int lag,
    const double* centres, const double* scales, float* coordinates) {
    const Span span = nth_span(offsets, rows, warp_in_grid(), WARP_SPAN);
    const int points = span.length;
    float* axes = coordinates + coordinates_of(span, dim);
    for (int i = span.start + lane_index(); i < padded(span.stop); i += WARP) {
        const int time = order[span.offset + min(i, points - 1)];
        const Value* x = window_of(windows, span, dim, lag) + time;
#pragma unroll 1
        for (int axis = 0; axis < dim; ++axis)
            axes[(i64)axis * padded(points) + i] =
                i < points ? (float)((x[axis * lag] - centres[span.row]) * scales[span.row]) : 1e9f;
    }
}

// The first radius that holds the points at x and y, by the definition.
__device__ __noinline__ int exact_shell(
    const Value* x, const Value* y, int dim, int lag, const double* squared_radii, int radii) {
    double squared = 0.0;
#pragma unroll 1
    for (int axis = 0; axis < dim; ++axis) {
        const double difference = (double)y[axis * lag] - x[axis * lag];
        squared += difference * difference;
    }
    return prefix_length(radii, [&](int k) { return squared_radii[k] < squared; });
}

// Add one axis's squared differences between point i and the partners from j on.
__device__ inline void add_axis(float (&squared)[PARTNERS], const float* axis, int i, int j) {
    const float4 a = *reinterpret_cast<const float4*>(axis + j);
    const float4 b = *reinterpret_cast<const float4*>(axis + j + 4);
    const float own = axis[i], theirs[PARTNERS] = {a.x, a.y, a.z, a.w, b.x, b.y, b.z, b.w};
#pragma unroll
    for (int k = 0; k < PARTNERS; ++k)
        squared[k] = __fmaf_rn(theirs[k] - own, theirs[k] - own, squared[k]);
}

// Adds each pair to `shells`, (rows, radii), at the first radius that holds it. `limits` is
// (rows, 2, radii): the inner ones, then the outer.
KERNEL count_pairs(
    int first_block, const Value* windows, const int* order, const float* coordinates,
    const i64* offsets, int rows, int tiles, int dim, int lag, int theiler,
    const double* squared_radii, const float* limits, int radii, u64* shells) {
    __shared__ float inner[MOST_RADII];
    __shared__ float outer[MOST_RADII];
    __shared__ int histogram[MOST_RADII][WARP];

    const unsigned block = first_block + blockIdx.x;
    const Span span = nth_span(offsets, rows, block % tiles, THREADS);
    const int points = span.length, first = span.start, t = thread_index(), lane = lane_index();
    const int earliest = block / tiles * PARTNER_SPAN;
    const int stop = min(earliest + PARTNER_SPAN, points);
    if (stop <= max(first, earliest)) return;

    if (t < radii) {
        inner[t] = limits[span.row * 2 * radii + t];
        outer[t] = limits[(span.row * 2 + 1) * radii + t];
    }
    for (int k = t / WARP; k < radii; k += WARPS) histogram[k][lane] = 0;
    __syncthreads();

    const Value* x = window_of(windows, span, dim, lag);
    const int* times = order + span.offset;
    const float* axes = coordinates + coordinates_of(span, dim);
    const double* exact_radii = squared_radii + span.row * radii;
    const float largest = outer[radii - 1];
    const int i = first + t;
    for (int j = max(earliest, i - lane); j < stop && i < points; j += PARTNERS) {
        float squared[PARTNERS] = {};
        add_axis(squared, axes, i, j);
        if (j > i && squared[0] > largest) break;
#pragma unroll 1
        for (int axis = 1; axis < dim; ++axis)
            add_axis(squared, axes + (i64)axis * padded(points), i, j);
#pragma unroll
        for (int k = 0; k < PARTNERS; ++k) {
            if (squared[k] > largest || j + k <= i) continue;
            if (theiler && abs(times[j + k] - times[i]) <= theiler) continue;
            int shell = prefix_length(radii - 1, [&](int r) { return outer[r] < squared[k]; });
            if (squared[k] > inner[shell])
                shell = exact_shell(x + times[i], x + times[j + k], dim, lag, exact_radii, radii);
            if (shell < radii) atomicAdd(&histogram[shell][lane], 1);
        }
    }
    __syncthreads();

    for (int k = t / WARP; k < radii; k += WARPS) {
        const int pairs = warp_sum(histogram[k][lane]);
        if (lane == 0 && pairs) atomicAdd(shells + span.row * radii + k, (u64)pairs);
    }
}
