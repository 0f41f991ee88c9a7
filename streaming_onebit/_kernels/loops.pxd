from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t

cdef extern from "loops.h" nogil:
    ctypedef struct ob_scaling:
        size_t features
        const double *centre
        const double *inverse_unit
        const float *narrow_centre
        const float *narrow_inverse_unit
    ctypedef struct ob_codec:
        ob_scaling scaling
        size_t width, n_bits
        float clip, fixed_dither, relative_dither
        int rotation, has_gain
        const float *haar
        uint32_t variants
        uint64_t seed
    ctypedef struct ob_rows:
        const char *data
        size_t count, width
        int is_double
    ctypedef struct ob_watch:
        pass
    ctypedef struct ob_window:
        ob_scaling scaling
        float *sums
        ob_watch *watch
    ctypedef struct ob_view:
        const float *amplitudes
        const float *stretch
        const float *shift
    ctypedef struct ob_points:
        ob_scaling scaling
        size_t k
        const float *coordinates
        const float *norms
    ctypedef struct ob_targets:
        size_t k
        int8_t *weights
        float *steps
        int32_t *totals
        const float *norms
        const float *amplitudes
        const float *energies
    ctypedef struct ob_slot:
        int64_t number
        int32_t calibration, variant
    ctypedef struct ob_memory:
        ob_slot *slots
        uint8_t *codes
        int64_t *counts
        int64_t *cursors
        size_t size, capacity, recent, stride, k
        double weight, growth
        uint64_t seed
    ctypedef struct ob_alarm:
        double due
    ctypedef struct ob_loops:
        int (*add_to_window)(ob_window *, ob_rows, size_t *, void *) noexcept nogil
        int (*encode)(ob_codec *, ob_rows, uint64_t, void *, void *) noexcept nogil
        void (*decode)(ob_codec *, ob_view *, void *, size_t, void *, void *, size_t, void *,
                       void *, void *) noexcept nogil
        int (*label_rows)(ob_points *, ob_rows, void *, void *, void *) noexcept nogil
        void (*rotate_centres)(ob_codec *, void *, ob_targets *, void *) noexcept nogil
        void (*label_codes)(ob_codec *, ob_targets *, void *, size_t, uint64_t, void *, void *,
                            void *, void *) noexcept nogil
        void (*signs_times)(void *, size_t, size_t, void *, void *) noexcept nogil
        void (*signs_weighted)(void *, size_t, size_t, void *, void *) noexcept nogil
        size_t (*absorb)(ob_memory *, ob_alarm *, void *, void *, size_t, size_t, ob_slot, uint32_t,
                         void *, void *) noexcept nogil
        void (*grow_cells)(void *, void *, size_t, size_t, size_t, size_t, void *, size_t, size_t,
                           void *, void *) noexcept nogil
    enum: OB_HAAR, OB_OPEN
    const double OB_LARGEST
    size_t OB_PADDED(size_t)
    size_t OB_EIGHTS(size_t)
    size_t ob_code_size(ob_codec *)
    const ob_loops *ob_portable_loops()
    const ob_loops *ob_avx2_loops()
