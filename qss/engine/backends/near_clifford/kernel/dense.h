/* The records that the near-Clifford kernel's files share.

   A node's dense part is a list of rotations and measurements on a vector of amplitudes
   (amplitudes.c). Between nodes a shot refers to its vector by a name, which the pool resolves
   (pool.c). The memo keeps a tree of measurement outcomes for each vector that has entered a node
   (tree.c), and shots.c takes shots through those trees. A width is a number of qubits. */
#ifndef QSS_DENSE_H
#define QSS_DENSE_H

#include "kernel.h"

#define BUCKETS (1 << 17) /* of each hash table */
/* The fixed cost of a pass over a vector, as the number of amplitudes that take as long. */
#define ACTION_WORK 8
/* A program with fewer amplitude updates than this is cheap: see is_cheap. */
#define CHEAP_WORK 8192

typedef struct {
    double re, im;
} Complex;

/* One rotation or measurement: a row of `dense.ACTION`, which describes the fields. */
typedef struct {
    int64_t grows, merges, outcome, width;
    uint64_t x, z;
    int64_t quarters, pivot, reversed_by;
    double cos, sin;
} Action;

typedef struct State State;
typedef struct Root Root;
typedef struct Fork Fork;

/* The vectors that shots name between nodes. */
typedef struct {
    State *buckets[BUCKETS];
    int64_t bytes;
} Pool;

/* A node's dense part. `dense.DenseMasks` and `loops.add_program` describe the tables. */
typedef struct Program {
    struct Program *older;
    int64_t length, outcomes, words, entry_width, exit_width;
    int64_t work; /* amplitude updates, without fixed costs, if the memo saves a shot nothing */
    int discards; /* whether any bit can stop a shot early */
    Action *actions;
    uint64_t *flips, *turns, *settled;
} Program;

/* All that one back end keeps in C. */
typedef struct {
    Pool pool;
    Program *programs;
    Root *roots[BUCKETS];
    /* A cheap program's root is stored only when it is met a second time. To recognise it, each
       bucket keeps the high half of the hash of the last root that was not stored. */
    uint32_t last_missed[BUCKETS];
    Fork *forks;
    int64_t tree_bytes, most_tree_bytes, most_bytes;
    int64_t work;    /* amplitude updates so far */
    int64_t room;    /* the width that the two vectors below can hold */
    Complex *vector; /* the vector being worked on */
    Complex *spare;
    void *allocation; /* holds both vectors, aligned to a cache line */
    int lanes;        /* chooses the version of the vector loops: see each_version.h */
} Memory;

#define AS_POINTER(type, argument) ((type *)(intptr_t)(argument).number)

/* The bits of a shot that outcome number `row` flips. Later rows are those of logical Paulis. */
HELPER const uint64_t *flips_of(const Program *program, int64_t row) {
    return program->flips + row * program->words;
}

/* Whether running the program costs little more than storing and freeing its forks would. */
HELPER int is_cheap(const Program *program) { return program->work < CHEAP_WORK; }

/* Whether the memo and the pool together are within the memory limit. */
HELPER int has_room(const Memory *memory) {
    return memory->tree_bytes + memory->pool.bytes <= memory->most_bytes;
}

HELPER int parity(uint64_t word) {
#ifdef __GNUC__
    return __builtin_parityll(word);
#else
    for (int shift = 32; shift; shift /= 2) word ^= word >> shift;
    return word & 1;
#endif
}

/* Mixes one more word into a hash. */
HELPER uint64_t mixed(uint64_t hash, uint64_t word) {
    hash ^= word;
    return random_word(&hash);
}

HELPER double squared(Complex a) { return a.re * a.re + a.im * a.im; }

HELPER Complex times(Complex a, Complex b) {
    return (Complex){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

/* amplitudes.c */
void qss_rotate(Memory *memory, const Action *action, Complex turn);
void qss_split(Memory *memory, const Action *action, double weights[2]);
void qss_scale(Memory *memory, const Complex *from, int64_t count, double factor);

/* pool.c */
typedef struct {
    uint64_t name, x, z; /* the vector is X^x Z^z times the named one, up to a phase */
} Named;
int qss_name_state(Memory *memory, int64_t width, Named *named);
int qss_fetch_state(const Pool *pool, uint64_t name, int64_t width, Complex *vector);
void qss_sweep_pool(Pool *pool, const uint64_t *kept, int64_t count);

/* tree.c */
/* A place in a node's dense part: a measurement that can go both ways, or the end. */
struct Fork {
    Fork *older, *child[2];
    int64_t position; /* of its measurement among the actions; in a leaf, their number */
    double weights[2]; /* the squared lengths of the halves */
    double chance_of_one; /* the probability of the outcome 1, kept to spare each shot a division */
    int32_t arrivals[2]; /* the shots that have drawn each outcome while it had no child */
    uint64_t name;    /* of the vector on exit; set only in a leaf */
    Complex *halves;  /* what each outcome leaves, not normalised; freed once both are grown */
    uint64_t flips[]; /* the shot's bits that the outcomes so far flip */
};
/* The probability that the fork's measurement has the outcome `bit`. */
HELPER double chance_of(const Fork *fork, int bit) {
    return fork->weights[bit] / (fork->weights[0] + fork->weights[1]);
}
HELPER int is_leaf(const Program *program, const Fork *fork) {
    return fork->position == program->length;
}
Fork *qss_root(Memory *memory, const Program *program, const uint64_t *shot, Fork *scratch_fork);
Fork *qss_child(Memory *memory, const Program *program, const uint64_t *shot, Fork *fork, int bit);
Fork *qss_pass(Memory *memory, const Program *program, const uint64_t *shot, const Fork *fork,
               int bit, Fork *scratch_fork);
void qss_forget(Memory *memory);

#endif
