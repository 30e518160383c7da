/* The memo, through which shots share their work on dense vectors.

   A node's dense part depends only on the vector on entry and on which rotations are reversed. Each
   such pair is the root of a tree. The tree forks at each measurement with two possible outcomes,
   has a leaf at the end of the node, and grows only where a shot goes. */
#include <math.h>

#include "dense.h"

#define IMPOSSIBLE 1e-20 /* a smaller probability is rounding error */
#define FORK_WORK 100    /* the fixed cost of a fork, in the units of ACTION_WORK */

struct Root {
    Root *next;
    const Program *program;
    uint64_t name;
    Fork *fork;
    uint64_t turns[];
};

/* XORs into `flips` the bits that outcome (or logical Pauli) number `row` flips in a shot. */
static void add_flips(const Program *program, uint64_t *flips, int64_t row) {
    for (int64_t w = 0; w < program->words; w++) flips[w] ^= flips_of(program, row)[w];
}

/* Makes one outcome of the fork's measurement the working vector, and sets `next` to just after
   that measurement. `next` may be the fork itself. */
static void take_half(Memory *memory, const Program *program, const Fork *fork, int bit,
                      Fork *next) {
    const Action *action = &program->actions[fork->position];
    const int64_t half = (int64_t)1 << (action->width - 1);
    qss_scale(memory, fork->halves + bit * half, half, 1 / sqrt(fork->weights[bit]));
    memmove(next->flips, fork->flips, 8 * (size_t)program->words);
    if (bit) add_flips(program, next->flips, action->outcome);
    next->position = fork->position + 1;
}

/* Names the working vector, and adds to the leaf's flips the Pauli by which the vector differs from
   the named one. Gives NULL if memory ran out. */
static Fork *end_in_leaf(Memory *memory, const Program *program, Fork *leaf) {
    const int64_t width = program->exit_width;
    Named named = {0, 0, 0};
    if (width && !qss_name_state(memory, width, &named)) return NULL;
    leaf->name = named.name;
    for (uint64_t pauli = named.x | named.z << width; pauli; pauli &= pauli - 1)
        add_flips(program, leaf->flips, program->outcomes + lowest_bit(pauli));
    return leaf;
}

/* exp(i t) for the rotation exp(-i t Q), with t negated if the shot's Pauli frame, after the
   outcomes so far, reverses the rotation. */
HELPER Complex turn_of(const Action *action, const uint64_t *shot, const Fork *fork, int negated) {
    const uint64_t bit = (uint64_t)action->reversed_by;
    const uint64_t word = action->reversed_by < 0 ? 0 : shot[bit / 64] ^ fork->flips[bit / 64];
    const double sines[2] = {action->sin, -action->sin};
    return (Complex){action->cos, sines[(word >> bit % 64 & 1) ^ (uint64_t)negated]};
}

/* Moves the fork past its rotation and all that merge with it. Gives exp(i t) for their product,
   exp(-i t Q), in which Q is the first one's Pauli. */
HELPER Complex merged_turn(const Program *program, const uint64_t *shot, Fork *fork) {
    const Action *first = &program->actions[fork->position], *action = first;
    const Action *end = program->actions + program->length;
    Complex turn = turn_of(action, shot, fork, 0);
    while (++action < end && action->merges)
        turn = times(turn, turn_of(action, shot, fork, action->quarters != first->quarters));
    fork->position += action - first;
    return turn;
}

/* Runs the working vector from the fork's position to the next measurement with two possible
   outcomes, whose halves it leaves in the spare vector, or else to the end. Gives the fork, or
   NULL if memory ran out. */
static Fork *advance(Memory *memory, const Program *program, const uint64_t *shot, Fork *fork) {
    fork->halves = memory->spare;
    while (!is_leaf(program, fork)) {
        const Action *action = &program->actions[fork->position];
        memory->work += ((int64_t)1 << action->width) + ACTION_WORK;
        if (action->outcome < 0) {
            const Complex turn = merged_turn(program, shot, fork);
            if (turn.im || action->grows) qss_rotate(memory, action, turn);
            continue;
        }
        qss_split(memory, action, fork->weights);
        const int likelier = fork->weights[1] > fork->weights[0];
        fork->chance_of_one = chance_of(fork, 1);
        if (fork->weights[!likelier] > IMPOSSIBLE * fork->weights[likelier]) return fork;
        take_half(memory, program, fork, likelier, fork);
    }
    return end_in_leaf(memory, program, fork);
}

