/** Tiny kernels, for `buildAssembly`, that talk over COM1. */

/** Waits for the transmitter and sends AL. It changes AH and DX. */
export const PRINT_AL = `
  mov %al, %ah; mov $0x3fd, %dx
9: in %dx, %al; test $0x20, %al; jz 9b
  mov %ah, %al; mov $0x3f8, %dx; out %al, %dx`;

/** Sends back each byte that it gets, and exits with status 1 after 0xff. */
export const ECHO = `
1: mov $0x3fd, %dx; in %dx, %al; test $1, %al; jz 1b
  mov $0x3f8, %dx; in %dx, %al
  ${PRINT_AL}
  inc %al; jnz 1b
  out %al, $0xf4`;

/** Prints 0, 1, ... 255 over and over. */
export const FLOOD = `xor %eax, %eax; 1: ${PRINT_AL}; inc %al; jmp 1b`;
