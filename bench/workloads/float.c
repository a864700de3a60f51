/* SSE floating point: gravity between a few bodies in doubles, and a product of matrices in floats. */
#include "workload.h"

enum { BODIES = 8, AXES = 3, SIZE = 64 };

static struct body { double position[AXES], velocity[AXES], mass; } bodies[BODIES];
static float left[SIZE][SIZE], right[SIZE][SIZE], product[SIZE][SIZE];

static double fraction(u32 *seed) { return (int)(next_random(seed) >> 8) / 16777216.0; }

void prepare(void) {
  u32 seed = 10;
  for (int row = 0; row < SIZE; row++) {
    for (int column = 0; column < SIZE; column++) {
      left[row][column] = fraction(&seed);
      right[row][column] = fraction(&seed) - 0.5;
    }
  }
}

static NOINLINE void advance(double time) {
  for (struct body *a = bodies; a < bodies + BODIES; a++) {
    for (struct body *b = a + 1; b < bodies + BODIES; b++) {
      double apart[AXES], squared = 0.01;
      for (int axis = 0; axis < AXES; axis++) {
        apart[axis] = a->position[axis] - b->position[axis];
        squared += apart[axis] * apart[axis];
      }
      double pull = time / (squared * __builtin_sqrt(squared));
      for (int axis = 0; axis < AXES; axis++) {
        a->velocity[axis] -= apart[axis] * b->mass * pull;
        b->velocity[axis] += apart[axis] * a->mass * pull;
      }
    }
    for (int axis = 0; axis < AXES; axis++) a->position[axis] += time * a->velocity[axis];
  }
}

static NOINLINE void multiply(void) {
  for (int row = 0; row < SIZE; row++) {
    for (int k = 0; k < SIZE; k++) {
      for (int column = 0; column < SIZE; column++) product[row][column] += left[row][k] * right[k][column];
    }
  }
}

static u32 mix_bytes(u32 checksum, const void *data, u32 size) {
  for (u32 i = 0; i < size; i += sizeof(u32)) checksum = mix(checksum, *(const u32 *)((const u8 *)data + i));
  return checksum;
}

u32 run_round(void) {
  u32 seed = 11;
  for (struct body *body = bodies; body < bodies + BODIES; body++) {
    *body = (struct body){.mass = 1 + fraction(&seed)};
    for (int axis = 0; axis < AXES; axis++) body->position[axis] = 10 * fraction(&seed);
  }
  for (int step = 0; step < 2000; step++) advance(0.001);
  __builtin_memset(product, 0, sizeof product);
  for (int pass = 0; pass < 3; pass++) multiply();
  return mix_bytes(mix_bytes(0, bodies, sizeof bodies), product, sizeof product);
}
