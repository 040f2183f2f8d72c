// PTX's types, and those of its instructions that C++ has no operator for.
#pragma once

#include "kernel.h"

#define INLINE __attribute__((always_inline)) static inline

namespace ptx {

using namespace emulator;
using u8 = unsigned char;
using u16 = unsigned short;
using u32 = unsigned;
using u64 = unsigned long long;
using s8 = signed char;
using s16 = short;
using s32 = int;
using s64 = long long;
using f32 = float;
using f64 = double;

static const Grid* grid;
static char* shared;

// The scheduler runs whole warps, so some threads may lie beyond the block.
INLINE bool enter(const long long* slots, u64 shared_bytes) {
    grid = reinterpret_cast<const Grid*>(slots[0]);
    if (shared_bytes) shared = static_cast<char*>(shared_memory("memory", shared_bytes, 4));
    return thread_index().x < grid->threads;
}

INLINE u32 lane() { return thread_index().x % 32; }

INLINE u64 aligned(u64 address, u64 size) {
    if (address % size) fault("misaligned access");
    return address;
}

INLINE f32 to_f32(u32 bits) { return __builtin_bit_cast(f32, bits); }
INLINE f64 to_f64(u64 bits) { return __builtin_bit_cast(f64, bits); }
INLINE u32 from_f32(f32 x) { return __builtin_bit_cast(u32, x); }
INLINE u64 from_f64(f64 x) { return __builtin_bit_cast(u64, x); }
INLINE f32 flushed(f32 x) { return __builtin_fabsf(x) < __FLT_MIN__ ? x * 0 : x; }

INLINE f32 fused(f32 a, f32 b, f32 c) { return __builtin_fmaf(a, b, c); }
INLINE f64 fused(f64 a, f64 b, f64 c) { return __builtin_fma(a, b, c); }
INLINE f32 root(f32 x) { return __builtin_sqrtf(x); }
INLINE f64 root(f64 x) { return __builtin_sqrt(x); }
INLINE f32 rough_reciprocal(f32 x) { return 1 / x; }
INLINE f64 rough_reciprocal(f64 x) { return to_f64(from_f64(1 / x) >> 32 << 32); }

INLINE f32 magnitude(f32 x) { return __builtin_fabsf(x); }
INLINE f64 magnitude(f64 x) { return __builtin_fabs(x); }
template <typename T> INLINE T magnitude(T x) { return x < 0 ? -x : x; }

// A card does not trap on an integer division by zero.
INLINE f32 quotient(f32 a, f32 b) { return a / b; }
INLINE f64 quotient(f64 a, f64 b) { return a / b; }
template <typename T> INLINE T quotient(T a, T b) { return b ? a / b : T(-1); }

template <typename T> constexpr u32 BITS = 8 * sizeof(T);

template <typename T> INLINE T high_product(T a, T b) { return __int128(a) * b >> BITS<T>; }
template <typename T> INLINE T shift_left(T x, u32 by) { return by < BITS<T> ? x << by : 0; }
template <typename T> INLINE T shift_right(T x, u32 by) {
    return __int128(x) >> (by < 64 ? by : 64);
}

template <typename T> INLINE T field(T x, u8 start, u8 length) {
    const u32 spare = length < BITS<T> ? BITS<T> - length : 0;
    return shift_right(shift_left(shift_right(x, start), spare), spare);
}

template <typename T> INLINE T with_field(T bits, T x, u8 start, u8 length) {
    const T mask = shift_left(T(~shift_left(T(-1), length)), start);
    return (x & ~mask) | (shift_left(bits, start) & mask);
}

template <typename T> INLINE u32 leading_zeros(T x) {
    return x ? __builtin_clzll(x) - (64 - BITS<T>) : BITS<T>;
}

template <typename T> INLINE T reversed(T x) {
    T result = 0;
    for (u32 bit = 0; bit < BITS<T>; ++bit) result = result << 1 | (x >> bit & 1);
    return result;
}

// To a signed integer, saturating.
template <typename T> INLINE T truncated(f64 x) {
    const T most = (u64(1) << (BITS<T> - 1)) - 1;
    return x != x ? 0 : x >= f64(most) ? most : x <= f64(~most) ? ~most : T(x);
}

}  // namespace ptx
