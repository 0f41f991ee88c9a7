#include "bodies.h"

const ob_loops *ob_portable_loops(void) { return &LOOPS; }
