// The calls that CuPy makes of CUDA's driver and runtime, for one imagined card like a T4.
//
// Device memory is the host's, and starts out poisoned. Each stream is a queue that runs as late as
// CUDA allows: only when the host, or a stream that is being run, waits for it. So a missing wait
// gives wrong results. Handles and enumerations are written as the pointers and ints that they are.

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <functional>
#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "kernel.h"

extern "C" const char* launch(
    void (*)(const long long*), const long long*, int, const emulator::Argument*, int, unsigned,
    unsigned, int);

namespace {

enum Status { SUCCESS, INVALID_VALUE, OUT_OF_MEMORY, INVALID_DEVICE = 101, NOT_READY = 600,
              LAUNCH_FAILED = 719 };
enum Memory { PAGEABLE, PINNED, DEVICE };
constexpr size_t CAPACITY = size_t(1) << 30, ALIGNMENT = 512;

struct Stream {
    bool blocking = false;
    size_t done = 0;
    std::deque<std::function<void()>> work;
};

// A place in a stream's queue.
struct Event {
    Stream* stream = nullptr;
    size_t place = 0;
};

struct Allocation { size_t size; Memory kind; };

// Never destroyed, since CuPy frees memory while the process ends.
auto& lock = *new std::mutex;
auto& streams = *new std::vector<Stream*>{new Stream};
auto& allocations = *new std::map<const char*, Allocation>;
size_t used;
unsigned launches;
Status failure;  // As on a card, it sticks.

using Locked = std::lock_guard<std::mutex>;

// Handles 0, 1 and 2 name default streams.
Stream* resolved(Stream* stream) { return size_t(stream) <= 2 ? streams[0] : stream; }
Event end_of(Stream* stream) { return {stream, stream->done + stream->work.size()}; }

Status reach(Event event) {
    while (event.stream && event.stream->done < event.place) {
        event.stream->work.front()();
        event.stream->work.pop_front();
        ++event.stream->done;
    }
    return failure;
}

Status finish_all() {
    for (Stream* stream : streams) reach(end_of(stream));
    return failure;
}

// The default stream and the blocking ones wait for each other.
Event enqueue(Stream* handle, std::function<void()> work) {
    Stream* stream = resolved(handle);
    for (Stream* other : streams)
        if (stream == streams[0] ? other->blocking : stream->blocking && other == streams[0])
            stream->work.push_back([end = end_of(other)] { reach(end); });
    stream->work.push_back(work);
    return end_of(stream);
}

Memory kind_of(const void* pointer) {
    const char* address = static_cast<const char*>(pointer);
    auto found = allocations.upper_bound(address);
    if (found-- == allocations.begin()) return PAGEABLE;
    return address < found->first + found->second.size ? found->second.kind : PAGEABLE;
}

Status allocate(char** pointer, size_t size, Memory kind) {
    Locked locked(lock);
    if (kind == DEVICE && size > CAPACITY - used) return OUT_OF_MEMORY;
    *pointer = static_cast<char*>(aligned_alloc(ALIGNMENT, (size / ALIGNMENT + 1) * ALIGNMENT));
    std::memset(*pointer, 0x7f, size);
    allocations[*pointer] = {size, kind};
    if (kind == DEVICE) used += size;
    return SUCCESS;
}

Status release(char* pointer) {
    Locked locked(lock);
    finish_all();
    const auto found = allocations.find(pointer);
    if (found == allocations.end()) return pointer ? INVALID_VALUE : SUCCESS;
    if (found->second.kind == DEVICE) used -= found->second.size;
    allocations.erase(found);
    free(pointer);
    return SUCCESS;
}

template <typename T>
Status give(T* place, T value) {
    *place = value;
    return SUCCESS;
}

}  // namespace

