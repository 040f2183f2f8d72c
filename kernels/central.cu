// The central tendency measure's count: embedded points strictly within a radius of the origin.

// Adds to `counts`, once a warp.
KERNEL count_central(
    const Value* windows, const i64* offsets, int rows, int dim, int lag,
    const double* squared_radii, u64* counts) {
    const Span span = nth_span(offsets, rows, warp_in_grid(), WARP_SPAN, (dim - 1) * lag);
    if (span.row >= rows) return;
    const Value* x = windows + span.offset;

    int central = 0;
    for (int i = span.start + lane_index(); i < span.stop; i += WARP) {
        double squared = 0.0;
#pragma unroll 1
        for (int axis = 0; axis < dim; ++axis) {
            const double coordinate = x[i + axis * lag];
            squared += coordinate * coordinate;
        }
        central += squared < squared_radii[span.row];
    }
    central = warp_sum(central);
    if (lane_index() == 0) atomicAdd(counts + span.row, (u64)central);
}
