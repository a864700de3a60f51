/* The virtio console (virtio 1.2, 5.3). */
#pragma once
#include "virtio.h"

enum { RECEIVE_QUEUE, TRANSMIT_QUEUE };

bool console_init(void);
void console_write(const char *text, uint32_t length);
uint32_t console_read(char *buffer, uint32_t capacity);
