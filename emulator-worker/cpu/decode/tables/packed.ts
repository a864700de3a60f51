/** MMX, and the SSE instructions that move bits or treat them as integers. */

/** Each has an MMX form with no prefix and an SSE form with 66. */
const MMX_AND_SSE = `
  0F 63 packsswb     0F 6B packssdw     0F 67 packuswb
  0F 68 punpckhbw    0F 69 punpckhwd    0F 6A punpckhdq
  0F FC paddb        0F FD paddw        0F FE paddd        0F D4 paddq
  0F EC paddsb       0F ED paddsw       0F DC paddusb      0F DD paddusw
  0F F8 psubb        0F F9 psubw        0F FA psubd        0F FB psubq
  0F E8 psubsb       0F E9 psubsw       0F D8 psubusb      0F D9 psubusw
  0F D5 pmullw       0F E5 pmulhw       0F E4 pmulhuw      0F F4 pmuludq
  0F F5 pmaddwd      0F F6 psadbw       0F E0 pavgb        0F E3 pavgw
  0F DA pminub       0F DE pmaxub       0F EA pminsw       0F EE pmaxsw
  0F 74 pcmpeqb      0F 75 pcmpeqw      0F 76 pcmpeqd
  0F 64 pcmpgtb      0F 65 pcmpgtw      0F 66 pcmpgtd
  0F DB pand         0F DF pandn        0F EB por          0F EF pxor
  0F F1 psllw        0F F2 pslld        0F F3 psllq
  0F D1 psrlw        0F D2 psrld        0F D3 psrlq
  0F E1 psraw        0F E2 psrad
  0F 38 00 pshufb    0F 38 04 pmaddubsw 0F 38 0B pmulhrsw
  0F 38 01 phaddw    0F 38 02 phaddd    0F 38 03 phaddsw
  0F 38 05 phsubw    0F 38 06 phsubd    0F 38 07 phsubsw
  0F 38 08 psignb    0F 38 09 psignw    0F 38 0A psignd
  0F 38 1C pabsb     0F 38 1D pabsw     0F 38 1E pabsd
`.replace(/([\dA-F ]+) (p\w+)/g, 'NP $1 | $2 Pq,Qq \n 66 $1 | $2 Vx,Wx \n');

const SHIFTS_BY_IMMEDIATE = `
  0F 71 /6 psllw     0F 72 /6 pslld     0F 73 /6 psllq
  0F 71 /2 psrlw     0F 72 /2 psrld     0F 73 /2 psrlq
  0F 71 /4 psraw     0F 72 /4 psrad
`.replace(/([\dA-F /]+) (p\w+)/g, 'NP $1 | $2 Nq,Ib \n 66 $1 | $2 Ux,Ib \n');

