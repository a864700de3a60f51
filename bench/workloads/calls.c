/* Calls and returns: wide recursion, a walk of a tree, and a stack thousands of frames deep. */
#include "workload.h"

enum { TREE_DEPTH = 14, CHAIN_DEPTH = 5000 };

struct node { struct node *left, *right; u32 value; };

static struct node *root;
static volatile u32 argument = 27; /* so that the compiler cannot work the answer out */

static struct node *grow(struct node **unused, u32 *seed, int depth) {
  if (depth == 0) return 0;
  struct node *node = (*unused)++;
  node->value = next_random(seed);
  node->left = grow(unused, seed, depth - 1);
  node->right = grow(unused, seed, depth - 1);
  return node;
}

void prepare(void) {
  struct node *unused = (struct node *)arena;
  u32 seed = 4;
  root = grow(&unused, &seed, TREE_DEPTH);
}

static NOINLINE u32 fibonacci(u32 n) { return n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2); }
static NOINLINE u32 combine(u32 a, u32 b) { return mix(a, b) + 1; }

static NOINLINE u32 fold(const struct node *node, u32 checksum) {
  if (!node) return checksum;
  return mix(fold(node->right, combine(fold(node->left, checksum), node->value)), node->value);
}

static NOINLINE u32 descend(u32 depth, u32 value) {
  return depth == 0 ? value : mix(descend(depth - 1, value + depth), value);
}

u32 run_round(void) {
  u32 checksum = fibonacci(argument);
  for (int pass = 0; pass < 10; pass++) checksum = fold(root, checksum);
  for (int pass = 0; pass < 40; pass++) checksum = descend(CHAIN_DEPTH, checksum);
  return checksum;
}
