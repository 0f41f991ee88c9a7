from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t

cdef extern from "loops.h" nogil:
    int ob_overflows(ob_rows, size_t, int)

    ctypedef struct ob_scaling:
        size_t features
        const double *centre
        const double *inverse_unit
        const float *narrow_centre
        const float *narrow_inverse_unit
    ctypedef struct ob_codec:
        ob_scaling scaling
        size_t width, n_bits, n_anchors
        float clip, fixed_dither, relative_dither
        int rotation, has_gain
        const float *haar
        uint32_t variants
        uint64_t seed
    ctypedef struct ob_rows:
        const char *data
        size_t count, width
        int is_double
    ctypedef struct ob_span:
        double rows, due, sampled, sampled_share, usual_energy, clip, cusum, allowance
        double n_landmarks, n_mapped, unfaded, cheapest, unmapped, mapped_rows, gappy_rows, anchored_at
    ctypedef struct ob_moments:
        size_t features
        int is_standardized, is_symmetric, level, sent_level
        ob_span *span
        double *origin
        double *inverse_spread
        float *sums
        double *history
        double *scale
        const double *sent_centre
        const double *sent_scale
        const double *sent_steps
        size_t n_sent, n_anchors
        double *landmarks
        double *landmark_weights
        double *levels
        double *last
        double *steps
        double *anchors
        double *groups
        const int32_t *places_of_means
    ctypedef struct ob_window_plan:
        size_t length, hop, size, n_bands
        const uint32_t *edges
        const float *taper
        const float *cosines
    ctypedef struct ob_channel:
        double step
        uint32_t absence
        uint8_t has_begun, was_still
    ctypedef struct ob_windows:
        const ob_window_plan *plan
        size_t n_channels, stride, head, countdown
        double *ring
        ob_channel *channels

    # NumPy takes its record types from these, so their fields stand in the order of model.h.
    ctypedef struct ob_cell:
        double weight, fresh, mass
        float concentration, scatter, noise, cheapest
        int32_t cluster
    ctypedef struct ob_cluster:
        double weight
        float concentration, scatter, noise, visits, one_in
        double skipped
        int64_t id, last_row
    ctypedef struct ob_event:
        int64_t kind, row, cluster, other
    ctypedef struct ob_slot:
        int64_t number
        int32_t calibration
        int16_t cluster
        uint8_t variant
    ctypedef struct ob_track:
        int64_t n_rows, revised_row, cluster, id, n_far, is_unknown, is_late
        float lately_error, usually_error
    ctypedef struct ob_clock:
        int64_t n_rows, n_cells, n_clusters, n_stored, n_events, n_regroups, next_id, current
        int64_t head, run_rows, regrouped_row, patience, revised_row, review_row
        int64_t coded_row, coded_calibration, is_standardized, is_pinned
        double row_weight, overlap, thinness, elongation, cusum

    ctypedef struct ob_source:
        ob_track *track
        float *lags
        float *lately
        float *usually
    ctypedef struct ob_view:
        const ob_codec *codec
        const double *centre
        const double *unit
        const double *steps
        const int32_t *where
        const float *amplitudes
        const float *noises
        double deviations, overlap
        int32_t number
    ctypedef struct ob_model:
        size_t features, stride, most_cells, fewest_clusters, most_clusters, capacity, code_size, widest
        int is_symmetric
        double halflife, growth
        uint64_t seed
        ob_clock *clock
        double *origin
        double *unit
        double *inverse_unit
        ob_cell *cells
        float *means
        float *variances
        float *distances
        ob_cluster *clusters
        float *centres
        float *recents
        float *moves
        float *lightness
        float *hollow
        ob_event *events
        ob_slot *slots
        uint8_t *codes
        uint8_t *centre_codes
        size_t n_axes
        const float *axes
        const float *cell_variances
        const float *reaches

    ctypedef struct ob_loops:
        int (*follow)(ob_moments *, ob_rows, int, size_t *, void *) noexcept nogil
        int (*encode)(ob_codec *, ob_rows, uint64_t, void *, void *) noexcept nogil
        void (*signs_times)(void *, size_t, size_t, void *, void *) noexcept nogil
        void (*signs_weighted)(void *, size_t, size_t, void *, void *) noexcept nogil
        void (*look_through)(ob_model *, ob_view *) noexcept nogil
        size_t (*learn)(ob_model *, ob_view *, ob_source, void *, size_t, uint64_t, void *, void *) noexcept nogil
        void (*decode_all)(ob_model *, ob_view *, void *, size_t, size_t, void *, void *,
                           void *, void *) noexcept nogil
        int (*label_rows)(ob_model *, ob_scaling *, ob_rows, void *, void *, void *) noexcept nogil
        int (*weigh_rows)(ob_model *, ob_scaling *, ob_rows, void *, void *, void *, void *) noexcept nogil
        void (*place_cells)(ob_model *) noexcept nogil
        void (*deposit)(ob_model *, void *, void *, void *, size_t) noexcept nogil
        void (*slide)(ob_windows *, ob_rows, int, void *, void *) noexcept nogil
        void (*best_path)(void *, size_t, size_t, float, void *, int, void *) noexcept nogil
        void (*remeasure)(ob_model *) noexcept nogil
        void (*rescale)(ob_model *, ob_view *) noexcept nogil
        void (*regroup)(ob_model *, int) noexcept nogil
        void (*try_steps)(ob_model *, size_t, int, void *) noexcept nogil
    size_t ob_lay_out(ob_model *, char *)
    bint is_restart_due(ob_model *)
    float unknown_from(ob_model *)
    int64_t rows_to_alarm(ob_model *)
    size_t axis_stride(ob_model *)
    size_t OB_STRIDE(size_t)
    enum: OB_HAAR, OB_LANDMARKS, OB_OVERFLOW, OB_GAPS, OB_MOST_BANDS, OB_LANES, OB_EVENTS, OB_VARIANTS
    const double OB_LARGEST, OB_ASLEEP, OB_BURST, OB_CLIP
    double ob_inverse(double)
    size_t OB_PADDED(size_t)
    size_t OB_EIGHTS(size_t)
    size_t ob_code_size(ob_codec *)
    const ob_loops *ob_portable_loops()
    const ob_loops *ob_avx2_loops()
