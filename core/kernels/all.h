/* Every kernel, to be compiled with the including file's instruction set. */
#pragma once

#include "kernels/cell_loops.h"
#include "kernels/checksum.h"
#include "kernels/column_loops.h"
#include "kernels/grid_loops.h"
#include "kernels/leaf_coder.h"
#include "kernels/operator_loops.h"

#define KERNEL_SET(name)                                                                                               \
    {                                                                                                                  \
        name, encode_leaf, decode_leaf, leaf_to_cells, uniform_leaves, summarise_leaf, subtract, summarise,            \
            to_physical, unpack, from_doubles, keep_range, mark_valid, repeat, apply, checksum, &GRID_KERNELS,         \
            &COLUMN_KERNELS                                                                                            \
    }
