/**
 * LLD writes its output into memory that it expects to be zero, as mmap's is. This WASI build of it takes
 * that memory from malloc instead, so padding (`. = 510` in a linker script, .bss in a flat binary) would
 * hold left-overs of the linker's heap. The patch makes that one allocation call calloc.
 *
 * The offsets are those of the pinned wasm-ld.wasm, in llvm::sys::Memory::allocateMappedMemory.
 */
const ALLOCATION = { start: 0x94213, end: 0x9422f, callAt: 0x9421d };

const NOP = 0x01;
const CALL_MALLOC = [0x10, 0xdc, 0xa0, 0x02];

/** block->address = calloc(size, 1) */
const REPLACEMENT = [
  [0x20, 0x00], // local.get block
  [0x20, 0x01], // local.get size
  [0x41, 0x01], // i32.const 1
  [0x10, 0xdf, 0xa0, 0x02], // call calloc
  [0x36, 0x02, 0x00], // i32.store
].flat();

export function withZeroedOutput(linker: Uint8Array): Uint8Array<ArrayBuffer> {
  if (!CALL_MALLOC.every((byte, index) => linker[ALLOCATION.callAt + index] === byte)) {
    throw new Error('wasm-ld.wasm is damaged, or is not the version that Longmode was made for.');
  }
  const patched = new Uint8Array(linker);
  patched.fill(NOP, ALLOCATION.start, ALLOCATION.end).set(REPLACEMENT, ALLOCATION.start);
  return patched;
}
