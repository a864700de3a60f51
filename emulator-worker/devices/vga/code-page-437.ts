/** The IBM PC's character set, as the Unicode characters that look like its glyphs. */

const FIRST_ASCII = 0x20;
const ASCII = Array.from({ length: 0x7f - FIRST_ASCII }, (_, index) =>
  String.fromCharCode(FIRST_ASCII + index),
);

/** 256 characters. The two blank glyphs, 0x00 and 0xff, are spaces. */
export const CODE_PAGE_437 = [
  ' ☺☻♥♦♣♠•◘○◙♂♀♪♫☼',
  '►◄↕‼¶§▬↨↑↓→←∟↔▲▼',
  ...ASCII,
  '⌂',
  'ÇüéâäàåçêëèïîìÄÅ',
  'ÉæÆôöòûùÿÖÜ¢£¥₧ƒ',
  'áíóúñÑªº¿⌐¬½¼¡«»',
  '░▒▓│┤╡╢╖╕╣║╗╝╜╛┐',
  '└┴┬├─┼╞╟╚╔╩╦╠═╬╧',
  '╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀',
  'αßΓπΣσµτΦΘΩδ∞φε∩',
  '≡±≥≤⌠⌡÷≈°∙·√ⁿ²■ ',
].join('');
