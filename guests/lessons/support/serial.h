/* The first serial port, COM1: a 16550 UART. */
#pragma once

/* 115,200 baud, eight data bits, no parity, one stop bit. */
void serial_init(void);

/* Waits until the UART has room, and sends one byte. */
void serial_put(char byte);

/* Waits until a byte has arrived, and returns it. */
char serial_get(void);
