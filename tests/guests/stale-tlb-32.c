/* A 32-bit Multiboot kernel that changes its page tables with no invlpg. Build with -DCASE=<function name>. */
typedef unsigned u32;
#define PAGE __attribute__((aligned(4096)))
#define SET_CR(n, bits) ({ asm volatile("mov %%cr" #n ", %%eax; or %0, %%eax; mov %%eax, %%cr" #n ::"g"(bits) : "eax", "memory"); })
#define WORD(address) (*(volatile u32 *)(address))
enum { P = 1, W = 2, PS = 0x80, PG = 1u << 31, PSE = 0x10, BASE = 0xc0000000, RECURSIVE_TABLES = 0xffc00000 };

static volatile u32 directory[1024] PAGE, table[1024] PAGE, frame[1024] PAGE, other_frame[1024] PAGE;

asm(".pushsection .multiboot, \"a\"; .long 0x1badb002, 0, -0x1badb002; .popsection\n"
    ".pushsection .bss; .skip 4096; stack_top: .popsection\n"
    ".pushsection .text; .globl start; start: mov $stack_top, %esp; call kernel_main; hlt; .popsection");

void small_page(void) { table[0] = (u32)other_frame | P; }
void through_the_recursive_entry(void) { WORD(RECURSIVE_TABLES + (BASE >> 10)) = 0; }
void large_page(void) { directory[BASE >> 22] = P | PS; }

void kernel_main(void) {
  directory[0] = P | W | PS, directory[1023] = (u32)directory | P | W;
  directory[BASE >> 22] = CASE == large_page ? 0x400000 | P | PS : (u32)table | P | W;
  table[0] = (u32)frame | P;
  SET_CR(4, PSE), SET_CR(3, directory), SET_CR(0, PG);
  WORD(BASE), CASE(), WORD(BASE);
}
