import { describe, expect, test } from 'vitest';
import { TestBoard } from '../../machine/test-board.ts';

const [DATA, IER, IIR, LCR, MCR, LSR, MSR, SCRATCH] = [0, 1, 2, 3, 4, 5, 6, 7].map((n) => 0x3f8 + n);
const FCR = IIR;
const MILLISECOND = 1_000_000;

function type(pc: TestBoard, text: string) {
  pc.board.sendInput('com1', new TextEncoder().encode(text));
}

function drain(pc: TestBoard) {
  let text = '';
  while (pc.in(LSR) & 1) text += String.fromCharCode(pc.in(DATA));
  return text;
}

describe('registers', () => {
  test('after reset the transmitter is empty and nothing interrupts', () => {
    const pc = new TestBoard();
    expect([IER, IIR, MCR, LSR, MSR].map((port) => pc.in(port))).toEqual([0, 0x01, 0, 0x60, 0xb0]);
  });

  test('the divisor latch hides the data and interrupt-enable registers', () => {
    const pc = new TestBoard();
    pc.out(IER, 0xf5);
    pc.out(LCR, 0x83);
    pc.out(DATA, 0x80);
    pc.out(IER, 0x01);
    expect([pc.in(DATA), pc.in(IER), pc.output.com1]).toEqual([0x80, 0x01, undefined]);
    pc.out(LCR, 0x03);
    pc.out(DATA, 0x41);
    pc.out(SCRATCH, 0x5a);
    expect([pc.in(IER), pc.in(SCRATCH), pc.output.com1]).toEqual([0x05, 0x5a, 'A']);
  });

  test('it identifies as a 16550A, not a 16750', () => {
    const pc = new TestBoard();
    pc.out(FCR, 0x21);
    expect(pc.in(IIR)).toBe(0xc1);
  });

  test('COM2 is a second one, on IRQ 3', () => {
    const pc = new TestBoard();
    pc.initialisePics(3, 4);
    pc.out(0x2f9, 0x01);
    pc.out(0x2f8, 0x42);
    pc.board.sendInput('com2', Uint8Array.of(7));
    expect([pc.take(), pc.in(0x2f8), pc.output]).toEqual([0x23, 7, { com2: 'B' }]);
  });
});

describe('interrupts', () => {
  test('the transmitter interrupts when enabled and after each byte, until the IIR is read', () => {
    const pc = new TestBoard();
    pc.initialisePics(4);
    pc.out(IER, 0x02);
    expect(pc.serve()).toBe(0x24);
    pc.out(DATA, 0x41);
    expect([pc.serve(), pc.in(IIR), pc.in(IIR), pc.serve()]).toEqual([0x24, 0x02, 0x01, undefined]);
  });

  test('causes come in the order line status, data, transmitter, modem', () => {
    const pc = new TestBoard();
    pc.out(MCR, 0x10);
    pc.out(DATA, 1, 2);
    pc.out(IER, 0x0f);
    const causes = [LSR, DATA, SCRATCH, MSR, SCRATCH].map((clearedBy) => {
      const cause = pc.in(IIR);
      pc.in(clearedBy);
      return cause;
    });
    expect(causes).toEqual([0x06, 0x04, 0x02, 0x00, 0x01]);
  });

  test('bytes below the trigger level interrupt after four character times', () => {
    const pc = new TestBoard();
    pc.initialisePics(4);
    pc.out(FCR, 0x41);
    pc.out(IER, 0x01);
    pc.wait(10 * MILLISECOND);
    type(pc, 'abc');
    // Four characters of ten bits at 9600 baud take 4.17 ms.
    pc.wait(4.1 * MILLISECOND);
    expect([pc.serve(), pc.in(IIR)]).toEqual([undefined, 0xc1]);
    pc.wait(0.1 * MILLISECOND);
    expect([pc.serve(), pc.in(IIR)]).toEqual([0x24, 0xcc]);
    type(pc, 'd');
    expect(pc.in(IIR)).toBe(0xc4);
  });

  test('a handler that reads one byte an interrupt gets them all', () => {
    const pc = new TestBoard();
    pc.initialisePics(4);
    pc.out(IER, 0x01);
    type(pc, 'abc');
    let text = '';
    while (pc.serve() === 0x24) text += String.fromCharCode(pc.in(DATA));
    expect(text).toBe('abc');
  });
});

describe('loopback', () => {
  test('the modem outputs come back as inputs, and only the end of a ring counts as a change', () => {
    const pc = new TestBoard();
    const statusAfter = (control: number) => {
      pc.out(MCR, control);
      return pc.in(MSR);
    };
    expect([0x10, 0x1a, 0x1a, 0x15, 0x11].map(statusAfter)).toEqual([0x0b, 0x99, 0x90, 0x6b, 0x24]);
  });

  test('an overrun replaces the byte without a FIFO, and spares a full FIFO', () => {
    const pc = new TestBoard();
    pc.out(MCR, 0x10);
    pc.out(DATA, 0x61, 0x62);
    expect([pc.in(LSR), drain(pc)]).toEqual([0x63, 'b']);
    pc.out(FCR, 0x01);
    pc.out(DATA, ...new TextEncoder().encode('0123456789abcdefX'));
    expect([pc.in(LSR), drain(pc), pc.output.com1]).toEqual([0x63, '0123456789abcdef', undefined]);
  });

  test('a break arrives as a zero byte', () => {
    const pc = new TestBoard();
    pc.out(MCR, 0x10);
    pc.out(LCR, 0x43);
    expect([pc.in(LSR), pc.in(DATA), pc.in(LSR)]).toEqual([0x71, 0, 0x60]);
  });
});

describe('input from the host', () => {
  test('it survives a FIFO reset, a loopback test and reads that only clear the register', () => {
    const pc = new TestBoard();
    type(pc, 'a long line, of more than sixteen bytes');
    pc.out(FCR, 0xc7);
    pc.in(LSR);
    pc.in(DATA);
    pc.out(MCR, 0x1e);
    pc.wait(10 * MILLISECOND);
    pc.out(DATA, 0xae);
    expect(drain(pc)).toBe('\xae');
    pc.out(MCR, 0x0f);
    pc.in(DATA);
    pc.board.reset();
    pc.wait(60_000 * MILLISECOND);
    expect(drain(pc)).toBe('a long line, of more than sixteen bytes');
  });

  test('it interrupts once the port has been set up', () => {
    const pc = new TestBoard();
    pc.initialisePics(4);
    type(pc, 'x');
    pc.out(LCR, 0x80, 0x03);
    pc.out(IER, 0x01);
    pc.in(DATA);
    pc.wait(2 * MILLISECOND);
    expect([pc.serve(), pc.board.pendingInput('com1'), drain(pc)]).toEqual([0x24, 1, 'x']);
  });

  test('it interrupts a guest that sets up its interrupt controller later than its UART', () => {
    const pc = new TestBoard();
    pc.out(IER, 0x01);
    type(pc, 'x');
    pc.initialisePics(4);
    expect(pc.serve()).toBe(0x24);
    pc.out(0x21, 0xff);
    pc.writeIoApic(0x18, 0x44);
    expect(pc.take()).toBe(0x44);
  });

  test('much of it keeps its order', () => {
    const pc = new TestBoard();
    const lines = Array.from({ length: 500 }, (_, n) => `line ${n}\n`);
    let text = '';
    for (const line of lines) {
      type(pc, line);
      text += String.fromCharCode(pc.in(DATA), pc.in(DATA));
    }
    expect(text + drain(pc)).toBe(lines.join(''));
  });
});
