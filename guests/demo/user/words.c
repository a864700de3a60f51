/* Taking a command line apart. */
#include "user.h"

char *skip_spaces(char *text) {
  while (*text == ' ') text++;
  return text;
}

/* Cuts off the first word. At the end of the line, the word is empty. */
char *next_word(char **rest) {
  char *word = skip_spaces(*rest), *end = word;
  while (*end && *end != ' ') end++;
  if (*end) *end++ = 0;
  *rest = skip_spaces(end);
  return word;
}

static unsigned digit_value(char c) {
  if (c >= '0' && c <= '9') return c - '0';
  if (c >= 'a' && c <= 'f') return c - 'a' + 10;
  if (c >= 'A' && c <= 'F') return c - 'A' + 10;
  return UINT8_MAX;
}

/* A leading 0x means hexadecimal, whatever the base. Underscores may group the digits. */
bool parse_number(const char *word, unsigned base, uint64_t *value) {
  if (word[0] == '0' && (word[1] == 'x' || word[1] == 'X')) {
    word += 2;
    base = 16;
  }
  bool any = false;
  for (*value = 0; *word; word++) {
    if (*word == '_') continue;
    unsigned digit = digit_value(*word);
    if (digit >= base || *value > (UINT64_MAX - digit) / base) return false;
    *value = *value * base + digit;
    any = true;
  }
  return any;
}

bool parse_address(const char *word, uint64_t *address) {
  if (parse_number(word, 16, address)) return true;
  if (*word) print("'%s' is not a 64-bit hexadecimal address.\n", word);
  return false;
}
