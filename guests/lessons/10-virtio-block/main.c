/* Prints the disk's first sector, counts this boot in its second, and keeps a copy of that in its last. */
#include "disk.h"
#include "print.h"
#include "serial.h"
#include "x86.h"

#define DIARY_SECTOR 1

char label[SECTOR_SIZE + 1]; /* The last byte stays zero, and ends the text. */
struct {
  uint64_t boots;
  char note[SECTOR_SIZE - sizeof(uint64_t)];
} diary;

uint64_t sectors;
uint64_t label_sector = 0;

static void require(bool succeeded, const char *what) {
  print("%s: %s\n", what, succeeded ? "done" : "failed");
  if (!succeeded) halt_forever();
}

void _start(void) {
  serial_init();
  require(disk_init(), "Start the device");
  sectors = disk_sectors();
  require(sectors > DIARY_SECTOR, "Read the capacity");

  require(disk_read(label_sector, label), "Read the label");
  print("%s", label);

  require(disk_read(DIARY_SECTOR, &diary), "Read the diary");
  diary.boots++;
  require(disk_write(DIARY_SECTOR, &diary), "Write the diary");
  require(disk_write(sectors - 1, &diary), "Write its copy");

  print("This is boot %lu of a disk of %lu sectors.\n", diary.boots, sectors);
  halt_forever();
}
