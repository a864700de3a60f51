/** Instructions that involve segments, privilege, ports or the processor's own registers. */
export const SYSTEM_TABLE = `
  # Segment registers
  8C           | mov Rv/Mw,Sw
  8E           | mov Sw,Ew
  06           | push ES        | i64
  0E           | push CS        | i64
  16           | push SS        | i64
  1E           | push DS        | i64
  0F A0        | push FS        | d64
  0F A8        | push GS        | d64
  07           | pop ES         | i64
  17           | pop SS         | i64
  1F           | pop DS         | i64
  0F A1        | pop FS         | d64
  0F A9        | pop GS         | d64
  C4           | les Gv,Mp      | i64
  C5           | lds Gv,Mp      | i64
  0F B2        | lss Gv,Mp
  0F B4        | lfs Gv,Mp
  0F B5        | lgs Gv,Mp
  0F 01 F8     | swapgs         | o64
  F3 0F AE /0  | rdfsbase Ry    | o64
  F3 0F AE /1  | rdgsbase Ry    | o64
  F3 0F AE /2  | wrfsbase Ry    | o64
  F3 0F AE /3  | wrgsbase Ry    | o64

  # Far transfers, traps and system calls.
  9A           | callf Ap       | i64
  FF /3        | callf Mp
  EA           | jmpf Ap        | i64
  FF /5        | jmpf Mp
  CA           | retf Iw
  CB           | retf
  CC           | int3
  CD           | int Ib
  CE           | into           | i64
  F1           | int1
  CF           | iret
  62           | bound Gv,Ma    | i64
  0F FF        | ud0 Gv,Ev
  0F B9        | ud1 Gv,Ev
  0F 0B        | ud2
  0F 05        | syscall
  0F 07        | sysret         | o64
  0F 34        | sysenter
  0F 35        | sysexit

  # Descriptors and their tables
  0F 00 /0     | sldt Rv/Mw
  0F 00 /1     | str Rv/Mw
  0F 00 /2     | lldt Ew
  0F 00 /3     | ltr Ew
  0F 00 /4     | verr Ew
  0F 00 /5     | verw Ew
  0F 01 /0     | sgdt Ms        | f64
  0F 01 /1     | sidt Ms        | f64
  0F 01 /2     | lgdt Ms        | f64
  0F 01 /3     | lidt Ms        | f64
  0F 02        | lar Gv,Ew
  0F 03        | lsl Gv,Ew
  63           | arpl Ew,Gw     | i64

  # Control, debug and model-specific registers
  0F 20        | mov Rn,Cn      | f64 anymod
  0F 21        | mov Rn,Dn      | f64 anymod
  0F 22        | mov Cn,Rn      | f64 anymod
  0F 23        | mov Dn,Rn      | f64 anymod
  0F 01 /4     | smsw Rv/Mw
  0F 01 /6     | lmsw Ew
  0F 06        | clts
  0F 30        | wrmsr
  0F 32        | rdmsr
  NP 0F 01 D0  | xgetbv
  NP 0F 01 D1  | xsetbv
  NP 0F 01 EE  | rdpkru
  NP 0F 01 EF  | wrpkru
  0F 31        | rdtsc
  0F 01 F9     | rdtscp
  0F 33        | rdpmc
  0F A2        | cpuid
  NFx 0F C7 /6 | rdrand Rv

  # Interrupts, caches and the TLB
  F4           | hlt
  FA           | cli
  FB           | sti
  NP 0F 01 CA  | clac
  NP 0F 01 CB  | stac
  0F 08        | invd
  0F 09        | wbinvd
  0F 01 /7     | invlpg M

  # Ports
  E4           | in AL,Ib
  E5           | in rAX,Ib      | max32
  EC           | in AL,DX
  ED           | in rAX,DX      | max32
  E6           | out Ib,AL
  E7           | out Ib,rAX     | max32
  EE           | out DX,AL
  EF           | out DX,rAX     | max32
  6C           | ins            | byte
  6D           | ins            | max32
  6E           | outs           | byte
  6F           | outs           | max32
`;
