// Template matching for approximate and sample entropy, 32 comparisons to an instruction.
//
// A block owns a tile of 256 columns of one window. It sorts them, and tabulates for each k the set
// of the k least, as a bitset. The columns within tolerance of any sample are a range of that
// order, so their set is the XOR of two entries. A template's matches are the AND of its samples'
// sets, each shifted one column further, and __popc counts them. All tolerances share the table.
//
// Column c is bit c / 8 of word c % 8. Shifting a set by a column then only renames registers, but
// for the one word that wraps round.
//
// Shared memory sets the pace, and lanes that read scattered places clash in its banks. So each
// sample's set is looked up once, and left in a row where its neighbours read it with no clash.

constexpr int COLUMNS = 256;
constexpr int SET_WORDS = 8;
constexpr int LONGEST_TEMPLATE = 128;
constexpr int TEMPLATE_SPAN = 8192;
constexpr int SUM_SPAN = 1024;
static_assert(COLUMNS == THREADS && COLUMNS == SET_WORDS * WARP && LONGEST_TEMPLATE < COLUMNS - 1);

// The least and greatest values that match x. Finding them once keeps FP64 out of the matching.
__device__ inline void find_bounds(int x, double tolerance, int* bounds) {
    const i64 margin = (i64)fmin(tolerance, 4294967296.0);
    bounds[0] = (int)max(x - margin, -2147483648LL);
    bounds[1] = (int)min(x + margin, 2147483647LL);
}

__device__ inline double from_ordered(i64 key) {
    return key < 0 ? -__longlong_as_double(-key) : __longlong_as_double(key);
}

// The least y for which x - y, as rounded, is within tolerance. It is near x - tolerance, but when
// that is close to zero it may be very many doubles away, so bisect.
__device__ inline double least_match(double x, double tolerance) {
    const auto matches = [&](double y) { return x - y <= tolerance; };
    const double guess = x - tolerance, doubt = (fabs(x) + tolerance) * 1e-15;
    i64 inside = ordered(matches(guess + doubt) ? guess + doubt : x);
    i64 outside = ordered(matches(guess - doubt) ? -1e300 : guess - doubt);
    while (inside > outside + 1) {
        const i64 middle = outside + (i64)(((u64)inside - (u64)outside) / 2);
        if (matches(from_ordered(middle))) inside = middle;
        else outside = middle;
    }
    return from_ordered(inside);
}

__device__ inline void find_bounds(double x, double tolerance, double* bounds) {
    tolerance = fmin(tolerance, 1e200);  // No two values are further apart.
    bounds[0] = least_match(x, tolerance);
    bounds[1] = -least_match(-x, tolerance);
}

// Each window has `sweep` tolerances. `bounds` is (sweep, the values of all windows, 2).
KERNEL bound_matches(
    const Value* windows, const i64* offsets, int rows, int sweep, const double* tolerances,
    Value* bounds) {
    for_each_value(offsets, rows, 0, [&](const Span& span, int i) {
        const i64 at = span.offset + i;
#pragma unroll 1
        for (int k = 0; k < sweep; ++k) {
            const double tolerance = tolerances[span.row * sweep + k];
            find_bounds(windows[at], tolerance, bounds + 2 * (k * offsets[rows] + at));
        }
    });
}

// Entry k of the table is two uint4s, kept apart so that neighbouring entries differ in bank.
using Table = unsigned[2][COLUMNS + 1][4];

// One set for each thread's sample, laid out likewise.
using Sets = unsigned[2][THREADS][4];

// Each thread fills one word of eight successive entries, starting from what lies before them.
__device__ inline void tabulate(
    Table& table, const short* columns, int count, unsigned* group_sets) {
    constexpr int GROUP = COLUMNS * SET_WORDS / THREADS;
    const int word = thread_index() % SET_WORDS, first = thread_index() / SET_WORDS * GROUP;
    const int stop = min(first + GROUP, count);
    const auto bit = [&](int k) {
        return (unsigned)(columns[k] % SET_WORDS == word) << columns[k] / SET_WORDS;
    };

    unsigned set = 0;
    for (int k = first; k < stop; ++k) set |= bit(k);
    group_sets[thread_index()] = set;
    __syncthreads();

    set = 0;
    if (first == 0) table[word / 4][0][word % 4] = 0;
    if (first >= count) return;
    for (int earlier = word; earlier < thread_index(); earlier += SET_WORDS)
        set |= group_sets[earlier];
    for (int k = first; k < stop; ++k) table[word / 4][k + 1][word % 4] = set |= bit(k);
}

