// The rules that turn values into symbols. Each is one coalesced pass, a thread a symbol.

KERNEL symbolize_uniform(
    const Value* windows, const i64* offsets, int rows, const double* low, const double* high,
    int levels, Symbol* symbols) {
    for_each_value(offsets, rows, 0, [&](const Span& span, int i) {
        const double least = low[span.row], most = high[span.row];
        const double x = fmin(fmax((double)windows[span.offset + i], least), most);
        const int level = (int)((x - least) * levels / (most > least ? most - least : 1.0));
        symbols[span.offset + i] = min(level, levels - 1);
    });
}

KERNEL symbolize_steps(
    const Value* windows, const i64* offsets, int rows, int ties, Symbol* symbols) {
    for_each_value(offsets, rows, 1, [&](const Span& span, int i) {
        const Value* x = windows + span.offset + i;
        const auto before = ordered(x[0]), after = ordered(x[1]);
        symbols[span.offset - span.row + i] = after == before ? ties : after > before;
    });
}

KERNEL symbolize_bands(
    const Value* windows, const i64* offsets, int rows, const double* edges, int edge_count,
    const Symbol* codes, Symbol* symbols) {
    for_each_value(offsets, rows, 0, [&](const Span& span, int i) {
        const double* own = edges + span.row * edge_count;
        const i64 x = ordered((double)windows[span.offset + i]);
        const int band = prefix_length(edge_count, [&](int k) { return ordered(own[k]) < x; });
        symbols[span.offset + i] = codes[band];
    });
}

// A pattern's lexicographic number is its Lehmer code, read in the factorial base by Horner's rule.
KERNEL symbolize_ordinal(
    const Value* windows, const i64* offsets, int rows, int order, int lag, Symbol* symbols) {
    const int fewer = (order - 1) * lag;
    for_each_value(offsets, rows, fewer, [&](const Span& span, int i) {
        const Value* x = windows + span.offset + i;
        int code = 0;
        for (int a = 0; a < order - 1; ++a) {
            const auto pivot = ordered(x[a * lag]);
            code *= order - a;
#pragma unroll 1
            for (int b = a + 1; b < order; ++b) code += ordered(x[b * lag]) < pivot;
        }
        symbols[span.offset - span.row * fewer + i] = code;
    });
}
