/* The two 8259A interrupt controllers, which turn the devices' 16 IRQ lines into vectors. */
#pragma once

#define FIRST_IRQ_VECTOR 32

/* Puts IRQ n on vector FIRST_IRQ_VECTOR + n, and masks them all. */
void pic_init(void);

void pic_unmask(unsigned irq);

/* Until it hears this, a PIC holds back the IRQ and all those of lower priority. */
void pic_end_of_interrupt(unsigned irq);
