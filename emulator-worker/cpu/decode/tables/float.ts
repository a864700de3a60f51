/** The SSE instructions that treat their operands as floating-point numbers. */

/** The prefix picks packed or scalar, single or double. */
function fourTypes(opcode: string, name: string, immediate: string = ''): string {
  return `
    NP ${opcode} | ${name}ps Vps,Wps${immediate}
    66 ${opcode} | ${name}pd Vpd,Wpd${immediate}
    F3 ${opcode} | ${name}ss Vss,Wss${immediate}
    F2 ${opcode} | ${name}sd Vsd,Wsd${immediate}`;
}

export const FLOAT_TABLE = `
  NP 0F AE /2 | ldmxcsr Md
  NP 0F AE /3 | stmxcsr Md

  # Arithmetic
  ${fourTypes('0F 51', 'sqrt')}
  ${fourTypes('0F 58', 'add')}
  ${fourTypes('0F 59', 'mul')}
  ${fourTypes('0F 5C', 'sub')}
  ${fourTypes('0F 5D', 'min')}
  ${fourTypes('0F 5E', 'div')}
  ${fourTypes('0F 5F', 'max')}
  NP 0F 52    | rsqrtps Vps,Wps
  F3 0F 52    | rsqrtss Vss,Wss
  NP 0F 53    | rcpps Vps,Wps
  F3 0F 53    | rcpss Vss,Wss
  66 0F 7C    | haddpd Vpd,Wpd
  F2 0F 7C    | haddps Vps,Wps
  66 0F 7D    | hsubpd Vpd,Wpd
  F2 0F 7D    | hsubps Vps,Wps
  66 0F D0    | addsubpd Vpd,Wpd
  F2 0F D0    | addsubps Vps,Wps
  66 0F 3A 08 | roundps Vps,Wps,Ib
  66 0F 3A 09 | roundpd Vpd,Wpd,Ib
  66 0F 3A 0A | roundss Vss,Wss,Ib
  66 0F 3A 0B | roundsd Vsd,Wsd,Ib
  66 0F 3A 40 | dpps Vps,Wps,Ib
  66 0F 3A 41 | dppd Vpd,Wpd,Ib

  # Comparisons
  ${fourTypes('0F C2', 'cmp', ',Ib')}
  NP 0F 2E    | ucomiss Vss,Wss
  66 0F 2E    | ucomisd Vsd,Wsd
  NP 0F 2F    | comiss Vss,Wss
  66 0F 2F    | comisd Vsd,Wsd

  # Conversions
  NP 0F 2A    | cvtpi2ps Vq,Qq
  66 0F 2A    | cvtpi2pd Vpd,Qq
  F3 0F 2A    | cvtsi2ss Vss,Ey
  F2 0F 2A    | cvtsi2sd Vsd,Ey
  NP 0F 2C    | cvttps2pi Pq,Wq
  66 0F 2C    | cvttpd2pi Pq,Wpd
  F3 0F 2C    | cvttss2si Gy,Wss
  F2 0F 2C    | cvttsd2si Gy,Wsd
  NP 0F 2D    | cvtps2pi Pq,Wq
  66 0F 2D    | cvtpd2pi Pq,Wpd
  F3 0F 2D    | cvtss2si Gy,Wss
  F2 0F 2D    | cvtsd2si Gy,Wsd
  NP 0F 5A    | cvtps2pd Vpd,Wq
  66 0F 5A    | cvtpd2ps Vps,Wpd
  F3 0F 5A    | cvtss2sd Vsd,Wss
  F2 0F 5A    | cvtsd2ss Vss,Wsd
  NP 0F 5B    | cvtdq2ps Vps,Wx
  66 0F 5B    | cvtps2dq Vx,Wps
  F3 0F 5B    | cvttps2dq Vx,Wps
  F3 0F E6    | cvtdq2pd Vpd,Wq
  F2 0F E6    | cvtpd2dq Vx,Wpd
  66 0F E6    | cvttpd2dq Vx,Wpd
`;
