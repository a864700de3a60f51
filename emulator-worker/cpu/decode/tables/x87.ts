/** The x87 unit (SDM vol. 2, A.5). A memory form lists only its memory operand; ST(0) is implied. */

/** The eight operations on ST(0) and memory, by ModRM.reg. The opcode gives the type of the operand. */
const OPERATIONS = ['add', 'mul', 'com', 'comp', 'sub', 'subr', 'div', 'divr'];

function memoryRows(name: string, digit: number): string {
  return `
    D8 /${digit} | f${name} Md
    DC /${digit} | f${name} Mq
    DA /${digit} | fi${name} Md
    DE /${digit} | fi${name} Mw`;
}

export const X87_TABLE = `
  # Arithmetic
  ${OPERATIONS.map(memoryRows).join('')}
  D8 /0 | fadd ST0,STi
  D8 /1 | fmul ST0,STi
  D8 /4 | fsub ST0,STi
  D8 /5 | fsubr ST0,STi
  D8 /6 | fdiv ST0,STi
  D8 /7 | fdivr ST0,STi
  DC /0 | fadd STi,ST0
  DC /1 | fmul STi,ST0
  DC /4 | fsubr STi,ST0
  DC /5 | fsub STi,ST0
  DC /6 | fdivr STi,ST0
  DC /7 | fdiv STi,ST0
  DE /0 | faddp STi,ST0
  DE /1 | fmulp STi,ST0
  DE /4 | fsubrp STi,ST0
  DE /5 | fsubp STi,ST0
  DE /6 | fdivrp STi,ST0
  DE /7 | fdivp STi,ST0
  D9 E0 | fchs
  D9 E1 | fabs
  D9 F4 | fxtract
  D9 F5 | fprem1
  D9 F8 | fprem
  D9 FA | fsqrt
  D9 FC | frndint
  D9 FD | fscale

  # Transcendentals
  D9 F0 | f2xm1
  D9 F1 | fyl2x
  D9 F2 | fptan
  D9 F3 | fpatan
  D9 F9 | fyl2xp1
  D9 FB | fsincos
  D9 FE | fsin
  D9 FF | fcos

  # Comparisons
  D8 /2 | fcom STi
  D8 /3 | fcomp STi
  DE D9 | fcompp
  DD /4 | fucom STi
  DD /5 | fucomp STi
  DA E9 | fucompp
  DB /6 | fcomi ST0,STi
  DF /6 | fcomip ST0,STi
  DB /5 | fucomi ST0,STi
  DF /5 | fucomip ST0,STi
  D9 E4 | ftst
  D9 E5 | fxam

  # Loads
  D9 /0 | fld STi
  D9 /0 | fld Md
  DD /0 | fld Mq
  DB /5 | fld Mt
  DF /0 | fild Mw
  DB /0 | fild Md
  DF /5 | fild Mq
  DF /4 | fbld Mt
  D9 E8 | fld1
  D9 E9 | fldl2t
  D9 EA | fldl2e
  D9 EB | fldpi
  D9 EC | fldlg2
  D9 ED | fldln2
  D9 EE | fldz

  # Stores
  DD /2 | fst STi
  D9 /2 | fst Md
  DD /2 | fst Mq
  DD /3 | fstp STi
  D9 /3 | fstp Md
  DD /3 | fstp Mq
  DB /7 | fstp Mt
  DF /2 | fist Mw
  DB /2 | fist Md
  DF /3 | fistp Mw
  DB /3 | fistp Md
  DF /7 | fistp Mq
  DF /1 | fisttp Mw
  DB /1 | fisttp Md
  DD /1 | fisttp Mq
  DF /6 | fbstp Mt

  # Moves within the stack
  D9 /1 | fxch STi
  DA /0 | fcmovb ST0,STi
  DA /1 | fcmove ST0,STi
  DA /2 | fcmovbe ST0,STi
  DA /3 | fcmovu ST0,STi
  DB /0 | fcmovnb ST0,STi
  DB /1 | fcmovne ST0,STi
  DB /2 | fcmovnbe ST0,STi
  DB /3 | fcmovnu ST0,STi

  # Control
  9B    | fwait
  D9 D0 | fnop
  D9 F6 | fdecstp
  D9 F7 | fincstp
  DD /0 | ffree STi
  DB E2 | fnclex
  DB E3 | fninit
  D9 /5 | fldcw Mw
  D9 /7 | fnstcw Mw
  DD /7 | fnstsw Mw
  DF E0 | fnstsw AX
  D9 /4 | fldenv Menv
  D9 /6 | fnstenv Menv
  DD /4 | frstor Mstate
  DD /6 | fnsave Mstate

  # Saving x87 and SSE state together. The size of an XSAVE area depends on EDX:EAX.
  NP 0F AE /0 | fxsave Mfx
  NP 0F AE /1 | fxrstor Mfx
  NP 0F AE /4 | xsave M
  NP 0F AE /5 | xrstor M

  # Controls of the 8087 and 80287, which later units accept and ignore
  DB E0 | fneni
  DB E1 | fndisi
  DB E4 | fnsetpm

  # Blank in the manual's map, but every processor runs them. fstpnce is fstp with no check for an empty ST(0).
  DC /2 | fcom STi
  DC /3 | fcomp STi
  DE /2 | fcomp STi
  DD /1 | fxch STi
  DF /1 | fxch STi
  D9 /3 | fstpnce STi
  DF /2 | fstp STi
  DF /3 | fstp STi
  DF /0 | ffreep STi
`;
