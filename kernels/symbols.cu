// The rules that turn values into symbols. Each is one coalesced pass, a thread a symbol.

KERNEL symbolize_uniform(
    const Value* windows, int rows, int length, const double* low, const double* high, int levels,
    Symbol* symbols) {
    for_each_element(rows, length, [&](i64 row, int i) {
        const double range = high[row] > low[row] ? high[row] - low[row] : 1.0;
        const int level = (int)((windows[row * length + i] - low[row]) * levels / range);
        symbols[row * length + i] = min(level, levels - 1);
    });
}

KERNEL symbolize_steps(const Value* windows, int rows, int length, int ties, Symbol* symbols) {
    const int count = length - 1;
    for_each_element(rows, count, [&](i64 row, int i) {
        const Value* x = windows + row * length + i;
        const auto before = ordered(x[0]), after = ordered(x[1]);
        symbols[row * count + i] = after == before ? ties : after > before;
    });
}

KERNEL symbolize_bands(
    const Value* windows, int rows, int length, const double* edges, int edge_count,
    const Symbol* codes, Symbol* symbols) {
    for_each_element(rows, length, [&](i64 row, int i) {
        const double* own = edges + row * edge_count;
        const i64 x = ordered((double)windows[row * length + i]);
        const int band = prefix_length(edge_count, [&](int k) { return ordered(own[k]) < x; });
        symbols[row * length + i] = codes[band];
    });
}

// A pattern's lexicographic number is its Lehmer code, read in the factorial base by Horner's rule.
KERNEL symbolize_ordinal(
    const Value* windows, int rows, int length, int order, int lag, Symbol* symbols) {
    const int count = length - (order - 1) * lag;
    for_each_element(rows, count, [&](i64 row, int i) {
        const Value* x = windows + row * length + i;
        int code = 0;
        for (int a = 0; a < order - 1; ++a) {
            const auto pivot = ordered(x[a * lag]);
            code *= order - a;
#pragma unroll 1
            for (int b = a + 1; b < order; ++b) code += ordered(x[b * lag]) < pivot;
        }
        symbols[row * count + i] = code;
    });
}
