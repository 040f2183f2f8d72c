// What compiled kernels, the scheduler and the memory checks ask of one another.
#pragma once

namespace emulator {

struct Index { unsigned x; };
enum Wait { BLOCK_BARRIER, SHUFFLE, BALLOT };

// An array that a kernel was given. Mirrored in program.py.
struct Argument {
    const char* name;
    char* start;
    unsigned long size, grain;
    bool writable;
};

extern "C" {
__attribute__((const)) Index thread_index();
__attribute__((const)) Index block_index();
// Suspend the calling thread until its block or warp has come to the same place.
unsigned long long wait_for_others(Wait kind, int line, unsigned long long value, int source);
void* shared_memory(const char* name, unsigned long size, unsigned long grain);
void check_atomic(const void* address, unsigned long size);
// End the launch. Takes a format, like printf.
[[noreturn]] void fault(const char* format, ...);
}

constexpr int MOST_THREADS = 1024, MOST_ARGUMENTS = 32;

// What is private to threads, and so never checked. The odd size spreads the stacks over the cache.
struct Private {
    alignas(64) char stacks[MOST_THREADS][32768 + 64];
    long long slots[MOST_ARGUMENTS];
};

#pragma GCC visibility push(hidden)
extern Private private_memory;
extern unsigned running_thread;
void begin_launch(const Argument* arguments, int count);
void begin_block();
void pass_barrier();
#pragma GCC visibility pop

}  // namespace emulator