extern "C" {

int cudaDriverGetVersion(int* version) { return give(version, 12090); }
int cudaRuntimeGetVersion(int* version) { return give(version, 12090); }
int cudaGetDeviceCount(int* count) { return give(count, 1); }
int cudaGetDevice(int* device) { return give(device, 0); }
int cudaSetDevice(int device) { return device ? INVALID_DEVICE : SUCCESS; }
int cudaGetLastError() { return SUCCESS; }
int cuCtxGetCurrent(void** context) { return give<void*>(context, &used); }
int cuCtxGetDevice(int* device) { return give(device, 0); }
int cuModuleUnload(void*) { return SUCCESS; }

const char* cudaGetErrorName(int) { return "cudaError"; }
const char* cudaGetErrorString(int) { return "from the mock driver"; }
int cuGetErrorName(int status, const char** text) { return give(text, cudaGetErrorName(status)); }
int cuGetErrorString(int status, const char** text) {
    return give(text, cudaGetErrorString(status));
}

int cudaDeviceGetAttribute(int* value, int attribute, int) {
    enum { THREADS = 1, SHARED_BYTES = 8, WARP = 10, MULTIPROCESSORS = 16, MAJOR = 75, MINOR };
    static const std::map<int, int> known = {
        {THREADS, 1024}, {SHARED_BYTES, 48 << 10}, {WARP, 32}, {MULTIPROCESSORS, 2},
        {MAJOR, 7},      {MINOR, 5}};
    return give(value, known.count(attribute) ? known.at(attribute) : 0);
}

// The start of CUDA 12's cudaDeviceProp.
struct Properties {
    char name[256], identity[32];
    size_t memory;
    char limits[64];
    int major, minor;
};

int cudaGetDeviceProperties(Properties* properties, int) {
    return give(properties, {"Mock GPU", {}, CAPACITY, {}, 7, 5});
}

int cudaMalloc(char** pointer, size_t size) { return allocate(pointer, size, DEVICE); }
int cudaHostAlloc(char** pointer, size_t size, int) { return allocate(pointer, size, PINNED); }
int cudaFree(char* pointer) { return release(pointer); }
int cudaFreeHost(char* pointer) { return release(pointer); }

int cudaMemGetInfo(size_t* unused, size_t* total) {
    Locked locked(lock);
    *unused = CAPACITY - used;
    return give(total, CAPACITY);
}

struct PointerAttributes {
    int kind, device;
    const void *on_device, *on_host;
};

int cudaPointerGetAttributes(PointerAttributes* attributes, const void* pointer) {
    Locked locked(lock);
    return give(attributes, {kind_of(pointer), 0, pointer, pointer});
}

// Pageable memory is read at once, and written before the call returns. Pinned memory is not.
int cudaMemcpyAsync(char* to, const char* from, size_t size, int, Stream* stream) {
    Locked locked(lock);
    Event end;
    if (kind_of(from) == PAGEABLE)
        end = enqueue(stream, [to, kept = std::string(from, size)] { kept.copy(to, kept.size()); });
    else end = enqueue(stream, [=] { std::memmove(to, from, size); });
    return kind_of(to) == PAGEABLE ? reach(end) : failure;
}

int cudaMemsetAsync(char* to, int byte, size_t size, Stream* stream) {
    Locked locked(lock);
    enqueue(stream, [=] { std::memset(to, byte, size); });
    return failure;
}

int cudaStreamCreateWithFlags(Stream** stream, unsigned non_blocking) {
    Locked locked(lock);
    return give(stream, streams.emplace_back(new Stream{!non_blocking}));
}

int cudaStreamCreateWithPriority(Stream** stream, unsigned flags, int) {
    return cudaStreamCreateWithFlags(stream, flags);
}

int cudaStreamDestroy(Stream*) { return SUCCESS; }  // Its work must still be done.
int cudaStreamIsCapturing(Stream*, int* capturing) { return give(capturing, 0); }

int cudaStreamSynchronize(Stream* stream) {
    Locked locked(lock);
    return reach(enqueue(stream, [] {}));
}

int cudaDeviceSynchronize() {
    Locked locked(lock);
    return finish_all();
}

int cudaMemcpy(char* to, const char* from, size_t size, int direction) {
    cudaMemcpyAsync(to, from, size, direction, nullptr);
    return cudaStreamSynchronize(nullptr);
}

int cudaEventCreateWithFlags(Event** event, unsigned) { return give(event, new Event); }

int cudaEventDestroy(Event* event) {
    delete event;
    return SUCCESS;
}

int cudaEventRecord(Event* event, Stream* stream) {
    Locked locked(lock);
    return give(event, enqueue(stream, [] {}));
}

int cudaEventQuery(Event* event) {
    Locked locked(lock);
    return event->stream && event->stream->done < event->place ? NOT_READY : failure;
}

int cudaEventSynchronize(Event* event) {
    Locked locked(lock);
    return reach(*event);
}

int cudaStreamWaitEvent(Stream* stream, Event* event, unsigned) {
    Locked locked(lock);
    enqueue(stream, [then = *event] { reach(then); });
    return failure;
}

int cuFuncGetAttribute(int* value, int attribute, const ptx::Kernel* kernel) {
    enum { MOST_THREADS, SHARED_BYTES };
    if (attribute == MOST_THREADS) return give(value, kernel->most_threads);
    return give(value, attribute == SHARED_BYTES ? kernel->shared_bytes : 0);
}

// Like the driver, take as many bytes of each argument as the kernel declares.
int cuLaunchKernel(
    const ptx::Kernel* kernel, unsigned blocks, unsigned grid_y, unsigned grid_z, unsigned threads,
    unsigned block_y, unsigned block_z, unsigned dynamic_bytes, Stream* stream, char** given,
    void**) {
    if (grid_y * grid_z * block_y * block_z != 1 || dynamic_bytes) return INVALID_VALUE;
    if (!blocks || !threads || threads > unsigned(kernel->most_threads)) return INVALID_VALUE;
    std::vector<std::vector<char>> arguments;
    for (int i = 0; i < kernel->parameters; ++i)
        arguments.emplace_back(given[i], given[i] + kernel->sizes[i]);

    Locked locked(lock);
    enqueue(stream, [=]() mutable {
        ptx::Grid grid = {blocks, threads};
        for (int i = 0; i < kernel->parameters; ++i) grid.arguments[i] = arguments[i].data();
        const long long slot = reinterpret_cast<long long>(&grid);
        const unsigned whole = (threads + 31) / 32 * 32, order = launches++ % 3;
        if (const char* fault = launch(kernel->entry, &slot, 1, nullptr, 0, blocks, whole, order)) {
            fprintf(stderr, "%s\n", fault);
            failure = LAUNCH_FAILED;
        }
    });
    return failure;
}

}  // extern "C"