// The sorted columns as a binary tree, in which node n has the children 2n and 2n + 1. A level's
// nodes are neighbours, and so differ in bank; in sorted order they would share a few banks.
using Key = decltype(ordered(Value()));
constexpr int LEVELS = 8;
static_assert(1 << LEVELS == COLUMNS);

// Copies of the greatest value fill up a short tile.
__device__ inline void plant(Key* tree, const Value* sorted, int count) {
    const int place = thread_index() + 1;
    if (place == COLUMNS) return;
    tree[(COLUMNS + place) >> __ffs(place)] = ordered(sorted[min(place, count) - 1]);
}

// How many of the least columns have keys of which holds(key) is true.
template <typename Predicate>
__device__ inline int search(const Key* tree, int count, Predicate holds) {
    int node = 1;
#pragma unroll
    for (int level = 0; level < LEVELS; ++level) node = 2 * node + holds(tree[node]);
    return min(node - COLUMNS, count);
}

// A set of columns in registers.
struct Set {
    uint4 halves[2];
};

template <typename Rows>
__device__ inline Set load_set(const Rows& rows, int k) {
    const auto half = [&](int which) { return *reinterpret_cast<const uint4*>(rows[which][k]); };
    return {{half(0), half(1)}};
}

// The columns from place `first` of the sorted order up to place `stop`.
__device__ inline Set columns_between(const Table& table, int first, int stop) {
    if (first == stop) return {};
    const Set low = load_set(table, first), high = load_set(table, stop);
    const auto half = [&](int which) {
        const uint4 a = low.halves[which], b = high.halves[which];
        return uint4{a.x ^ b.x, a.y ^ b.y, a.z ^ b.z, a.w ^ b.w};
    };
    return {{half(0), half(1)}};
}

// Bit c of `ends` says that a match so far ends at column c. Extend them all by one sample, which
// matches the columns in `set`.
__device__ inline void extend(unsigned (&ends)[SET_WORDS], const Set& set) {
    const uint4 a = set.halves[0], b = set.halves[1];
    const unsigned within[SET_WORDS] = {a.x, a.y, a.z, a.w, b.x, b.y, b.z, b.w};
    unsigned previous = ends[SET_WORDS - 1] << 1;
#pragma unroll
    for (int word = 0; word < SET_WORDS; ++word) {
        const unsigned own = ends[word];
        ends[word] = previous & within[word];
        previous = own;
    }
}

__device__ inline unsigned count_columns(const unsigned (&set)[SET_WORDS]) {
    unsigned count = 0;
#pragma unroll
    for (int word = 0; word < SET_WORDS; ++word) count += __popc(set[word]);
    return count;
}

// The matches in the tile of this thread's template, whose first sample matches the columns in
// `own`: of m samples in the low half, and of m + 1 in the high half.
__device__ inline u64 match_template(const Set& own, const Sets& sets, int m, bool has_long) {
    // Column 0 only stands before the others, so that the first sample is an extension too.
    unsigned ends[SET_WORDS];
#pragma unroll
    for (int word = 0; word < SET_WORDS; ++word) ends[word] = ALL_LANES;
    extend(ends, own);
#pragma unroll 1
    for (int k = 1; k < m; ++k) extend(ends, load_set(sets, thread_index() + k));

    // A short match that ends in the last column can't be extended here: it is the next tile's.
    ends[SET_WORDS - 1] &= ALL_LANES >> 1;
    const u64 short_matches = count_columns(ends);
    if (!has_long) return short_matches;
    extend(ends, load_set(sets, thread_index() + m));
    return short_matches | (u64)count_columns(ends) << 32;
}

// Aligned, so that one load fetches both.
struct alignas(2 * sizeof(Value)) Bounds {
    Value least, most;
};

