/* A disk has no entry point, but the linker wants one. */
_start = 0;
SECTIONS { .data 0 : { *(.data) } }
