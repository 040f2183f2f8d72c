// All-pairs distances between histograms, tiled like a matrix product, wholly in FP32.
//
// A block makes 64 x 64 distances and a thread 4 x 4 of them, from 16 words at a time in shared
// memory. Every term is symmetric and every pair adds its terms in the same order, so a distance
// has the same bits in any tile and either way round. Among one set, only the upper triangle is
// computed. An ECG uses few of the possible words, and those that would add only zeros are skipped.

constexpr int TILE = 64;
constexpr int HELD = 4;
constexpr int SIDE = 16;
constexpr int DEPTH = 16;
static_assert(SIDE * HELD == TILE && SIDE * SIDE == THREADS && 2 * DEPTH == WARP);

// Terms go into `recent`. Each settling moves that to `total` and keeps what was rounded off, so
// the error does not grow with the number of words.
struct Sum {
    float total = 0.0f, recent = 0.0f;

    __device__ void settle() {
        const float sum = total + recent;
        recent -= sum - total;
        total = sum;
    }
};

// Words are (weight, rank). Yang's distance multiplies the weights, and the information-based
// similarity adds them.
template <bool MULTIPLY>
struct RankMoves {
    Sum moves, weights;

    __device__ static unsigned needed(unsigned a, unsigned b) { return MULTIPLY ? a & b : a | b; }
    __device__ void add(float2 a, float2 b) {
        const float weight = MULTIPLY ? a.x * b.x : a.x + b.x;
        moves.recent = __fmaf_rn(fabsf(a.y - b.y), weight, moves.recent);
        weights.recent += weight;
    }
    __device__ void settle() { moves.settle(), weights.settle(); }
    __device__ float distance(int words) const {
        return moves.total / ((words - 1) * weights.total);
    }
};

// Words are (share, its rounding error).
template <bool CHI2>
struct Squares {
    Sum squares;

    __device__ static unsigned needed(unsigned a, unsigned b) { return a | b; }
    __device__ void add(float2 a, float2 b) {
        const float difference = (a.x - b.x) + (a.y - b.y);
        const float factor = CHI2 ? __fdividef(difference, fmaxf(a.x + b.x, 1e-37f)) : difference;
        squares.recent = __fmaf_rn(difference, factor, squares.recent);
    }
    __device__ void settle() { squares.settle(); }
    __device__ float distance(int) const { return CHI2 ? squares.total : sqrtf(squares.total); }
};

// The extra column lets the lanes that store one histogram's words use different banks.
using Slab = float2[DEPTH][TILE + 1];

// Past the last histogram or word come zeros, which add nothing to any metric. Returns a bit for
// each word that has weight in any histogram that this warp loaded.
__device__ inline unsigned load_slab(
    Slab& slab, const float* profiles, int count, int words, int first, int first_word) {
    const int depth = thread_index() % DEPTH, word = first_word + depth;
    bool seen = false;
    for (int k = thread_index() / DEPTH; k < TILE; k += THREADS / DEPTH) {
        float2 entry = make_float2(0.0f, 0.0f);
        if (first + k < count && word < words)
            entry = reinterpret_cast<const float2*>(profiles)[(i64)(first + k) * words + word];
        slab[depth][k] = entry;
        seen |= entry.x != 0.0f;
    }
    const unsigned lanes = __ballot_sync(ALL_LANES, seen);
    return (lanes | lanes >> DEPTH) & 0xffff;
}

template <typename Visit>
__device__ inline void for_each_held(Visit visit) {
#pragma unroll
    for (int a = 0; a < HELD; ++a) {
#pragma unroll
        for (int b = 0; b < HELD; ++b) visit(a, b);
    }
}

template <typename Metric>
__device__ inline void fill_tile(
    const float* rows, int height, const float* columns, int width, int words, int mirror,
    float* distances) {
    __shared__ Slab row_slab;
    __shared__ Slab column_slab;
    __shared__ unsigned seen_by_warp[WARPS];

    const int across = ceil_div(width, TILE);
    const int top = blockIdx.x / across * TILE, left = blockIdx.x % across * TILE;
    if (mirror && left < top) return;
    const int y = thread_index() / SIDE, x = thread_index() % SIDE;

    Metric held[HELD][HELD];
    for (int word = 0; word < words; word += DEPTH) {
        const unsigned in_rows = load_slab(row_slab, rows, height, words, top, word);
        const unsigned in_columns = load_slab(column_slab, columns, width, words, left, word);
        if (lane_index() == 0) seen_by_warp[thread_index() / WARP] = in_rows | in_columns << DEPTH;
        __syncthreads();
        unsigned seen = 0;
        for (int warp = 0; warp < WARPS; ++warp) seen |= seen_by_warp[warp];

        for (unsigned todo = Metric::needed(seen & 0xffff, seen >> DEPTH); todo; todo &= todo - 1) {
            const int depth = __ffs(todo) - 1;
            float2 ours[HELD], theirs[HELD];
#pragma unroll
            for (int k = 0; k < HELD; ++k) {
                ours[k] = row_slab[depth][y + k * SIDE];
                theirs[k] = column_slab[depth][x + k * SIDE];
            }
            for_each_held([&](int a, int b) { held[a][b].add(ours[a], theirs[b]); });
        }
        for_each_held([&](int a, int b) { held[a][b].settle(); });
        __syncthreads();
    }

    for_each_held([&](int a, int b) {
        const i64 row = top + y + a * SIDE, column = left + x + b * SIDE;
        if (row >= height || column >= width) return;
        const float distance = held[a][b].distance(words);
        distances[row * width + column] = distance;
        if (mirror && left > top) distances[column * width + row] = distance;
    });
}

KERNEL rank_distances(
    const float* rows, int height, const float* columns, int width, int words, int mirror,
    float* distances) {
    fill_tile<RankMoves<true>>(rows, height, columns, width, words, mirror, distances);
}

KERNEL ibs_distances(
    const float* rows, int height, const float* columns, int width, int words, int mirror,
    float* distances) {
    fill_tile<RankMoves<false>>(rows, height, columns, width, words, mirror, distances);
}

KERNEL euclidean_distances(
    const float* rows, int height, const float* columns, int width, int words, int mirror,
    float* distances) {
    fill_tile<Squares<false>>(rows, height, columns, width, words, mirror, distances);
}

KERNEL chi2_distances(
    const float* rows, int height, const float* columns, int width, int words, int mirror,
    float* distances) {
    fill_tile<Squares<true>>(rows, height, columns, width, words, mirror, distances);
}
