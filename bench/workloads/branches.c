/* Branches that depend on data: sorting, and splitting text into tokens. */
#include "workload.h"

enum { KEYS = 50000, TEXT = 300000, SHORT_RUN = 12 };

static u32 keys[KEYS];
static char text[TEXT];

void prepare(void) {
  static const char alphabet[] = "etaoinshrdlu_0123456789     \n\n(){};+-=*\"";
  u32 seed = 2;
  for (int i = 0; i < TEXT - 1; i++) text[i] = alphabet[next_random(&seed) % (sizeof alphabet - 1)];
}

static void quicksort(u32 *items, int count) {
  while (count > SHORT_RUN) {
    u32 pivot = items[count / 2];
    int low = 0, high = count - 1;
    while (low <= high) {
      while (items[low] < pivot) low++;
      while (items[high] > pivot) high--;
      if (low > high) break;
      u32 held = items[low];
      items[low++] = items[high], items[high--] = held;
    }
    quicksort(items, high + 1);
    items += low, count -= low;
  }
  for (int i = 1; i < count; i++) {
    u32 item = items[i];
    int at = i;
    for (; at > 0 && items[at - 1] > item; at--) items[at] = items[at - 1];
    items[at] = item;
  }
}

static int is_digit(char c) { return c >= '0' && c <= '9'; }
static int is_letter(char c) { return (c >= 'a' && c <= 'z') || c == '_'; }

static u32 tokenize(const char *at) {
  u32 checksum = 0, line = 1;
  while (*at) {
    u32 token = 0;
    if (is_digit(*at)) {
      while (is_digit(*at)) token = token * 10 + *at++ - '0';
    } else if (is_letter(*at)) {
      while (is_letter(*at) || is_digit(*at)) token = token * 31 + *at++;
    } else if (*at == '"') {
      for (at++; *at && *at != '"' && *at != '\n'; at++) token++;
    } else if (*at++ == '\n') {
      line++;
    }
    if (token) checksum = mix(checksum, token + line);
  }
  return checksum;
}

u32 run_round(void) {
  u32 seed = 3, checksum = tokenize(text);
  for (int i = 0; i < KEYS; i++) keys[i] = next_random(&seed);
  quicksort(keys, KEYS);
  for (int i = 0; i < KEYS; i++) checksum = mix(checksum, keys[i]);
  return checksum;
}