export const PACKED_TABLE = `
  ${MMX_AND_SSE}
  ${SHIFTS_BY_IMMEDIATE}
  NP 0F 77    | emms

  # Whole registers
  NP 0F 10    | movups Vps,Wps
  NP 0F 11    | movups Wps,Vps
  66 0F 10    | movupd Vpd,Wpd
  66 0F 11    | movupd Wpd,Vpd
  NP 0F 28    | movaps Vps,Wps
  NP 0F 29    | movaps Wps,Vps
  66 0F 28    | movapd Vpd,Wpd
  66 0F 29    | movapd Wpd,Vpd
  66 0F 6F    | movdqa Vx,Wx
  66 0F 7F    | movdqa Wx,Vx
  F3 0F 6F    | movdqu Vx,Wx
  F3 0F 7F    | movdqu Wx,Vx
  F2 0F F0    | lddqu Vx,Mx
  NP 0F 2B    | movntps Mps,Vps
  66 0F 2B    | movntpd Mpd,Vpd
  NP 0F E7    | movntq Mq,Pq
  66 0F E7    | movntdq Mx,Vx
  66 0F 38 2A | movntdqa Vx,Mx
  NP 0F F7    | maskmovq Pq,Nq
  66 0F F7    | maskmovdqu Vx,Ux

  # Parts of registers
  NP 0F 6E    | movd Pd,Ed          | w0
  NP 0F 7E    | movd Ed,Pd          | w0
  66 0F 6E    | movd Vd,Ed          | w0
  66 0F 7E    | movd Ed,Vd          | w0
  NP 0F 6E    | movq Pq,Eq          | w1 o64
  NP 0F 7E    | movq Eq,Pq          | w1 o64
  66 0F 6E    | movq Vq,Eq          | w1 o64
  66 0F 7E    | movq Eq,Vq          | w1 o64
  NP 0F 6F    | movq Pq,Qq
  NP 0F 7F    | movq Qq,Pq
  F3 0F 7E    | movq Vq,Wq
  66 0F D6    | movq Wq,Vq
  F3 0F D6    | movq2dq Vq,Nq
  F2 0F D6    | movdq2q Pq,Uq
  F3 0F 10    | movss Vss,Wss
  F3 0F 11    | movss Wss,Vss
  F2 0F 10    | movsd Vsd,Wsd
  F2 0F 11    | movsd Wsd,Vsd
  NP 0F 12    | movlps Vq,Mq
  NP 0F 13    | movlps Mq,Vq
  66 0F 12    | movlpd Vq,Mq
  66 0F 13    | movlpd Mq,Vq
  NP 0F 16    | movhps Vx,Mq
  NP 0F 17    | movhps Mq,Vx
  66 0F 16    | movhpd Vx,Mq
  66 0F 17    | movhpd Mq,Vx
  NP 0F 12    | movhlps Vx,Ux
  NP 0F 16    | movlhps Vx,Ux
  NP 0F 50    | movmskps Gy,Ups
  66 0F 50    | movmskpd Gy,Upd
  NP 0F D7    | pmovmskb Gy,Nq
  66 0F D7    | pmovmskb Gy,Ux
  66 0F 3A 20 | pinsrb Vx,Ry/Mb,Ib
  NP 0F C4    | pinsrw Pq,Ry/Mw,Ib
  66 0F C4    | pinsrw Vx,Ry/Mw,Ib
  66 0F 3A 22 | pinsrd Vx,Ed,Ib     | w0
  66 0F 3A 22 | pinsrq Vx,Eq,Ib     | w1 o64
  66 0F 3A 21 | insertps Vx,Ux/Md,Ib
  66 0F 3A 14 | pextrb Ry/Mb,Vx,Ib
  NP 0F C5    | pextrw Gy,Nq,Ib
  66 0F C5    | pextrw Gy,Ux,Ib
  66 0F 3A 15 | pextrw Ry/Mw,Vx,Ib
  66 0F 3A 16 | pextrd Ed,Vx,Ib     | w0
  66 0F 3A 16 | pextrq Eq,Vx,Ib     | w1 o64
  66 0F 3A 17 | extractps Ry/Md,Vx,Ib

  # Logic
  NP 0F 54    | andps Vps,Wps
  66 0F 54    | andpd Vpd,Wpd
  NP 0F 55    | andnps Vps,Wps
  66 0F 55    | andnpd Vpd,Wpd
  NP 0F 56    | orps Vps,Wps
  66 0F 56    | orpd Vpd,Wpd
  NP 0F 57    | xorps Vps,Wps
  66 0F 57    | xorpd Vpd,Wpd
  66 0F 38 17 | ptest Vx,Wx

  # Shuffles and blends. The variable blends take their mask from XMM0.
  NP 0F 60    | punpcklbw Pq,Qd
  66 0F 60    | punpcklbw Vx,Wx
  NP 0F 61    | punpcklwd Pq,Qd
  66 0F 61    | punpcklwd Vx,Wx
  NP 0F 62    | punpckldq Pq,Qd
  66 0F 62    | punpckldq Vx,Wx
  66 0F 6C    | punpcklqdq Vx,Wx
  66 0F 6D    | punpckhqdq Vx,Wx
  NP 0F 14    | unpcklps Vps,Wps
  66 0F 14    | unpcklpd Vpd,Wpd
  NP 0F 15    | unpckhps Vps,Wps
  66 0F 15    | unpckhpd Vpd,Wpd
  NP 0F 70    | pshufw Pq,Qq,Ib
  66 0F 70    | pshufd Vx,Wx,Ib
  F3 0F 70    | pshufhw Vx,Wx,Ib
  F2 0F 70    | pshuflw Vx,Wx,Ib
  NP 0F C6    | shufps Vps,Wps,Ib
  66 0F C6    | shufpd Vpd,Wpd,Ib
  F3 0F 12    | movsldup Vx,Wx
  F3 0F 16    | movshdup Vx,Wx
  F2 0F 12    | movddup Vx,Wq
  66 0F 73 /3 | psrldq Ux,Ib
  66 0F 73 /7 | pslldq Ux,Ib
  NP 0F 3A 0F | palignr Pq,Qq,Ib
  66 0F 3A 0F | palignr Vx,Wx,Ib
  66 0F 3A 0C | blendps Vps,Wps,Ib
  66 0F 3A 0D | blendpd Vpd,Wpd,Ib
  66 0F 3A 0E | pblendw Vx,Wx,Ib
  66 0F 38 10 | pblendvb Vx,Wx
  66 0F 38 14 | blendvps Vps,Wps
  66 0F 38 15 | blendvpd Vpd,Wpd

  # Integer arithmetic that came with SSE4, and so has no MMX form
  66 0F 38 20 | pmovsxbw Vx,Wq
  66 0F 38 21 | pmovsxbd Vx,Wd
  66 0F 38 22 | pmovsxbq Vx,Ww
  66 0F 38 23 | pmovsxwd Vx,Wq
  66 0F 38 24 | pmovsxwq Vx,Wd
  66 0F 38 25 | pmovsxdq Vx,Wq
  66 0F 38 30 | pmovzxbw Vx,Wq
  66 0F 38 31 | pmovzxbd Vx,Wd
  66 0F 38 32 | pmovzxbq Vx,Ww
  66 0F 38 33 | pmovzxwd Vx,Wq
  66 0F 38 34 | pmovzxwq Vx,Wd
  66 0F 38 35 | pmovzxdq Vx,Wq
  66 0F 38 2B | packusdw Vx,Wx
  66 0F 38 28 | pmuldq Vx,Wx
  66 0F 38 40 | pmulld Vx,Wx
  66 0F 38 29 | pcmpeqq Vx,Wx
  66 0F 38 37 | pcmpgtq Vx,Wx
  66 0F 38 38 | pminsb Vx,Wx
  66 0F 38 39 | pminsd Vx,Wx
  66 0F 38 3A | pminuw Vx,Wx
  66 0F 38 3B | pminud Vx,Wx
  66 0F 38 3C | pmaxsb Vx,Wx
  66 0F 38 3D | pmaxsd Vx,Wx
  66 0F 38 3E | pmaxuw Vx,Wx
  66 0F 38 3F | pmaxud Vx,Wx
  66 0F 38 41 | phminposuw Vx,Wx
  66 0F 3A 42 | mpsadbw Vx,Wx,Ib

  # Text and checksums
  66 0F 3A 60 | pcmpestrm Vx,Wx,Ib
  66 0F 3A 61 | pcmpestri Vx,Wx,Ib
  66 0F 3A 62 | pcmpistrm Vx,Wx,Ib
  66 0F 3A 63 | pcmpistri Vx,Wx,Ib
  F2 0F 38 F0 | crc32 Gy,Eb
  F2 0F 38 F1 | crc32 Gy,Ev
`;
