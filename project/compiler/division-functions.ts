/**
 * Division of integers twice as wide as a register, for which the compiler calls its runtime library. A 32-bit
 * kernel meets it as soon as it prints a `uint64_t`. Weak, as the memory functions are.
 */
export const DIVISION_FUNCTIONS = `
#define WEAK __attribute__((weak))
#ifdef __x86_64__
typedef __int128 wide;
typedef unsigned __int128 uwide;
#define NAME(operation) __##operation##ti3
#else
typedef long long wide;
typedef unsigned long long uwide;
#define NAME(operation) __##operation##di3
#endif

static uwide divide(uwide dividend, uwide divisor, uwide *remainder) {
  /* Raises #DE, as a narrow division by zero does. */
  if (divisor == 0) __asm__ volatile("divl %0" : : "r"(0) : "eax", "edx");
  uwide quotient = 0, bit = 1;
  for (; divisor < dividend && (wide)divisor >= 0; bit <<= 1) divisor <<= 1;
  for (; bit; bit >>= 1, divisor >>= 1) {
    if (dividend < divisor) continue;
    dividend -= divisor;
    quotient |= bit;
  }
  *remainder = dividend;
  return quotient;
}

static uwide magnitude(wide value) { return value < 0 ? -(uwide)value : value; }

WEAK uwide NAME(udiv)(uwide a, uwide b) {
  uwide remainder;
  return divide(a, b, &remainder);
}

WEAK uwide NAME(umod)(uwide a, uwide b) {
  uwide remainder;
  divide(a, b, &remainder);
  return remainder;
}

WEAK wide NAME(div)(wide a, wide b) {
  uwide remainder, quotient = divide(magnitude(a), magnitude(b), &remainder);
  return (a < 0) != (b < 0) ? -quotient : quotient;
}

WEAK wide NAME(mod)(wide a, wide b) {
  uwide remainder;
  divide(magnitude(a), magnitude(b), &remainder);
  return a < 0 ? -remainder : remainder;
}
`;
