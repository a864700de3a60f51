/* Commands for the files on the disk. */
#include "user.h"

/* Takes the next word as the name of an empty file. */
static bool parse_name(char **rest, struct file *file) {
  const char *name = next_word(rest);
  if (text_length(name) >= NAME_SIZE) {
    print("A name holds at most %u bytes.\n", (uint64_t)NAME_SIZE - 1);
    return false;
  }
  for (int i = 0; i < NAME_SIZE; i++) file->entry.name[i] = 0;
  copy_text(file->entry.name, name);
  file->entry.size = 0;
  return *name;
}

static void save_with_line(struct file *file, const char *line) {
  size_t length = text_length(line);
  if (file->entry.size + length + 1 > BLOCK_SIZE) {
    failed(ERROR_FILE_TOO_BIG);
    return;
  }
  copy_text(file->contents + file->entry.size, line);
  file->entry.size += length;
  file->contents[file->entry.size++] = '\n';
  if (failed(call(SYS_WRITE_FILE, (uint64_t)file, 0))) return;
  print("saved %s, %u bytes\n", file->entry.name, (uint64_t)file->entry.size);
}

bool ls_command(char *rest) {
  bool any = false;
  for (int slot = 0; slot < MAX_FILES; slot++) {
    struct directory_entry entry;
    int64_t result = call(SYS_LIST_FILE, slot, (uint64_t)&entry);
    if (result == ERROR_NO_FILE) continue;
    if (failed(result)) return true;
    print("%28s%u bytes\n", entry.name, (uint64_t)entry.size);
    any = true;
  }
  if (!any) print("There are no files. See write.\n");
  return true;
}

bool cat_command(char *rest) {
  struct file file;
  if (!parse_name(&rest, &file) || *rest) return false;
  if (!failed(call(SYS_READ_FILE, (uint64_t)&file, 0)))
    call(SYS_PRINT, (uint64_t)file.contents, file.entry.size);
  return true;
}

bool write_command(char *rest) {
  struct file file;
  if (!parse_name(&rest, &file) || !*rest) return false;
  save_with_line(&file, rest);
  return true;
}

bool append_command(char *rest) {
  struct file file;
  if (!parse_name(&rest, &file) || !*rest) return false;
  int64_t result = call(SYS_READ_FILE, (uint64_t)&file, 0);
  if (result == ERROR_NO_FILE || !failed(result)) save_with_line(&file, rest);
  return true;
}

bool rm_command(char *rest) {
  struct file file;
  if (!parse_name(&rest, &file) || *rest) return false;
  if (!failed(call(SYS_REMOVE_FILE, (uint64_t)&file, 0))) print("removed %s\n", file.entry.name);
  return true;
}