// Adds to `counts`, (sweep, the values of all windows), at each template's first value. Tiles
// overlap, so that each holds whole long templates. A block matches one span of templates to one.
KERNEL match_tiles(
    int first_block, const Value* windows, const i64* offsets, int rows, int tiles, int m,
    int sweep, const Value* bounds, u64* counts) {
    __shared__ Value values[2][COLUMNS];
    __shared__ short columns[2][COLUMNS];
    __shared__ __align__(16) Table table;
    __shared__ __align__(16) Sets sets;

    const unsigned block = first_block + blockIdx.x;
    const Span tile = nth_span(offsets, rows, block % tiles, COLUMNS - 1 - m, m - 1);
    const int length = tile.length, t = thread_index();
    const int earliest = block / tiles * TEMPLATE_SPAN;
    const int stop = min(earliest + TEMPLATE_SPAN, length - m + 1);
    if (earliest >= stop) return;
    const int count = min(COLUMNS - 1, length - tile.start);

    if (t < count) {
        values[0][t] = windows[tile.offset + tile.start + t];
        columns[0][t] = t + 1;
    }
    const auto row_at = [&](int) { return Range{0, (short)count}; };
    const int side = sort_in_block(values, columns, count, count, row_at);
    // Both borrow memory that is idle, so that three blocks fit a T4's multiprocessor.
    Key* tree = reinterpret_cast<Key*>(values[side ^ 1]);
    plant(tree, values[side], count);
    tabulate(table, columns[side], count, reinterpret_cast<unsigned*>(sets));
    __syncthreads();

    for (int which = 0; which < sweep; ++which) {
        const i64 offset = which * offsets[rows] + tile.offset;
        for (int start = earliest; start < stop; start += THREADS - m) {
            const int i = start + t;
            int low = 0, high = 0;
            if (i < length) {
                const Bounds both = reinterpret_cast<const Bounds*>(bounds)[offset + i];
                const Key least = ordered(both.least), most = ordered(both.most);
                low = search(tree, count, [&](Key key) { return key < least; });
                high = search(tree, count, [&](Key key) { return key <= most; });
            }
            const Set own = columns_between(table, low, high);
            *reinterpret_cast<uint4*>(sets[0][t]) = own.halves[0];
            *reinterpret_cast<uint4*>(sets[1][t]) = own.halves[1];
            __syncthreads();
            // A heart rate drifts, so whole warps often find nothing near them in a distant tile.
            if (low != high && t < THREADS - m && i < stop) {
                const u64 found = match_template(own, sets, m, i + m < length);
                if (found) atomicAdd(counts + offset + i, found);
            }
            __syncthreads();
        }
    }
}

// Adds to `sums`, (4, rows, sweep): the scaled logarithms of the short and long counts, then twice
// the short and long pairs. The terms are integers, so their order does not matter.
KERNEL sum_matches(
    const u64* counts, const i64* offsets, int rows, int m, int sweep, const i64* tables,
    const i64* table_starts, u64* sums) {
    const Span span = nth_span(offsets, rows, warp_in_grid() / sweep, SUM_SPAN, m - 1);
    if (span.row >= rows) return;
    const int which = (int)(warp_in_grid() % sweep);
    const i64* logs = tables + table_starts[span.row];

    i64 totals[4] = {};
    for (int i = span.start + lane_index(); i < span.stop; i += WARP) {
        const u64 both = counts[which * offsets[rows] + span.offset + i];
        const i64 short_matches = both & ALL_LANES, long_matches = both >> 32;
        totals[0] += logs[short_matches];
        totals[1] += logs[long_matches];
        // Sample entropy leaves out the last short template, so take back what others count of it.
        const bool last = i == span.length - m;
        totals[2] += last ? 1 - short_matches : short_matches - 1;
        totals[3] += last ? 0 : long_matches - 1;
    }
#pragma unroll
    for (int k = 0; k < 4; ++k) {
        const i64 total = warp_sum(totals[k]);
        const i64 place = ((i64)k * rows + span.row) * sweep + which;
        if (lane_index() == 0) atomicAdd(sums + place, (u64)total);
    }
}
