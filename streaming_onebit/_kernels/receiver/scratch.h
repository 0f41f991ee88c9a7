/* The receiver's scratch arrays, as X(type, name, length). Each has one use, and holds nothing from one
 * code to the next. A length is in `cells`, `clusters` (both padded), `vector` or `axes` entries. */
#define OB_SCRATCH(X)                                                                                     \
    /* One code: learn.h */                                                                               \
    X(float, rotated, 2 * OB_PADDED(m->widest)) /* its signs, on their way through a rotation */          \
    X(float, row, vector)                       /* decoded */                                             \
    X(float, earlier_row, vector)                                                                         \
    X(float, to_clusters, clusters)             /* its squared distances */                               \
    X(float, to_cells, cells)                   /* those of the open run */                               \
    X(float, merge_costs, cells)                                                                          \
    X(float, label_costs, clusters)             /* `to_clusters`, as log likelihoods */                   \
    X(float, forecast_errors, clusters)                                                                   \
    X(float, squared_gaps, vector)              /* between two cells, feature by feature */               \
    /* A model from labels: taught.h */                                                                   \
    X(float, stretched_axis, vector)                                                                      \
    X(float, offsets, vector)                   /* of the row from a cell */                              \
    X(float, row_place, axes)                                                                             \
    X(float, squares, cells * axes)             /* its squared offsets from each cell */                  \
    X(float, precisions, axes)                                                                            \
    X(float, noisy_shares, axes)                /* of each axis' variance, that come from the code */     \
    X(float, noisy_freedoms, axes)                                                                        \
    /* Weights and units: weights.h, space.h, hamming.h */                                                \
    X(double, fadings, clusters)                                                                          \
    X(double, cell_sizes, cells)                                                                          \
    X(float, nearness, cells)                   /* to the largest cell */                                 \
    X(double, grand_mean, vector)                                                                         \
    X(double, among_cells, vector)              /* each feature's variance */                             \
    X(double, within_clusters, vector)                                                                    \
    X(double, new_units, vector)                                                                          \
    X(double, shifts, vector)                   /* from the old coordinates to the new */                 \
    X(double, ratios, vector)                                                                             \
    X(float, centre_gaps, clusters)                                                                       \
    X(double, raw_centre, vector)               /* in the input's units */                                \
    /* Groups of cells: partition.h, where the first eight are explained, and power.h */                  \
    X(float, hollow, cells * cells)                                                                       \
    X(double, products, cells * cells)                                                                    \
    X(double, cell_weights, cells)                                                                        \
    X(double, group_weights, cells)                                                                       \
    X(double, pairs, cells)                                                                               \
    X(int32_t, labels, cells)                                                                             \
    X(int32_t, counts, cells)                                                                             \
    X(double, gaps, cells)                                                                                \
    X(float, mean_errors, cells)                /* that hollowing takes off */                            \
    X(int32_t, next_labels, cells)                                                                        \
    X(double, to_rivals, cells)                                                                           \
    X(double, group_costs, cells)                                                                         \
    X(int32_t, members, cells)                  /* of the group that is being split */                    \
    X(double, eigenvector, cells)                                                                         \
    X(double, weighted_vector, cells)                                                                     \
    /* How many groups: swaps.h, counting.h, valleys.h */                                                 \
    X(int32_t, labels_to_undo, cells)                                                                     \
    X(double, group_noises, cells)                                                                        \
    X(int32_t, homes, cells)                    /* each cell's cluster before a count */                  \
    X(int32_t, neighbours, cells)                                                                         \
    X(double, to_neighbours, cells)                                                                       \
    X(double, joining_costs, cells)                                                                       \
    X(int32_t, new_numbers, cells)                                                                        \
    X(float, line_ends, 2 * vector)                                                                       \
    X(float, line_squares, vector)                                                                        \
    X(double, line_variances, cells)                                                                      \
    /* Their ids: identity.h */                                                                           \
    X(int32_t, sources, cells)                  /* the old cluster that a group has most from */          \
    X(double, from_sources, cells)                                                                        \
    X(int32_t, heirs, cells)                    /* the group that has most of an old cluster, or -1 */    \
    X(double, to_heirs, cells)                                                                            \
    X(int32_t, new_places, cells)               /* of the groups, in the list of clusters */              \
    X(int32_t, is_taken, cells)                                                                           \
    X(ob_cluster, new_clusters, clusters)
