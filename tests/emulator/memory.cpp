// Shared memory, and the check of every load and store.
//
// With -fsanitize=thread, g++ calls a function before each access. Those functions are defined here
// instead of by ThreadSanitizer. They find the array that is touched, and what last happened to
// that element. So a race is found whether or not this order of threads would have given a wrong
// result.

#include <cstdint>
#include <cstdlib>
#include <cstring>

#include "runtime.h"

namespace emulator {
namespace {

constexpr unsigned long SHARED_LIMIT = 48 << 10, GAP = 4096;
constexpr int POISON = 0x7f, MOST_ARRAYS = MOST_ARGUMENTS + 16;
constexpr uint16_t SEVERAL = 0xffff;
enum Access { READ, WRITE, ATOMIC };
const char* const VERBS[] = {"reads", "writes", "atomically updates"};

// Time moves on at each barrier and with each block, and 0 is never.
struct Touch {
    uint32_t time;
    uint16_t thread;
    bool atomic;
};
struct History { Touch read, written; };

struct Array {
    const char* name;
    char* start;
    unsigned long size;
    int grain_bits;
    bool shared;
    History* history;  // Null if the array is read-only.
};

Array arrays[MOST_ARRAYS];
int array_count;
alignas(64) char shared_pool[SHARED_LIMIT + 17 * GAP];
unsigned long shared_used, shared_end;
uint32_t now, block_began;

void add_array(const Argument& given, bool shared) {
    if (array_count == MOST_ARRAYS) fault("too many arrays");
    const unsigned long elements = given.size / given.grain;
    void* history = given.writable ? calloc(elements + 1, sizeof(History)) : nullptr;
    arrays[array_count++] = {given.name, given.start, given.size, __builtin_ctzl(given.grain),
                             shared, static_cast<History*>(history)};
}

[[noreturn]] void out_of_bounds(const char* address, Access access) {
    const Array* nearest = arrays;
    const auto gap = [&](const Array* array) {
        const long offset = address - array->start;
        return offset < 0 ? -offset : offset - long(array->size);
    };
    for (const Array* array = arrays; array < arrays + array_count; ++array)
        if (gap(array) < gap(nearest)) nearest = array;
    fault("out of bounds: thread %u %s %s[%ld], of %lu", running_thread, VERBS[access],
          nearest->name, (address - nearest->start) >> nearest->grain_bits,
          nearest->size >> nearest->grain_bits);
}

inline bool holds(const Array& array, const char* address, unsigned long size) {
    return address >= array.start && address + size <= array.start + array.size;
}

// Nothing orders two blocks, or two threads between the same barriers.
inline bool unordered(const Array& array, Touch earlier) {
    if (earlier.time == now) return earlier.thread != running_thread;
    return !array.shared && earlier.time && earlier.time < block_began;
}

inline void note(const Array& array, Touch& touch, bool atomic) {
    if (unordered(array, touch)) touch.thread = SEVERAL;
    else touch = {now, uint16_t(running_thread), atomic};
}

template <Access ACCESS>
inline void check_element(const Array& array, unsigned long index) {
    History& history = array.history[index];
    const bool both_atomic = ACCESS == ATOMIC && history.written.atomic;
    if ((!both_atomic && unordered(array, history.written)) ||
        (ACCESS != READ && unordered(array, history.read)))
        fault("race: thread %u %s %s[%lu] with no barrier since another thread's access",
              running_thread, VERBS[ACCESS], array.name, index);
    if (ACCESS != WRITE && array.shared && history.written.time < block_began)
        fault("uninitialised: thread %u %s shared %s[%lu]", running_thread, VERBS[ACCESS],
              array.name, index);
    note(array, ACCESS == READ ? history.read : history.written, ACCESS == ATOMIC);
}

template <Access ACCESS>
__attribute__((always_inline))
inline void check(const void* pointer, unsigned long size, void* site) {
    const char* address = static_cast<const char*>(pointer);
    if (uintptr_t(address) - uintptr_t(&private_memory) < sizeof private_memory) return;

    // One instruction nearly always touches the same array as the last time.
    static unsigned char guesses[1024];
    unsigned char& guess = guesses[uintptr_t(site) % 1024];
    if (guess >= array_count || !holds(arrays[guess], address, size)) {
        for (guess = 0; guess < array_count && !holds(arrays[guess], address, size);) ++guess;
        if (guess == array_count) out_of_bounds(address, ACCESS);
    }
    const Array& array = arrays[guess];
    if (!array.history) {
        if (ACCESS != READ)
            fault("thread %u writes to the constant %s", running_thread, array.name);
        return;
    }
    const unsigned long offset = address - array.start, last = offset + size - 1;
    for (unsigned long i = offset >> array.grain_bits; i <= last >> array.grain_bits; ++i)
        check_element<ACCESS>(array, i);
}

}  // namespace

void begin_launch(const Argument* arguments, int count) {
    while (array_count) free(arrays[--array_count].history);
    for (int i = 0; i < count; ++i) add_array(arguments[i], false);
    shared_used = shared_end = now = 0;
}

void begin_block() {
    block_began = ++now;
    for (int i = 0; i < array_count; ++i)
        if (arrays[i].shared) std::memset(arrays[i].start, POISON, arrays[i].size);
}

void pass_barrier() { ++now; }

// A declaration is known by the address of its name.
void* shared_memory(const char* name, unsigned long size, unsigned long grain) {
    for (int i = array_count - 1; i >= 0 && arrays[i].shared; --i)
        if (arrays[i].name == name) return arrays[i].start;
    char* start = shared_pool + shared_end + GAP;
    shared_used += size;
    shared_end += GAP + (size + 15) / 16 * 16;
    if (shared_used > SHARED_LIMIT || shared_end + GAP > sizeof shared_pool)
        fault("%s takes shared memory past %lu bytes", name, SHARED_LIMIT);
    add_array({name, start, size, grain, true}, true);
    return std::memset(start, POISON, size);
}

#define CALLER __builtin_return_address(0)
#define CHECK_ACCESSES_OF(size)                                                          \
    void __tsan_read##size(void* address) { check<READ>(address, size, CALLER); }        \
    void __tsan_write##size(void* address) { check<WRITE>(address, size, CALLER); }

// Other sanitizers report what has no defined result, and so may differ between here and a card.
struct SourcePlace { const char* file; unsigned line; };
#define REFUSE(name, what)                                                               \
    void __ubsan_handle_##name(const SourcePlace* place) {                               \
        fault(what ": thread %u at %s:%u", running_thread, place->file, place->line);    \
    }

extern "C" {
REFUSE(out_of_bounds, "out of bounds")
REFUSE(type_mismatch_v1, "misaligned access")
REFUSE(shift_out_of_bounds, "shift too far")
REFUSE(float_cast_overflow, "overflow in a conversion")
REFUSE(add_overflow, "overflow")
REFUSE(sub_overflow, "overflow")
REFUSE(mul_overflow, "overflow")
REFUSE(negate_overflow, "overflow")
REFUSE(divrem_overflow, "overflow")

void check_atomic(const void* address, unsigned long size) { check<ATOMIC>(address, size, CALLER); }
void __tsan_init() {}
void __tsan_read_range(void* address, unsigned long size) { check<READ>(address, size, CALLER); }
void __tsan_write_range(void* address, unsigned long size) { check<WRITE>(address, size, CALLER); }
CHECK_ACCESSES_OF(1)
CHECK_ACCESSES_OF(2)
CHECK_ACCESSES_OF(4)
CHECK_ACCESSES_OF(8)
CHECK_ACCESSES_OF(16)
}

}  // namespace emulator
