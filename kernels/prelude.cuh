// What all kernels share. The host puts this text before each .cu file, and before both it defines
// Value, the windows' type, as int or double. The host also reads each kernel's parameters and each
// `constexpr int` from the source, so write those plainly.
//
// Every kernel runs as a one-dimensional grid of blocks of THREADS threads: grids stop at 65,535 in
// the other dimensions. Sizes are ints below 2^30, and offsets into a batch are 64-bit.
// A kernel of quadratic work takes `first_block`, so that the host can run its grid in slices.
// Windows are ragged: row r is values[offsets[r]] up to values[offsets[r + 1]].
// Loops that make only a few rounds are not unrolled: that would only cost registers.

using i64 = long long;
using u64 = unsigned long long;
using Symbol = unsigned short;

constexpr int THREADS = 256;
constexpr int WARP = 32;
constexpr int WARPS = 8;
constexpr unsigned ALL_LANES = 0xffffffffu;
static_assert(WARP * WARPS == THREADS);

// Asking for two blocks a multiprocessor allows 128 registers. Left to guess, ptxas aims lower and
// spills.
#define KERNEL extern "C" __global__ __launch_bounds__(THREADS, 2) void

__device__ inline int thread_index() { return threadIdx.x; }
__device__ inline int lane_index() { return threadIdx.x % WARP; }
__device__ inline i64 warp_in_grid(int first_block = 0) {
    return (i64)(first_block + blockIdx.x) * WARPS + threadIdx.x / WARP;
}
__device__ inline int ceil_div(int a, int b) { return (a + b - 1) / b; }

// Rows are cut into spans, so that a few long windows spread over the card as many short ones do.
// A span is the places from `start` to `stop` of a row that has `length` values from `offset` on.
struct Span {
    i64 row, offset;
    int length, start, stop;
};

// Span n of rows that all have one length.
__device__ inline Span nth_span(i64 n, int length, int width) {
    const int spans = ceil_div(length, width);
    const int start = (int)(n % spans) * width;
    return {n / spans, n / spans * length, length, start, min(start + width, length)};
}

// Span n of ragged rows, each taken without its last `fewer` places.
//
// Row r's spans are numbered from offsets[r] / width + r. That leaves room for them all, and needs
// no table. A number that is left over gets an empty span in row `rows`. The search starts where
// the row would be if all were equally long, so equal windows are found at once.
__device__ inline Span nth_span(const i64* offsets, int rows, i64 n, int width, int fewer = 0) {
    const auto first = [&](int row) { return (i64)((u64)offsets[row] / width) + row; };
    const Span none = {rows, 0, 0, 0, 0};
    const i64 spans = first(rows);
    if (n >= spans) return none;

    const int guess = (int)((u64)n * rows / spans);
    int low = guess, high = min(guess + 2, rows);
    if (first(low) > n) high = low, low = 0;
    else if (first(high) <= n) low = high, high = rows;
    while (high - low > 1) {
        const int middle = (low + high) / 2;
        if (first(middle) <= n) low = middle;
        else high = middle;
    }
    const int length = (int)(offsets[low + 1] - offsets[low]);
    const int start = (int)(n - first(low)) * width;
    if (start >= length - fewer) return none;
    return {low, offsets[low], length, start, min(start + width, length - fewer)};
}

// How many values a warp takes in the kernels that make one pass.
constexpr int WARP_SPAN = 256;

// Call visit(row, i) once for each element of a (rows, length) array, neighbours by neighbours.
template <typename Visit>
__device__ inline void for_each_element(int rows, int length, Visit visit) {
    const Span span = nth_span(warp_in_grid(), length, WARP_SPAN);
    if (span.row >= rows) return;
#pragma unroll 2
    for (int i = span.start + lane_index(); i < span.stop; i += WARP) visit(span.row, i);
}

// Call visit(span, i) once for each place i of ragged rows, but for the last `fewer` of each.
template <typename Visit>
__device__ inline void for_each_value(const i64* offsets, int rows, int fewer, Visit visit) {
    const Span span = nth_span(offsets, rows, warp_in_grid(), WARP_SPAN, fewer);
#pragma unroll 2
    for (int i = span.start + lane_index(); i < span.stop; i += WARP) visit(span, i);
}

