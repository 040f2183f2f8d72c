// What translated kernels, the mock driver and the counters ask of one another.
#pragma once

#include "runtime.h"

namespace ptx {

struct Kernel {
    void (*entry)(const long long* slots);
    int most_threads, shared_bytes, parameters;
    int sizes[emulator::MOST_ARGUMENTS];
};

// The scheduler's only slot points to this.
struct Grid {
    unsigned blocks, threads;
    char* arguments[emulator::MOST_ARGUMENTS];
};

enum Space { SHARED, GLOBAL };

// A site is a place in the kernel's text.
void count_instructions(int site, int instructions);
void count_access(int site, Space space, bool atomic, unsigned long long address, int size);
// The calling thread is about to wait for others, or has ended.
void count_wait();

}  // namespace ptx
