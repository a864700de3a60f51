/* The line editor. A terminal only sends keys and shows characters; echo and editing are our job. */
#include "user.h"

#define CONTROL(letter) ((letter)&0x1f)
enum { ESCAPE = 0x1b, RUB_OUT = 0x7f };

/* Each key that arrives as an escape sequence is turned into the control key that does the same. */
enum {
  KEY_UP = CONTROL('P'),
  KEY_DOWN = CONTROL('N'),
  KEY_LEFT = CONTROL('B'),
  KEY_RIGHT = CONTROL('F'),
  KEY_HOME = CONTROL('A'),
  KEY_END = CONTROL('E'),
  KEY_DELETE = CONTROL('D'),
  KEY_UNKNOWN = 0,
};

#define HISTORY 8
static char history[HISTORY][LINE_SIZE];
static unsigned lines_entered;

static char *text;
static size_t cursor;

static int read_byte(void) { return call(SYS_READ_KEY, 0, 0); }

/* The rest of `ESC [ parameters letter` (ECMA-48, 5.4). */
static int read_sequence(void) {
  int number = 0, byte = read_byte();
  for (; byte >= '0' && byte <= '9'; byte = read_byte()) number = number % 100 * 10 + byte - '0';
  while (byte >= ' ' && byte < '@') byte = read_byte();
  switch (byte) {
  case 'A': return KEY_UP;
  case 'B': return KEY_DOWN;
  case 'C': return KEY_RIGHT;
  case 'D': return KEY_LEFT;
  case 'F': return KEY_END;
  case 'H': return KEY_HOME;
  case '~': return number == 1 ? KEY_HOME : number == 3 ? KEY_DELETE : number == 4 ? KEY_END : KEY_UNKNOWN;
  default: return KEY_UNKNOWN;
  }
}

static int read_key(void) {
  static bool after_return;
  int byte = read_byte();
  if (byte == '\n' && after_return) byte = read_byte(); /* CR LF is one line ending. */
  while (byte == ESCAPE) {
    byte = read_byte();
    if (byte == '[' || byte == 'O') byte = read_sequence();
  }
  after_return = byte == '\r';
  return byte;
}

/* In UTF-8, a character is one leading byte and any number of these. */
static bool is_continuation(char byte) { return (byte & 0xc0) == 0x80; }

static void back_over(const char *shown) {
  for (; *shown; shown++) {
    if (!is_continuation(*shown)) print("\b");
  }
}

static bool move_left(void) {
  if (cursor == 0) return false;
  do cursor--;
  while (cursor > 0 && is_continuation(text[cursor]));
  print("\b");
  return true;
}

static bool move_right(void) {
  if (!text[cursor]) return false;
  do print("%c", text[cursor++]);
  while (is_continuation(text[cursor]));
  return true;
}

static void delete_at_cursor(void) {
  if (!text[cursor]) return;
  size_t next = cursor + 1;
  while (is_continuation(text[next])) next++;
  copy_text(text + cursor, text + next);
  print("%s \b", text + cursor);
  back_over(text + cursor);
}

static void delete_before_cursor(void) {
  if (move_left()) delete_at_cursor();
}

/* How many more bytes of a UTF-8 character follow its first one. */
static int bytes_after(uint8_t first) { return first >= 0xf0 ? 3 : first >= 0xe0 ? 2 : first >= 0xc0; }

/* Returns false if the line is full. */
static bool insert(char byte) {
  static int missing;
  size_t length = text_length(text);
  if (length + 1 == LINE_SIZE) return false;
  for (size_t i = length + 1; i > cursor; i--) text[i] = text[i - 1];
  text[cursor++] = byte;
  print("%c", byte);
  missing = is_continuation(byte) ? missing - 1 : bytes_after(byte);
  if (missing <= 0) {
    print("%s", text + cursor);
    back_over(text + cursor);
  }
  return true;
}

static void replace_line(const char *replacement) {
  while (move_right()) {}
  while (cursor > 0) delete_before_cursor();
  copy_text(text, replacement);
  while (move_right()) {}
}

static void remember(void) {
  if (!*skip_spaces(text) || same_text(text, history[(lines_entered - 1) % HISTORY])) return;
  copy_text(history[lines_entered++ % HISTORY], text);
}

static void edit(int key) {
  switch (key) {
  case KEY_LEFT: move_left(); break;
  case KEY_RIGHT: move_right(); break;
  case KEY_HOME:
    while (move_left()) {}
    break;
  case KEY_END:
    while (move_right()) {}
    break;
  case KEY_DELETE: delete_at_cursor(); break;
  case '\b':
  case RUB_OUT: delete_before_cursor(); break;
  case CONTROL('U'): replace_line(""); break;
  case CONTROL('W'):
    while (cursor > 0 && text[cursor - 1] == ' ') delete_before_cursor();
    while (cursor > 0 && text[cursor - 1] != ' ') delete_before_cursor();
    break;
  }
}

/* Gives an empty line if the user cancels it, or if it was too long: half a command must not run. */
void read_line(const char *prompt, char *line) {
  text = line;
  text[cursor = 0] = 0;
  unsigned recalled = lines_entered;
  bool overflowed = false;
  print("%s", prompt);
  for (int key; (key = read_key()) != '\r' && key != '\n';) {
    if (key == CONTROL('C')) {
      edit(KEY_END);
      print("^C");
      text[0] = 0;
      break;
    } else if (key == KEY_UP) {
      if (recalled > 0 && lines_entered - recalled < HISTORY) replace_line(history[--recalled % HISTORY]);
    } else if (key == KEY_DOWN) {
      if (recalled < lines_entered)
        replace_line(++recalled < lines_entered ? history[recalled % HISTORY] : "");
    } else if (key == '\t' || (key >= ' ' && key != RUB_OUT)) {
      overflowed |= !insert(key == '\t' ? ' ' : key);
    } else {
      edit(key);
    }
  }
  print("\n");
  remember();
  if (overflowed && text_length(text) + 1 == LINE_SIZE) {
    print("A line holds at most %u bytes.\n", (uint64_t)LINE_SIZE - 1);
    text[0] = 0;
  }
}
