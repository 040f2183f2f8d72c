// Correlation sums: how many pairs of embedded points lie within each radius.
//
// Distances are taken in FP32, on a copy of the window scaled to [-1, 1]. For each radius the host
// gives two FP32 limits: up to the inner one a pair is surely inside, and past the outer one surely
// outside. Only the rare pair between them is measured again in FP64, so the counts are exact.
//
// A thread keeps one point and meets the others eight at a time; the whole warp reads the same
// eight, which is a broadcast. Each lane has its own column of the histogram, and so its own bank.

constexpr int MOST_RADII = 64;
constexpr int PARTNER_SPAN = 2048;
constexpr int PARTNERS = 8;

// `scaled` has PARTNERS spare values after each row, so that the last step may read on.
KERNEL scale_windows(
    const Value* windows, int rows, int length, const double* centres, const double* scales,
    float* scaled) {
    for_each_element(rows, length + PARTNERS, [&](i64 row, int i) {
        const double centred = i < length ? windows[row * length + i] - centres[row] : 0.0;
        scaled[row * (length + PARTNERS) + i] = (float)(centred * scales[row]);
    });
}

// The first radius that holds the points at x and y, by the definition.
__device__ __noinline__ int exact_shell(
    const Value* x, const Value* y, int dim, int lag, const double* squared_radii, int radii) {
    double squared = 0.0;
    for (int axis = 0; axis < dim; ++axis) {
        const double difference = (double)y[axis * lag] - x[axis * lag];
        squared += difference * difference;
    }
    return prefix_length(radii, [&](int k) { return squared_radii[k] < squared; });
}

// Adds each pair to `shells`, (rows, radii), at the first radius that holds it. `limits` is
// (rows, 2, radii): the inner ones, then the outer.
KERNEL count_pairs(
    const Value* windows, const float* scaled, int length, int dim, int lag, int theiler,
    const double* squared_radii, const float* limits, int radii, u64* shells) {
    __shared__ float inner[MOST_RADII];
    __shared__ float outer[MOST_RADII];
    __shared__ int histogram[MOST_RADII][WARP];

    const int points = length - (dim - 1) * lag, t = thread_index();
    const int tiles = ceil_div(points, THREADS), first = blockIdx.x % tiles * THREADS;
    const Span span = nth_span(blockIdx.x / tiles, points, PARTNER_SPAN);
    if (span.stop <= first + theiler + 1) return;

    if (t < radii) {
        inner[t] = limits[span.row * 2 * radii + t];
        outer[t] = limits[(span.row * 2 + 1) * radii + t];
    }
    for (int k = t / WARP; k < radii; k += WARPS) histogram[k][lane_index()] = 0;
    __syncthreads();

    const Value* x = windows + span.row * length;
    const float* y = scaled + span.row * (length + PARTNERS);
    const float reach = outer[radii - 1];
    const int i = first + t, start = max(span.start, i - lane_index() + theiler + 1);
    for (int j = start; j < span.stop && i < points; j += PARTNERS) {
        float squared[PARTNERS] = {};
        for (int axis = 0; axis < dim; ++axis) {
            const float own = y[i + axis * lag];
#pragma unroll
            for (int k = 0; k < PARTNERS; ++k) {
                const float difference = y[j + k + axis * lag] - own;
                squared[k] = __fmaf_rn(difference, difference, squared[k]);
            }
        }
#pragma unroll
        for (int k = 0; k < PARTNERS; ++k) {
            if (squared[k] > reach || j + k - i <= theiler || j + k >= span.stop) continue;
            int shell = prefix_length(radii - 1, [&](int r) { return outer[r] < squared[k]; });
            if (squared[k] > inner[shell])
                shell = exact_shell(
                    x + i, x + j + k, dim, lag, squared_radii + span.row * radii, radii);
            if (shell < radii) atomicAdd(&histogram[shell][lane_index()], 1);
        }
    }
    __syncthreads();

    for (int k = t / WARP; k < radii; k += WARPS) {
        const int pairs = warp_sum(histogram[k][lane_index()]);
        if (lane_index() == 0 && pairs) atomicAdd(shells + span.row * radii + k, (u64)pairs);
    }
}
