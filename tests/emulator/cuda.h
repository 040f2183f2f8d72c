// CUDA's keywords, built-in variables and intrinsics, for compiling the kernels with g++.
// It includes no standard header, as NVRTC offers none either.
#pragma once

#include "runtime.h"

namespace emulator {

// Races are tracked element by element.
template <typename T> struct Element { using Type = T; };
template <typename T, unsigned long N> struct Element<T[N]> : Element<T> {};

template <typename T>
T& shared(const char* name) {
    return *static_cast<T*>(shared_memory(name, sizeof(T), sizeof(typename Element<T>::Type)));
}

inline unsigned long long in_warp(
    Wait kind, unsigned mask, int line, unsigned long long value, int source) {
    if (mask != 0xffffffffu) fault("only whole warps are emulated");
    return wait_for_others(kind, line, value, source);
}

template <typename T>
T shuffle(unsigned mask, T value, int source, int line) {
    unsigned long long bits = 0;
    __builtin_memcpy(&bits, &value, sizeof value);
    bits = in_warp(SHUFFLE, mask, line, bits, source);
    __builtin_memcpy(&value, &bits, sizeof value);
    return value;
}

template <typename T, typename Combine>
__attribute__((no_sanitize("thread"), noinline)) T atomic(T* address, T value, Combine) {
#ifdef __SANITIZE_THREAD__
    check_atomic(address, sizeof(T));
#endif
    const T old = *address;
    *address = Combine::apply(old, value);
    return old;
}

struct Add { template <typename T> static T apply(T a, T b) { return a + b; } };
struct Max { template <typename T> static T apply(T a, T b) { return a < b ? b : a; } };

// The compiler's own view of a kernel's parameters, to check the launcher's against.
template <typename T> struct Code;
template <> struct Code<int> { static constexpr char LETTER = 'i'; };
template <> struct Code<unsigned> { static constexpr char LETTER = 'I'; };
template <> struct Code<long long> { static constexpr char LETTER = 'q'; };
template <> struct Code<unsigned long long> { static constexpr char LETTER = 'Q'; };
template <> struct Code<unsigned short> { static constexpr char LETTER = 'H'; };
template <> struct Code<float> { static constexpr char LETTER = 'f'; };
template <> struct Code<double> { static constexpr char LETTER = 'd'; };

template <typename T>
struct Passed { static constexpr char HOW = '=', WHAT = Code<T>::LETTER; };
template <typename T>
struct Passed<T*> { static constexpr char HOW = 'w', WHAT = Code<T>::LETTER; };
template <typename T>
struct Passed<const T*> { static constexpr char HOW = 'r', WHAT = Code<T>::LETTER; };

template <typename... Parameters>
const char* signature(void (*)(Parameters...)) {
    static const char text[] = {Passed<Parameters>::HOW..., Passed<Parameters>::WHAT..., 0};
    return text;
}

// Each argument lies at the start of its own eight bytes. Braces fix the order of evaluation.
template <typename... Parameters>
void call(void (*kernel)(Parameters...), const long long* slots) {
    struct Call {
        Call(void (*kernel)(Parameters...), Parameters... arguments) { kernel(arguments...); }
    };
    Call{kernel, *reinterpret_cast<const Parameters*>(slots++)...};
}

}  // namespace emulator

#define __global__
#define __device__
#define __noinline__ __attribute__((noinline))
#define __launch_bounds__(threads, blocks)
#define __align__(bytes)
#define threadIdx emulator::thread_index()
#define blockIdx emulator::block_index()

struct alignas(8) float2 { float x, y; };
struct alignas(16) float4 { float x, y, z, w; };
struct alignas(16) uint4 { unsigned x, y, z, w; };
inline float2 make_float2(float x, float y) { return {x, y}; }

inline void __syncthreads(int line = __builtin_LINE()) {
    emulator::wait_for_others(emulator::BLOCK_BARRIER, line, 0, 0);
}

inline unsigned __ballot_sync(unsigned mask, int vote, int line = __builtin_LINE()) {
    return emulator::in_warp(emulator::BALLOT, mask, line, vote != 0, 0);
}

template <typename T>
T __shfl_xor_sync(unsigned mask, T value, int flip, int line = __builtin_LINE()) {
    return emulator::shuffle(mask, value, threadIdx.x % 32 ^ flip, line);
}

template <typename T>
T __shfl_up_sync(unsigned mask, T value, unsigned delta, int line = __builtin_LINE()) {
    const unsigned lane = threadIdx.x % 32;
    return emulator::shuffle(mask, value, lane < delta ? lane : lane - delta, line);
}

inline int atomicAdd(int* to, int value) { return emulator::atomic(to, value, emulator::Add()); }
inline int atomicMax(int* to, int value) { return emulator::atomic(to, value, emulator::Max()); }
inline unsigned long long atomicAdd(unsigned long long* to, unsigned long long value) {
    return emulator::atomic(to, value, emulator::Add());
}

template <typename T> T min(T a, T b) { return b < a ? b : a; }
template <typename T> T max(T a, T b) { return a < b ? b : a; }
inline int abs(int x) { return x < 0 ? -x : x; }
inline int __popc(unsigned x) { return __builtin_popcount(x); }
inline int __ffs(int x) { return __builtin_ffs(x); }
inline int __clz(int x) { return x ? __builtin_clz(x) : 32; }
inline unsigned __funnelshift_r(unsigned low, unsigned high, unsigned shift) {
    return ((unsigned long long)high << 32 | low) >> shift % 32;
}

inline long long __double_as_longlong(double x) { return __builtin_bit_cast(long long, x); }
inline double __longlong_as_double(long long x) { return __builtin_bit_cast(double, x); }
inline int __float_as_int(float x) { return __builtin_bit_cast(int, x); }

inline float __fmaf_rn(float a, float b, float c) { return __builtin_fmaf(a, b, c); }
// A card multiplies by a rounded reciprocal.
inline float __fdividef(float a, float b) { return a * (1.0f / b); }
inline float fmaxf(float a, float b) { return a > b || b != b ? a : b; }
inline double fmax(double a, double b) { return a > b || b != b ? a : b; }
inline double fmin(double a, double b) { return a < b || b != b ? a : b; }
extern "C" {
double sqrt(double);
double log(double);
double fabs(double);
float sqrtf(float);
float fabsf(float);
}
