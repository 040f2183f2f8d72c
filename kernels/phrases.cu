// LZ76 phrase counts, by a bit-parallel search for each phrase's longest earlier copy.
//
// The window is turned into one bitset for each symbol. A lane then follows 32 candidate copies at
// once: for each next symbol of the phrase it ANDs them with that symbol's shifted bitset, until
// none is left. A large alphabet would need too many bitsets, so symbols are split into octal
// digits and matched digit by digit.
//
// A phrase starts where the last one ends, which ties a window to one warp. With too few windows to
// fill the card, scouts go first: each parses one span as if a phrase began there, and notes the
// ends it finds. Parses from different starts soon fall into step, so the true parse finds nearly
// all of its phrases noted, and searches only for the rest.

constexpr int DIGIT_BITS = 3;
constexpr int DIGIT_VALUES = 8;
constexpr int SCOUT_OVERRUN = 8;    // Phrases past its span, to fall in with the next scout.
constexpr int SCOUT_PATIENCE = 512;  // On a flat line all scouts would follow one endless phrase.

// A row's bitsets are (digits, DIGIT_VALUES, words). The last word is spare, for reading ahead.
__device__ inline int bitset_words(int length) { return ceil_div(length, WARP) + 1; }

// Where a row's bitsets start. That leaves room for them, whatever the rows' lengths.
__device__ inline i64 bitsets_of(i64 row, i64 offset, int digits) {
    return (offset / WARP + 2 * row) * digits * DIGIT_VALUES;
}

__device__ inline int bitset_of(int symbol, int digit) {
    return digit * DIGIT_VALUES + (symbol >> digit * DIGIT_BITS) % DIGIT_VALUES;
}

// `bitsets` starts as zeros. A warp makes one word of each with a ballot.
KERNEL mark_symbols(
    const Symbol* symbols, const i64* offsets, int rows, int digits, unsigned* bitsets) {
    const Span span = nth_span(offsets, rows, warp_in_grid(), WARP_SPAN);
    if (span.row >= rows) return;
    const int length = span.length, words = bitset_words(length), lane = lane_index();
    unsigned* own = bitsets + bitsets_of(span.row, span.offset, digits);

    for (int start = span.start; start < span.stop; start += WARP) {
        const bool inside = start + lane < length;
        const int symbol = inside ? symbols[span.offset + start + lane] : 0;
#pragma unroll 1
        for (int digit = 0; digit < digits; ++digit) {
            // Lane v gathers the lanes whose digit is v, one bit of the digit at a time.
            unsigned word = ALL_LANES;
            for (int bit = 0; bit < DIGIT_BITS; ++bit) {
                const unsigned set =
                    __ballot_sync(ALL_LANES, symbol >> (digit * DIGIT_BITS + bit) & 1);
                word &= lane >> bit & 1 ? set : ~set;
            }
            if (lane < DIGIT_VALUES)
                own[(i64)(digit * DIGIT_VALUES + lane) * words + start / WARP] = word;
        }
    }
}

struct Text {
    const Symbol* symbols;
    const unsigned* bitsets;
    int length, digits;

    // Which of the 32 copies that begin at 32 * word agree with the phrase at `start` at `step`.
    __device__ unsigned agreeing(int word, int start, int step) const {
        const int symbol = symbols[start + step];
        unsigned copies = ALL_LANES;
#pragma unroll 1
        for (int digit = 0; digit < digits; ++digit) {
            const unsigned* bits =
                bitsets + (i64)bitset_of(symbol, digit) * bitset_words(length) + word + step / WARP;
            copies &= __funnelshift_r(bits[0], bits[1], step);
        }
        return copies;
    }

    // The length of the longest earlier copy of what follows `start`, up to `limit`. For a warp.
    __device__ int longest_copy(int start, int limit) const {
        int best = 0;
        for (int word = lane_index(); word * WARP < start && best < limit; word += WARP) {
            // To beat the best, a copy must agree one step past it, and few do.
            unsigned copies = agreeing(word, start, best);
            if (start - word * WARP < WARP) copies &= (1u << start % WARP) - 1;
            int step = 0;
            while (copies && step < limit && (copies &= agreeing(word, start, step))) ++step;
            best = max(best, step);
        }
        return warp_max(best);
    }
};

__device__ inline Text text_of(
    const Symbol* symbols, const unsigned* bitsets, const i64* offsets, i64 row, int digits) {
    const int length = (int)(offsets[row + 1] - offsets[row]);
    const unsigned* own = bitsets + bitsets_of(row, offsets[row], digits);
    return {symbols + offsets[row], own, length, digits};
}

// `ends` starts as zeros, and gets the end of the phrase at each start that a scout tried.
KERNEL scout_phrases(
    const Symbol* symbols, const unsigned* bitsets, const i64* offsets, int rows, int digits,
    int span_width, int* ends) {
    const Span span = nth_span(offsets, rows, warp_in_grid(), span_width);
    if (span.row >= rows) return;
    const Text text = text_of(symbols, bitsets, offsets, span.row, digits);
    const int length = text.length;

    for (int start = span.start, overrun = 0; start < length && overrun < SCOUT_OVERRUN;) {
        const int copied = text.longest_copy(start, min(SCOUT_PATIENCE, length - start));
        if (copied == SCOUT_PATIENCE) return;
        const int end = start + copied + 1;
        if (lane_index() == 0) atomicMax(ends + span.offset + start, end);
        overrun += start >= span.stop;
        start = end;
    }
}

// `ends` is read only if `scouted`.
KERNEL count_phrases(
    const Symbol* symbols, const unsigned* bitsets, const i64* offsets, int rows, int digits,
    const int* ends, int scouted, i64* counts) {
    const i64 row = warp_in_grid();
    if (row >= rows) return;
    const Text text = text_of(symbols, bitsets, offsets, row, digits);
    const int length = text.length;

    int phrases = 0;
    for (int start = 0; start < length; ++phrases) {
        const int noted = scouted ? ends[offsets[row] + start] : 0;
        start = noted ? noted : start + text.longest_copy(start, length - start) + 1;
    }
    if (lane_index() == 0) counts[row] = phrases;
}