/* The size of the two vectors that the fork's outcomes leave. */
static int64_t halves_bytes(const Program *program, const Fork *fork) {
    if (is_leaf(program, fork)) return 0;
    return (int64_t)sizeof(Complex) << program->actions[fork->position].width;
}

/* Adds to the memo the fork that follows a parent's outcome. With no parent, it starts from the
   working vector. Gives the new fork, or NULL if memory ran out. */
static Fork *grow(Memory *memory, const Program *program, const uint64_t *shot, const Fork *parent,
                  int bit) {
    const int64_t bytes = sizeof(Fork) + 8 * program->words;
    Fork *fork = calloc(1, (size_t)bytes);
    if (!fork) return NULL;
    if (parent) take_half(memory, program, parent, bit, fork);
    const int ok = advance(memory, program, shot, fork) != NULL;
    const int64_t more = ok ? halves_bytes(program, fork) : 0;
    fork->halves = more ? malloc((size_t)more) : NULL;
    fork->older = memory->forks;
    memory->forks = fork;
    memory->tree_bytes += bytes + more;
    memory->work += FORK_WORK + more / 4;
    if (fork->halves) memcpy(fork->halves, memory->spare, (size_t)more);
    return ok && (fork->halves || !more) && has_room(memory) ? fork : NULL;
}

/* The first fork for the shot's vector and reversed rotations, which is added if it is new. Given
   `scratch_fork`, a cheap program writes a root that it meets for the first time there instead.
   This function and the next two give NULL if memory ran out. */
Fork *qss_root(Memory *memory, const Program *program, const uint64_t *shot, Fork *scratch_fork) {
    const int64_t words = program->words;
    const uint64_t name = program->entry_width ? shot[0] : 0;
    uint64_t hash = name ^ (uint64_t)(uintptr_t)program;
    for (int64_t w = 0; w < words; w++)
        if (program->turns[w]) hash = mixed(hash, shot[w] & program->turns[w]);
    Root **bucket = &memory->roots[hash % BUCKETS];
    for (Root *root = *bucket; root; root = root->next) {
        uint64_t differs = root->program != program || root->name != name;
        for (int64_t w = 0; w < words && !differs; w++)
            differs = root->turns[w] ^ (shot[w] & program->turns[w]);
        if (!differs) return root->fork;
    }
    if (!qss_fetch_state(&memory->pool, name, program->entry_width, memory->vector)) return NULL;
    uint32_t *last_missed = &memory->last_missed[hash % BUCKETS];
    if (scratch_fork && is_cheap(program) && *last_missed != hash >> 32) {
        *last_missed = (uint32_t)(hash >> 32);
        memset(scratch_fork, 0, sizeof(Fork) + 8 * (size_t)words);
        return advance(memory, program, shot, scratch_fork);
    }
    const size_t bytes = sizeof(Root) + 8 * (size_t)words;
    Fork *fork = grow(memory, program, shot, NULL, 0);
    Root *root = fork ? malloc(bytes) : NULL;
    if (!root) return NULL;
    root->next = *bucket, root->program = program, root->name = name, root->fork = fork;
    for (int64_t w = 0; w < words; w++) root->turns[w] = shot[w] & program->turns[w];
    *bucket = root;
    memory->tree_bytes += bytes;
    return fork;
}

/* The fork after outcome `bit`, which is added to the memo if it is new. */
Fork *qss_child(Memory *memory, const Program *program, const uint64_t *shot, Fork *fork, int bit) {
    if (fork->child[bit]) return fork->child[bit];
    fork->child[bit] = grow(memory, program, shot, fork, bit);
    if (fork->child[0] && fork->child[1]) {
        free(fork->halves), fork->halves = NULL;
        memory->tree_bytes -= halves_bytes(program, fork);
    }
    return fork->child[bit];
}

/* The fork after outcome `bit`, written to `scratch_fork` and not kept in the memo. */
Fork *qss_pass(Memory *memory, const Program *program, const uint64_t *shot, const Fork *fork,
               int bit, Fork *scratch_fork) {
    take_half(memory, program, fork, bit, scratch_fork);
    return advance(memory, program, shot, scratch_fork);
}

/* Empties the memo. */
void qss_forget(Memory *memory) {
    for (int64_t bucket = 0; bucket < BUCKETS && memory->forks; bucket++) {
        for (Root *root; (root = memory->roots[bucket]);) {
            memory->roots[bucket] = root->next;
            free(root);
        }
    }
    for (Fork *fork; (fork = memory->forks);) {
        memory->forks = fork->older;
        free(fork->halves), free(fork);
    }
    memory->tree_bytes = 0;
}
