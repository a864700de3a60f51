/* The two 8259A interrupt controllers. The second, with IRQs 8-15, reports through IRQ 2 of the first. */
#include "kernel.h"

enum { FIRST_PIC = 0x20, SECOND_PIC = 0xa0, COMMAND = 0, DATA = 1 };
enum { INITIALIZE = 0x11, MODE_8086 = 0x01, END_OF_INTERRUPT = 0x20 };
enum { IRQ_CASCADE = 2, IRQS_PER_PIC = 8 };

#define APIC_ADDRESS 0xfee00000
enum { APIC_SPURIOUS = 0xf0 / 4, APIC_LINT0 = 0x350 / 4 };
enum { APIC_ENABLED = 0x100, DELIVER_FROM_PIC = 0x700 };

static void initialize(uint16_t pic, uint8_t first_vector, uint8_t wiring, uint8_t enabled) {
  outb(pic + COMMAND, INITIALIZE);
  outb(pic + DATA, first_vector);
  outb(pic + DATA, wiring);
  outb(pic + DATA, MODE_8086);
  outb(pic + DATA, ~enabled);
}

/* The PIC reaches the CPU through a pin of the local APIC (SDM vol. 3, 11.5.1). Not all firmware opens it. */
static void connect_to_cpu(void) {
  page_map(APIC_WINDOW, LEVEL_PT, APIC_ADDRESS | DEVICE_PAGE);
  volatile uint32_t *apic = (uint32_t *)APIC_WINDOW;
  apic[APIC_SPURIOUS] = read32(&apic[APIC_SPURIOUS]) | APIC_ENABLED;
  apic[APIC_LINT0] = DELIVER_FROM_PIC;
}

/* The BIOS puts IRQ 0 on vector 8, where it would look like a double fault. Move them past the exceptions. */
void pic_init(void) {
  uint16_t enabled = 1 << IRQ_TIMER | 1 << IRQ_CASCADE | 1 << IRQ_COM1 | 1 << IRQ_VIRTIO;
  initialize(FIRST_PIC, FIRST_IRQ_VECTOR, 1 << IRQ_CASCADE, enabled);
  initialize(SECOND_PIC, FIRST_IRQ_VECTOR + IRQS_PER_PIC, IRQ_CASCADE, enabled >> IRQS_PER_PIC);
  connect_to_cpu();
}

/* Until it hears this, a PIC holds back the IRQ and all of lower priority. */
void pic_end_of_interrupt(int irq) {
  if (irq >= IRQS_PER_PIC) outb(SECOND_PIC + COMMAND, END_OF_INTERRUPT);
  outb(FIRST_PIC + COMMAND, END_OF_INTERRUPT);
}
