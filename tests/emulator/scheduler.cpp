// Runs a grid on one OS thread. Each CUDA thread is a fibre that runs until it must wait for
// others.
//
// A warp runs all the way to the block's next barrier before another starts, which is the greatest
// skew that a card may show. Blocks, warps and lanes go forwards, backwards or shuffled.

#include <ucontext.h>

#include <algorithm>
#include <cstdarg>
#include <cstdio>
#include <cstring>
#include <numeric>
#include <random>
#include <vector>

#include "runtime.h"

namespace emulator {

Private private_memory;
unsigned running_thread;

namespace {

constexpr int WARP = 32;
constexpr int FINISHED = -1;
enum Order { FORWARDS, BACKWARDS, SHUFFLED };

// The builtin jumps save three words and, unlike swapcontext, make no system call.
// Functions that use them are "noipa", or callers would trust registers to survive the switch.
using Context = void* [5];

struct Fibre {
    Context context;
    bool started;
    int kind, line, source;
    unsigned long long given, received;
};

Fibre fibres[MOST_THREADS];
Context scheduler, abandoned;
unsigned running_block;
void (*entry)(const long long*);
char message[512];

[[noreturn]] __attribute__((noipa)) void jump(Context to) { __builtin_longjmp(to, 1); }

__attribute__((noipa)) void switch_context(Context from, Context to) {
    if (!__builtin_setjmp(from)) jump(to);
}

// A fibre outlives its thread, and runs the same thread of the next block.
void live() {
    for (Fibre& self = fibres[running_thread];; switch_context(self.context, scheduler)) {
        entry(private_memory.slots);
        self.kind = FINISHED;
        self.line = 0;
    }
}

__attribute__((noipa)) void start(unsigned thread) {
    static ucontext_t first;
    getcontext(&first);
    first.uc_stack.ss_sp = private_memory.stacks[thread];
    first.uc_stack.ss_size = sizeof private_memory.stacks[thread];
    makecontext(&first, live, 0);
    fibres[thread].started = true;
    if (!__builtin_setjmp(scheduler)) setcontext(&first);
}

void resume(unsigned thread) {
    running_thread = thread;
    if (fibres[thread].started) switch_context(scheduler, fibres[thread].context);
    else start(thread);
}

void require_together(const Fibre& one, const Fibre& other) {
    if (one.kind == other.kind && one.line == other.line) return;
    fault("divergent barrier: threads %d and %d wait at lines %d and %d (0 if returned)",
          int(&one - fibres), int(&other - fibres), one.line, other.line);
}

// Run a warp to the block's next barrier, or to its end.
void run_warp(unsigned first, const std::vector<unsigned>& lane_order) {
    Fibre* lanes = fibres + first;
    for (;;) {
        for (unsigned lane : lane_order) resume(first + lane);
        unsigned ballot = 0;
        for (int lane = 0; lane < WARP; ++lane) {
            require_together(lanes[0], lanes[lane]);
            ballot |= unsigned(lanes[lane].given & 1) << lane;
        }
        const int kind = lanes[0].kind;
        if (kind == FINISHED || kind == BLOCK_BARRIER) return;
        for (int lane = 0; lane < WARP; ++lane)
            lanes[lane].received = kind == BALLOT ? ballot : lanes[lanes[lane].source % WARP].given;
    }
}

std::vector<unsigned> in_order(unsigned count, Order order, std::minstd_rand& random) {
    std::vector<unsigned> numbers(count);
    std::iota(numbers.begin(), numbers.end(), 0);
    if (order == BACKWARDS) std::reverse(numbers.begin(), numbers.end());
    if (order == SHUFFLED) std::shuffle(numbers.begin(), numbers.end(), random);
    return numbers;
}

__attribute__((noipa)) void run_grid(unsigned blocks, unsigned threads, Order order) {
    // Static, because a fault jumps out of here past any destructor.
    static std::vector<unsigned> block_order, warp_order, lane_order;
    std::minstd_rand random(blocks);
    block_order = in_order(blocks, order, random);
    warp_order = in_order(threads / WARP, order, random);
    lane_order = in_order(WARP, order, random);

    for (unsigned block : block_order) {
        running_block = block;
        for (begin_block();; pass_barrier()) {
            for (unsigned warp : warp_order) run_warp(warp * WARP, lane_order);
            for (unsigned warp : warp_order) require_together(fibres[0], fibres[warp * WARP]);
            if (fibres[0].kind == FINISHED) break;
            if (order == SHUFFLED) std::shuffle(warp_order.begin(), warp_order.end(), random);
        }
    }
}

}  // namespace

Index thread_index() { return {running_thread}; }
Index block_index() { return {running_block}; }

unsigned long long wait_for_others(Wait kind, int line, unsigned long long value, int source) {
    Fibre& self = fibres[running_thread];
    self.kind = kind;
    self.line = line;
    self.given = value;
    self.source = source;
    switch_context(self.context, scheduler);
    return self.received;
}

void fault(const char* format, ...) {
    const int used = snprintf(message, sizeof message, "block %u: ", running_block);
    va_list values;
    va_start(values, format);
    vsnprintf(message + used, sizeof message - used, format, values);
    va_end(values);
    jump(abandoned);
}

// Gives null, or what went wrong. One launch at a time.
extern "C" const char* launch(
    void (*kernel)(const long long*), const long long* slots, int slot_count,
    const Argument* arguments, int argument_count, unsigned blocks, unsigned threads, int order) {
    if (threads % WARP || threads > MOST_THREADS) return "a block must be 1 to 32 whole warps";
    if (slot_count > MOST_ARGUMENTS) return "too many arguments";
    entry = kernel;
    std::memcpy(private_memory.slots, slots, slot_count * sizeof *slots);
    begin_launch(arguments, argument_count);
    if (__builtin_setjmp(abandoned)) {
        for (Fibre& fibre : fibres) fibre.started = false;
        return message;
    }
    run_grid(blocks, threads, Order(order));
    return nullptr;
}

}  // namespace emulator
