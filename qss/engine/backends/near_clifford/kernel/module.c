/* The functions of this kernel, with their signatures. */
#include "binding.h"
#include "dense.h"

#define LOOPS(X)                                                                                   \
    X(open_memory, "nnn")                                                                          \
    X(close_memory, "n")                                                                           \
    X(add_program, "nwwwn")                                                                        \
    X(work_done, "n")                                                                              \
    X(pool_bytes, "n")                                                                             \
    X(keep_states, "nw")                                                                           \
    X(sample, "nnWwnn")                                                                            \
    X(branch, "nnwWnW")
#define CONSTANTS(X) X(ACTION_WORK)

MODULE_WITH_CONSTANTS(LOOPS, CONSTANTS)
