/** Runs call-frame instructions, which say where a function keeps its caller's registers (DWARF 5, 6.4.2). */
import { type Cursor, Damaged } from '../cursor.ts';

/** A register, by its DWARF number, or the CFA; plus an offset; and then perhaps the word at that address. */
export interface Recipe {
  readonly base: number | 'cfa';
  readonly offset: number;
  readonly load: boolean;
}

export interface FrameRules {
  /** The canonical frame address: the stack pointer before the call. */
  readonly cfa: Recipe | 'unknown';
  /** The registers that are not listed still have the caller's values. */
  readonly registers: ReadonlyMap<number, Recipe | 'unknown'>;
  /** The register that stands for the return address. */
  readonly returnAddress: number;
}

/** What the functions of one CIE share. */
export interface Conventions {
  readonly codeFactor: number;
  readonly dataFactor: number;
  readonly returnAddress: number;
}

/** These have their operand in the low six bits. */
const PACKED = { advance: 1, offset: 2, restore: 3 } as const;
// biome-ignore format: a table
const OPCODE = {
  nop: 0, advance1: 2, advance2: 3, advance4: 4, offset: 5, restore: 6, undefined: 7, sameValue: 8, register: 9,
  remember: 10, recall: 11, cfa: 12, cfaRegister: 13, cfaOffset: 14, cfaExpression: 15, expression: 16,
  signedOffset: 17, signedCfa: 18, signedCfaOffset: 19, value: 20, signedValue: 21, valueExpression: 22,
  argumentsSize: 0x2e,
} as const;
const OPERATION = { load: 0x06, firstRegister: 0x70, lastRegister: 0x8f } as const;
const MAX_REMEMBERED = 64;
const MAX_REGISTER = 255;
const MAX_INSTRUCTIONS = 20_000;

/** Compilers use an expression in a function that realigns its stack, and then only "register + offset". */
function readExpression(program: Cursor, thenLoad: boolean): Recipe | 'unknown' {
  const expression = program.take(program.uleb());
  const operation = expression.u8();
  if (operation < OPERATION.firstRegister || operation > OPERATION.lastRegister) return 'unknown';
  const recipe = { base: operation - OPERATION.firstRegister, offset: expression.sleb(), load: thenLoad };
  if (expression.done) return recipe;
  return !thenLoad && expression.u8() === OPERATION.load && expression.done
    ? { ...recipe, load: true }
    : 'unknown';
}

class RuleMachine {
  cfa: FrameRules['cfa'] = 'unknown';
  registers = new Map<number, Recipe | 'unknown'>();
  /** As the CIE left them. */
  initial: FrameRules['registers'] = new Map();
  private readonly remembered: Pick<RuleMachine, 'cfa' | 'registers'>[] = [];
  private readonly conventions: Conventions;

  constructor(conventions: Conventions) {
    this.conventions = conventions;
  }

  /** Stops at the first instruction that is about code beyond `offset`. */
  run(program: Cursor, offset: number): void {
    for (let position = 0, count = 0; !program.done && position <= offset; count++) {
      if (count > MAX_INSTRUCTIONS) throw new Damaged();
      position += this.execute(program) * this.conventions.codeFactor;
    }
  }

  /** Gives how far the instruction advances. */
  private execute(program: Cursor): number {
    const opcode = program.u8();
    const [packed, operand] = [opcode >> 6, opcode & 0x3f];
    if (packed === PACKED.advance) return operand;
    if (opcode >= OPCODE.advance1 && opcode <= OPCODE.advance4)
      return program.unsigned(2 ** (opcode - OPCODE.advance1));
    if (packed === PACKED.offset) this.set(operand, this.fromCfa(program.uleb(), true));
    else if (packed === PACKED.restore) this.set(operand, this.initial.get(operand));
    else if (opcode === OPCODE.remember) this.remember();
    else if (opcode === OPCODE.recall) Object.assign(this, this.remembered.pop());
    else if (opcode === OPCODE.argumentsSize) program.uleb();
    else if (opcode !== OPCODE.nop && !this.defineCfa(opcode, program)) {
      const register = program.uleb();
      this.set(register, this.readRule(opcode, register, program));
    }
    return 0;
  }

  private defineCfa(opcode: number, program: Cursor): boolean {
    const old = this.cfa === 'unknown' ? { base: 0, offset: 0 } : this.cfa;
    const scaled = (): number => program.sleb() * this.conventions.dataFactor;
    if (opcode === OPCODE.cfa) this.cfa = { base: program.uleb(), offset: program.uleb(), load: false };
    else if (opcode === OPCODE.signedCfa) this.cfa = { base: program.uleb(), offset: scaled(), load: false };
    else if (opcode === OPCODE.cfaRegister) this.cfa = { ...old, base: program.uleb(), load: false };
    else if (opcode === OPCODE.cfaOffset) this.cfa = { ...old, offset: program.uleb(), load: false };
    else if (opcode === OPCODE.signedCfaOffset) this.cfa = { ...old, offset: scaled(), load: false };
    else if (opcode === OPCODE.cfaExpression) this.cfa = readExpression(program, false);
    else return false;
    return true;
  }

  private readRule(opcode: number, register: number, program: Cursor): Recipe | 'unknown' | undefined {
    switch (opcode) {
      case OPCODE.offset:
      case OPCODE.value:
        return this.fromCfa(program.uleb(), opcode === OPCODE.offset);
      case OPCODE.signedOffset:
      case OPCODE.signedValue:
        return this.fromCfa(program.sleb(), opcode === OPCODE.signedOffset);
      case OPCODE.expression:
      case OPCODE.valueExpression:
        return readExpression(program, opcode === OPCODE.expression);
      case OPCODE.register:
        return { base: program.uleb(), offset: 0, load: false };
      case OPCODE.restore:
        return this.initial.get(register);
      case OPCODE.undefined:
        return 'unknown';
      case OPCODE.sameValue:
        return undefined;
      default:
        throw new Damaged();
    }
  }

  private fromCfa(factored: number, load: boolean): Recipe {
    return { base: 'cfa', offset: factored * this.conventions.dataFactor, load };
  }

  private set(register: number, rule: Recipe | 'unknown' | undefined): void {
    if (register > MAX_REGISTER) throw new Damaged();
    if (rule) this.registers.set(register, rule);
    else this.registers.delete(register);
  }

  private remember(): void {
    if (this.remembered.length >= MAX_REMEMBERED) throw new Damaged();
    this.remembered.push({ cfa: this.cfa, registers: new Map(this.registers) });
  }
}

/** The rules `offset` bytes into a function. */
export function rulesAt(conventions: Conventions, common: Cursor, own: Cursor, offset: number): FrameRules {
  const machine = new RuleMachine(conventions);
  machine.run(common, offset);
  machine.initial = new Map(machine.registers);
  machine.run(own, offset);
  return { cfa: machine.cfa, registers: machine.registers, returnAddress: conventions.returnAddress };
}
