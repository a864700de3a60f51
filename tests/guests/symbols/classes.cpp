// Names of the kinds that a kernel in C++ has. It is never run.
namespace kernel {

template <typename T, unsigned Size> struct Ring {
  T items[Size];
  unsigned head;
  void push(const T &item) { items[head++ % Size] = item; }
  T &operator[](unsigned index) { return items[index % Size]; }
};

struct AddressSpace {
  static int count;
  Ring<unsigned long, 8> frames;
  void map(unsigned long frame);
  void map(unsigned long frame, bool (*allowed)(const char *, int));
  bool empty() const;
};

int AddressSpace::count;
void AddressSpace::map(unsigned long frame) { frames.push(frame); }
void AddressSpace::map(unsigned long frame, bool (*allowed)(const char *, int)) {
  if (allowed("map", count)) frames[0] = frame;
}
bool AddressSpace::empty() const { return frames.head == 0; }

namespace {
int twice(int value) { return 2 * value; }
} // namespace

template <typename T> T largest(T a, T b) { return a > b ? a : b; }

long schedule(Ring<AddressSpace *, 4> &ready, AddressSpace &next) {
  ready.push(&next);
  return largest<long>(twice(ready.head), 1);
}

} // namespace kernel
