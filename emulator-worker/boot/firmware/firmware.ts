/** What a BIOS does between power-on and the boot loader, done at once from outside the machine. */
import { allOnes } from '../../bus/ports.ts';
import { zeros } from '../bytes.ts';
import type { Entry } from '../entry.ts';
import type { BootMedium } from '../media/boot-medium.ts';
import { acpiTables } from '../tables/acpi.ts';
import { mpTables } from '../tables/mp.ts';
import type { BootTarget } from '../target.ts';
import { BDA, EXTENDED, element, VECTORS } from './bios-data.ts';
import { Call, chosenBy } from './call.ts';
import { setUpChipset } from './chipset.ts';
import { bootstrap, reportNoBoot } from './disk/bootstrap.ts';
import { drivesOfKind } from './disk/drives.ts';
import { diskService, setUpDisks } from './disk/service.ts';
import { keyboardInterrupt, setUpKeyboard } from './keyboard/interrupt.ts';
import { keyboardService } from './keyboard/service.ts';
import {
  BOOT_SECTOR,
  EBDA,
  FIRMWARE_PORT,
  FREE_MEMORY_START,
  HIGH_ROM_BASE,
  KIB,
  ROM,
  ROM_BASE,
  ROM_BYTES,
  ROM_SEGMENT,
  romPointer,
} from './layout.ts';
import { findPciInterrupts } from './pci.ts';
import { Platform } from './platform.ts';
import { endsPolling } from './polling.ts';
import { rom } from './rom.ts';
import { INT } from './rom-code.ts';
import { printerService, SERIAL_PORTS, serialService, setUpPorts } from './serial.ts';
import { systemService } from './system.ts';
import { rtcInterrupt, setUpTime, timerInterrupt, timeService } from './time.ts';
import { setUpVideo, videoService } from './video/service.ts';
import type { VbeMode } from './video/vbe-modes.ts';

/** Where the processor starts when there is a disk to boot: INT 19h. */
export const BOOTSTRAP_ENTRY: Entry = {
  mode: 'real',
  codeSegment: ROM_SEGMENT,
  ip: ROM.bootstrap - ROM_BASE,
  dataSegment: 0,
  sp: BOOT_SECTOR,
};

const VECTOR_COUNT = 256;
const FLOPPY_PARAMETERS_VECTOR = 0x1e;
/** Pointers to hard disk tables, which there are none of, and the vectors that are left to programs. */
const NULL_VECTORS = [0x41, 0x46, 0x60, 0x61, 0x62, 0x63, 0x64, 0x65, 0x66, 0x67];
const EQUIPMENT = {
  floppy: 0x01,
  fpu: 0x02,
  colourText: 0x20,
  floppyShift: 6,
  serialShift: 9,
  printer: 0x4000,
};

const services = chosenBy('vector', {
  [INT.timerIrq]: timerInterrupt,
  [INT.keyboardIrq]: keyboardInterrupt,
  [INT.video]: endsPolling(videoService),
  [INT.equipment]: (call, pc) => call.set({ ax: pc.get(BDA.equipment) }),
  [INT.memorySize]: (call, pc) => call.set({ ax: pc.get(BDA.conventionalKiB) }),
  [INT.disk]: endsPolling(diskService),
  [INT.serial]: serialService,
  [INT.system]: systemService,
  [INT.keyboard]: keyboardService,
  [INT.printer]: printerService,
  [INT.noBoot]: reportNoBoot,
  [INT.bootstrap]: bootstrap,
  [INT.time]: timeService,
  [INT.rtcIrq]: rtcInterrupt,
});

const platforms = new WeakMap<BootTarget, Platform>();

/** The ROM and the port stay through a reset. The ROM's bytes lie in the RAM that it hides, as a shadowed one's do. */
function install(target: BootTarget, medium: BootMedium | undefined): Platform {
  const pc = new Platform(target, medium);
  for (const base of [ROM_BASE, HIGH_ROM_BASE]) {
    target.physical.map({ name: 'BIOS ROM', base, length: ROM_BYTES, offset: ROM_BASE, readOnly: true });
  }
  const write = (_offset: number, size: number, frame: number): void => {
    if (size !== 4) return;
    const call = new Call(pc, frame);
    services(call, pc);
    call.set({ outcome: call.outcome });
    pc.yieldAfterMuchWork();
  };
  const read = (): number => allOnes(4);
  target.ports.map({ name: 'BIOS', base: FIRMWARE_PORT, length: 1, width: 4, registers: { read, write } });
  platforms.set(target, pc);
  return pc;
}

function writeTables(pc: Platform): void {
  const { cpus, board, ram } = pc.target;
  const { virtioSlots } = board.storage;
  const hardware = { processors: cpus.length, virtioSlots, pciInterrupts: findPciInterrupts(pc) };
  for (const [address, table] of [...acpiTables(hardware), ...mpTables(hardware)]) ram.write(address, table);
}

function writeVectors(pc: Platform): void {
  for (let vector = 0; vector < VECTOR_COUNT; vector++) {
    const target = vector === FLOPPY_PARAMETERS_VECTOR ? ROM.floppyParameters : rom().handlerOf(vector);
    if (!NULL_VECTORS.includes(vector)) pc.set(element(VECTORS, vector), romPointer(target));
  }
}

function describeMachine(pc: Platform): void {
  const floppies = drivesOfKind(pc, 'floppy').length;
  const drives = floppies && EQUIPMENT.floppy | ((floppies - 1) << EQUIPMENT.floppyShift);
  const ports = (SERIAL_PORTS.length << EQUIPMENT.serialShift) | EQUIPMENT.printer;
  pc.set(BDA.equipment, EQUIPMENT.fpu | EQUIPMENT.colourText | drives | ports);
  pc.set(BDA.conventionalKiB, EBDA / KIB);
  pc.set(BDA.ebdaSegment, EBDA >> 4);
  pc.set(EXTENDED.sizeKiB, 1);
}

export function startFirmware(
  target: BootTarget,
  { medium, video }: { medium?: BootMedium; video?: VbeMode },
): void {
  const pc = platforms.get(target) ?? install(target, medium);
  target.ram.write(0, zeros(FREE_MEMORY_START));
  target.ram.write(EBDA, zeros(KIB));
  target.ram.write(ROM_BASE, rom().bytes);
  writeTables(pc);
  writeVectors(pc);
  setUpChipset(pc);
  setUpTime(pc);
  setUpKeyboard(pc);
  setUpPorts(pc);
  setUpDisks(pc);
  setUpVideo(pc, video);
  describeMachine(pc);
}
