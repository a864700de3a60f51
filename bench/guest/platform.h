/* Between the driver and what it runs on: pc.c or linux.c. */
#pragma once
#include "workload.h"

void drive(void);
void put(char c);
void finish(void);
