# The structs that Python shares, as NumPy record types.

cdef ob_cell a_cell
cdef ob_channel a_channel
cdef ob_clock a_clock
cdef ob_cluster a_cluster
cdef ob_event an_event
cdef ob_slot a_slot
cdef ob_span a_span
cdef ob_track a_track


cdef object record_type(one):
    """With NumPy's usual types, where the compiler's are others of the same size."""
    found = np.asarray(one).dtype
    formats, offsets = zip(*[(found[name].str, found.fields[name][1]) for name in found.names])
    return np.dtype({"names": found.names, "formats": formats, "offsets": offsets, "itemsize": found.itemsize})


CELL = record_type(<ob_cell[:1]>&a_cell)
CHANNEL = record_type(<ob_channel[:1]>&a_channel)
CLOCK = record_type(<ob_clock[:1]>&a_clock)
CLUSTER = record_type(<ob_cluster[:1]>&a_cluster)
EVENT = record_type(<ob_event[:1]>&an_event)
SLOT = record_type(<ob_slot[:1]>&a_slot)
SPAN = record_type(<ob_span[:1]>&a_span)
TRACK = record_type(<ob_track[:1]>&a_track)
MAX_EVENTS = OB_EVENTS


cdef void *records(cnp.ndarray array, size_t itemsize, size_t count) except NULL:
    if array is None or <size_t>cnp.PyArray_ITEMSIZE(array) != itemsize:
        raise ValueError(f"a kernel needs records of {itemsize} bytes")
    return data(array, cnp.NPY_VOID, count)
