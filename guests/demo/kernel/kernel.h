/* What each file of the kernel offers the others. The kernel runs with interrupts off, on one CPU and one
   stack, and a trap always runs to its end. That is why it needs no locks. */
#pragma once
#include "system-calls.h"
#include "text.h"
#include "x86.h"

void *memcpy(void *to, const void *from, size_t count);
void *memset(void *to, int byte, size_t count);

/* link.ld and boot.S */
extern char user_text_frames[], user_text_end[], user_data_frames[], user_data_end[];
extern char kernel_text[], kernel_rodata[], kernel_data[], kernel_end[], kernel_stack_top[];

static inline uint64_t kernel_physical(const volatile void *variable) {
  return (uint64_t)variable - KERNEL_BASE;
}
static inline void *frame_contents(uint64_t frame) { return (void *)(DIRECT_MAP + frame); }

/* gdt.c */
#define DOUBLE_FAULT_IST 1
void gdt_init(void);

/* trap-entry.S and trap.c */
struct trap_frame {
  uint64_t rax, rbx, rcx, rdx, rsi, rdi, rbp, r8, r9, r10, r11, r12, r13, r14, r15;
  uint64_t vector, error;
  uint64_t rip, cs, rflags, rsp, ss; /* pushed by the CPU */
};
void idt_init(void);
_Noreturn void enter_user_mode(const struct trap_frame *frame);

/* pic.c */
enum { IRQ_TIMER = 0, IRQ_COM1 = 4, IRQ_VIRTIO = 11, IRQ_COUNT = 16, FIRST_IRQ_VECTOR = 32 };
void pic_init(void);
void pic_end_of_interrupt(int irq);

/* timer.c */
void timer_init(void);

/* frames.c: physical addresses, with 0 for "none" */
uint64_t frames_init(uint64_t ram_bytes);
uint64_t frame_allocate(int level);
void frame_share(uint64_t frame);
void frame_release(uint64_t frame, int level);
bool frame_is_shared(uint64_t frame);
bool frames_to_spare(uint64_t count);
uint64_t frames_free(void);

/* paging.c: the current address space */
void paging_init(uint64_t ram_end);
uint64_t *page_entry(uint64_t address, int level);
int page_level(uint64_t address);
int page_map(uint64_t address, int level, uint64_t entry);
int page_map_new(uint64_t address, int level, uint64_t flags);
int page_unmap(uint64_t address);

/* address-space.c */
void space_load_program(void);
uint64_t space_fork(void);
void space_clear(uint64_t pml4);
bool space_resolve_fault(uint64_t address, bool write);
bool space_allows(uint64_t address, uint64_t length, bool write);

/* mapping.c */
int user_map(uint64_t address, uint64_t flags);
int user_unmap(uint64_t address);
int user_protect(uint64_t address, uint64_t flags);
int user_walk(uint64_t address, struct walk *walk);

/* process.c */
struct process {
  struct process_info info;
  struct trap_frame registers; /* as they were when it last entered the kernel */
  uint64_t wake_tick;
  uint64_t on_fault;
};
extern struct process *current;
void process_init(void);
int64_t process_fork(void);
int process_kill(uint64_t pid);
void process_crash(void);
void process_sleep(uint64_t duration);
int process_describe(uint64_t slot, struct process_info *info);
void process_tick(bool was_running);
void process_wake_readers(void);
void schedule(bool preempt);

/* system-call.c */
void system_call(struct trap_frame *registers);

/* uart.c and virtio-console.c: a read gives NO_KEY if nothing has been typed */
#define NO_KEY (-1)
void uart_init(void);
int uart_read(void);
void uart_write(const char *text, size_t length);
bool virtio_console_init(void);
int virtio_console_read(void);
void virtio_console_write(const char *text, size_t length);

/* console.c */
void console_init(void);
int console_read(void);
void console_write(const char *text, size_t length);
void kernel_print(const char *pattern, ...);

/* virtio.c */
void virtio_init(void);
bool virtio_acknowledge_interrupts(void);

/* virtio-block.c: whole blocks, to and from the kernel's own variables */
bool disk_init(void);
uint64_t disk_blocks(void);
bool disk_read(uint64_t block, void *to);
bool disk_write(uint64_t block, const void *from);

/* files.c */
void files_init(void);
int file_describe(uint64_t slot, struct directory_entry *entry);
int file_read(struct file *file);
int file_write(const struct file *file);
int file_remove(const struct file *file);
