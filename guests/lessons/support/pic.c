#include "pic.h"
#include "x86.h"

/* Each PIC has two ports. The second PIC, with IRQs 8 to 15, reports through IRQ 2 of the first. */
#define FIRST_PIC 0x20
#define SECOND_PIC 0xa0
#define COMMAND 0
#define DATA 1
#define IRQS_PER_PIC 8
#define CASCADE_IRQ 2

#define INITIALIZE 0x11 /* Three more bytes follow, on DATA. Any after those set the mask. */
#define MODE_8086 0x01
#define END_OF_INTERRUPT 0x20

static void initialize(uint16_t pic, uint8_t first_vector, uint8_t wiring) {
  outb(pic + COMMAND, INITIALIZE);
  outb(pic + DATA, first_vector);
  outb(pic + DATA, wiring);
  outb(pic + DATA, MODE_8086);
  outb(pic + DATA, 0xff);
}

/* The BIOS leaves IRQ 0 on vector 8, where it would look like a double fault. */
void pic_init(void) {
  initialize(FIRST_PIC, FIRST_IRQ_VECTOR, 1 << CASCADE_IRQ);
  initialize(SECOND_PIC, FIRST_IRQ_VECTOR + IRQS_PER_PIC, CASCADE_IRQ);
}

void pic_unmask(unsigned irq) {
  uint16_t mask = (irq < IRQS_PER_PIC ? FIRST_PIC : SECOND_PIC) + DATA;
  outb(mask, inb(mask) & ~(1 << irq % IRQS_PER_PIC));
  if (irq >= IRQS_PER_PIC) pic_unmask(CASCADE_IRQ);
}

void pic_end_of_interrupt(unsigned irq) {
  if (irq >= IRQS_PER_PIC) outb(SECOND_PIC + COMMAND, END_OF_INTERRUPT);
  outb(FIRST_PIC + COMMAND, END_OF_INTERRUPT);
}
