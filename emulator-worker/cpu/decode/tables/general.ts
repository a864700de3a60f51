/** General-purpose instructions (SDM vol. 2, appendix A). `../form.ts` explains the notation. */

/** The eight arithmetic operations share one layout, as do the eight shifts. */
const ARITHMETIC = ['add', 'or', 'adc', 'sbb', 'and', 'sub', 'xor', 'cmp'];
const SHIFTS = ['rol', 'ror', 'rcl', 'rcr', 'shl', 'shr', 'shl', 'sar'];

function arithmeticRows(name: string, digit: number): string {
  const opcode = (column: number): string => (8 * digit + column).toString(16).padStart(2, '0').toUpperCase();
  const lock = name === 'cmp' ? '' : 'lock';
  return `
    ${opcode(0)} | ${name} Eb,Gb  | ${lock}
    ${opcode(1)} | ${name} Ev,Gv  | ${lock}
    ${opcode(2)} | ${name} Gb,Eb
    ${opcode(3)} | ${name} Gv,Ev
    ${opcode(4)} | ${name} AL,Ib
    ${opcode(5)} | ${name} rAX,Iz
    80 /${digit} | ${name} Eb,Ib  | ${lock}
    81 /${digit} | ${name} Ev,Iz  | ${lock}
    82 /${digit} | ${name} Eb,Ib  | ${lock} i64
    83 /${digit} | ${name} Ev,Ibs | ${lock}`;
}

function shiftRows(name: string, digit: number): string {
  return `
    C0 /${digit} | ${name} Eb,Ib
    C1 /${digit} | ${name} Ev,Ib
    D0 /${digit} | ${name} Eb,1
    D1 /${digit} | ${name} Ev,1
    D2 /${digit} | ${name} Eb,CL
    D3 /${digit} | ${name} Ev,CL`;
}