// Fold the upper half of the lanes onto the lower until one is left. All lanes get the result.
template <typename T, typename Combine>
__device__ inline T warp_reduce(T value, Combine combine) {
    for (int half = WARP / 2; half > 0; half /= 2)
        value = combine(value, __shfl_xor_sync(ALL_LANES, value, half));
    return value;
}

template <typename T>
__device__ inline T warp_sum(T value) {
    return warp_reduce(value, [](T a, T b) { return a + b; });
}

template <typename T>
__device__ inline T warp_min(T value) {
    return warp_reduce(value, [](T a, T b) { return b < a ? b : a; });
}

template <typename T>
__device__ inline T warp_max(T value) {
    return warp_reduce(value, [](T a, T b) { return b > a ? b : a; });
}

// An integer that orders as the value does, both zeros alike. Most cards compare doubles at 1/32 or
// 1/64 of the integer rate.
__device__ inline int ordered(int value) { return value; }

__device__ inline i64 ordered(double value) {
    const i64 bits = __double_as_longlong(value);
    return bits < 0 ? -(bits & 0x7fffffffffffffffLL) : bits;
}

// The length of the prefix of 0 ... count - 1 on which holds(i) is true. The number of steps
// depends on the count alone, so lanes that search side by side do not diverge.
template <typename Predicate>
__device__ inline int prefix_length(int count, Predicate holds) {
    int known = 0;
    for (; count > 0; count /= 2) known += holds(known + count / 2) * (count - count / 2);
    return known;
}

// A row consists of sorted runs of `run` values, a power of two. Where does value i go when pairs
// of runs merge? A binary search of the other run tells, so all values move at once. Ties keep
// their order.
template <typename T>
__device__ inline int merged_place(const T* row, int length, int run, int i) {
    const int own = i & -run, other = own ^ run;
    const int others = max(0, min(run, length - other));
    const auto key = ordered(row[i]);
    const int before = prefix_length(others, [&](int k) {
        const auto rival = ordered(row[other + k]);
        return other < own ? rival <= key : rival < key;
    });
    return min(own, other) + (i - own) + before;
}

// Sort the rows that lie in the first `count` places of side 0, in shared memory, and carry their
// tags along. row_at(i) gives the Range of the row that holds place i, and none is longer than
// `longest`. The whole block takes part. Returns the side that holds the result.
struct Range {
    short start, length;
};

template <typename T, int SIZE, typename RowAt>
__device__ inline int sort_in_block(
    T (&values)[2][SIZE], short (&tags)[2][SIZE], int count, int longest, RowAt row_at) {
    int side = 0;
    __syncthreads();
    for (int run = 1; run < longest; run *= 2, side ^= 1) {
#pragma unroll 1
        for (int i = thread_index(); i < count; i += THREADS) {
            const Range row = row_at(i);
            const int place =
                row.start + merged_place(values[side] + row.start, row.length, run, i - row.start);
            values[side ^ 1][place] = values[side][i];
            tags[side ^ 1][place] = tags[side][i];
        }
        __syncthreads();
    }
    return side;
}

constexpr int SHARED_BINS = 4096;

// Let the block add to a row of zeroed `counts`: fill(bins) must use atomicAdd. It gets a histogram
// in shared memory where one fits, and otherwise the row itself.
template <typename Fill>
__device__ inline void add_to_histogram(int* counts, int bins, Fill fill) {
    __shared__ int partial[SHARED_BINS];
    if (bins > SHARED_BINS) return fill(counts);
#pragma unroll 1
    for (int bin = thread_index(); bin < bins; bin += THREADS) partial[bin] = 0;
    __syncthreads();
    fill(partial);
    __syncthreads();
#pragma unroll 1
    for (int bin = thread_index(); bin < bins; bin += THREADS)
        if (partial[bin]) atomicAdd(counts + bin, partial[bin]);
}
