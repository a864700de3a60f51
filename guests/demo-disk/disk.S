/* The demo's disk, assembled as a flat binary from the text files beside this one. */
#include "disk-format.h"

#define FILES readme, tour, recursion

        .data
        .asciz DISK_SIGNATURE
        .org DIRECTORY_OFFSET
        .irp name, FILES
1:      .ascii "\name"
        .org 1b + NAME_SIZE
        .long end_of_\name - start_of_\name
        .endr

        .irp name, FILES
        .balign BLOCK_SIZE
start_of_\name:
        .incbin "\name\().txt"
end_of_\name:
        .endr

        .org (1 + MAX_FILES) * BLOCK_SIZE