export const GENERAL_TABLE = `
  # Arithmetic and logic
  ${ARITHMETIC.map(arithmeticRows).join('')}
  40+r        | inc Zv          | i64
  48+r        | dec Zv          | i64
  FE /0       | inc Eb          | lock
  FE /1       | dec Eb          | lock
  FF /0       | inc Ev          | lock
  FF /1       | dec Ev          | lock
  84          | test Eb,Gb
  85          | test Ev,Gv
  A8          | test AL,Ib
  A9          | test rAX,Iz
  F6 /0       | test Eb,Ib
  F6 /1       | test Eb,Ib
  F6 /2       | not Eb          | lock
  F6 /3       | neg Eb          | lock
  F6 /4       | mul Eb
  F6 /5       | imul Eb
  F6 /6       | div Eb
  F6 /7       | idiv Eb
  F7 /0       | test Ev,Iz
  F7 /1       | test Ev,Iz
  F7 /2       | not Ev          | lock
  F7 /3       | neg Ev          | lock
  F7 /4       | mul Ev
  F7 /5       | imul Ev
  F7 /6       | div Ev
  F7 /7       | idiv Ev
  69          | imul Gv,Ev,Iz
  6B          | imul Gv,Ev,Ibs
  0F AF       | imul Gv,Ev

  # Decimal arithmetic
  27          | daa             | i64
  2F          | das             | i64
  37          | aaa             | i64
  3F          | aas             | i64
  D4          | aam Ib          | i64
  D5          | aad Ib          | i64

  # Shifts and bits. With no BMI, F3 leaves bsf and bsr as they are.
  ${SHIFTS.map(shiftRows).join('')}
  0F A4       | shld Ev,Gv,Ib
  0F A5       | shld Ev,Gv,CL
  0F AC       | shrd Ev,Gv,Ib
  0F AD       | shrd Ev,Gv,CL
  0F A3       | bt Ev,Gv
  0F AB       | bts Ev,Gv       | lock
  0F B3       | btr Ev,Gv       | lock
  0F BB       | btc Ev,Gv       | lock
  0F BA /4    | bt Ev,Ib
  0F BA /5    | bts Ev,Ib       | lock
  0F BA /6    | btr Ev,Ib       | lock
  0F BA /7    | btc Ev,Ib       | lock
  0F BC       | bsf Gv,Ev
  0F BD       | bsr Gv,Ev
  F3 0F B8    | popcnt Gv,Ev
  0F 90+cc    | setcc Eb

  # No operation. 90 would be "xchg eax, eax", but leaves the upper half of RAX alone.
  F3 90       | pause           | b0
  90          | nop             | b0
  0F 0D /1    | prefetchw M
  0F 0D       | nop Ev
  0F 18 /0    | prefetchnta M
  0F 18 /1    | prefetcht0 M
  0F 18 /2    | prefetcht1 M
  0F 18 /3    | prefetcht2 M
  0F 18       | nop Ev
  0F 19       | nop Ev
  0F 1A       | nop Ev
  0F 1B       | nop Ev
  0F 1C       | nop Ev
  0F 1D       | nop Ev
  0F 1E       | nop Ev
  0F 1F       | nop Ev

  # Moves and exchanges
  88          | mov Eb,Gb
  89          | mov Ev,Gv
  8A          | mov Gb,Eb
  8B          | mov Gv,Ev
  A0          | mov AL,Ob
  A1          | mov rAX,Ov
  A2          | mov Ob,AL
  A3          | mov Ov,rAX
  B0+r        | mov Zb,Ib
  B8+r        | mov Zv,Iv
  C6 /0       | mov Eb,Ib
  C7 /0       | mov Ev,Iz
  NP 0F C3    | movnti My,Gy
  0F B6       | movzx Gv,Eb
  0F B7       | movzx Gv,Ew
  0F BE       | movsx Gv,Eb
  0F BF       | movsx Gv,Ew
  63          | movsxd Gv,Ez    | o64
  0F 40+cc    | cmovcc Gv,Ev
  8D          | lea Gv,M
  98          | cbw
  99          | cwd
  D7          | xlat            | byte
  0F C8+r     | bswap Zv
  86          | xchg Eb,Gb      | lock
  87          | xchg Ev,Gv      | lock
  90+r        | xchg Zv,rAX
  0F C0       | xadd Eb,Gb      | lock
  0F C1       | xadd Ev,Gv      | lock
  0F B0       | cmpxchg Eb,Gb   | lock
  0F B1       | cmpxchg Ev,Gv   | lock
  0F C7 /1    | cmpxchg8b Mq    | lock w0
  0F C7 /1    | cmpxchg16b Mdq  | lock w1 o64

  # The stack
  50+r        | push Zv         | d64
  68          | push Iz         | d64
  6A          | push Ibs        | d64
  FF /6       | push Ev         | d64
  58+r        | pop Zv          | d64
  8F /0       | pop Ev          | d64
  60          | pusha           | i64
  61          | popa            | i64
  C8          | enter Iw,Ib     | d64
  C9          | leave           | d64

  # Flags
  9C          | pushf           | d64
  9D          | popf            | d64
  9E          | sahf
  9F          | lahf
  D6          | salc            | i64
  F5          | cmc
  F8          | clc
  F9          | stc
  FC          | cld
  FD          | std

  # Strings
  A4          | movs            | byte
  A5          | movs
  A6          | cmps            | byte
  A7          | cmps
  AA          | stos            | byte
  AB          | stos
  AC          | lods            | byte
  AD          | lods
  AE          | scas            | byte
  AF          | scas

  # Near branches
  70+cc       | jcc Jb          | f64
  0F 80+cc    | jcc Jz          | f64
  E0          | loopne Jb       | f64
  E1          | loope Jb        | f64
  E2          | loop Jb         | f64
  E3          | jcxz Jb         | f64
  EB          | jmp Jb          | f64
  E9          | jmp Jz          | f64
  FF /4       | jmp Ev          | f64
  E8          | call Jz         | f64
  FF /2       | call Ev         | f64
  C2          | ret Iw          | f64
  C3          | ret             | f64

  # Memory ordering
  NP 0F AE /5 | lfence
  NP 0F AE /6 | mfence
  NP 0F AE /7 | sfence
  NP 0F AE /7 | clflush Mb
`;
