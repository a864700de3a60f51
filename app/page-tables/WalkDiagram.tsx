import type { ReactNode } from 'react';
import { VIRTUAL_ADDRESS_BITS } from '../../emulator-worker/arch/address.ts';
import {
  type Level,
  levelShift,
  PAGE_OFFSET_BITS,
  PAGING_GEOMETRY,
  type PagingControls,
  TABLE_NAMES,
} from '../../emulator-worker/arch/page-entry.ts';
import { entryCount, entryName } from '../../emulator-worker/arch/page-table.ts';
import type { PageTable } from '../../emulator-worker/inspect/page-tables.ts';
import type { Rule, Walk, WalkStep } from '../../emulator-worker/inspect/walk.ts';
import type { WalkView } from '../../emulator-worker/remote/views.ts';
import { Hex } from '../widgets/Hex.tsx';
import { Icon } from '../widgets/Icon.tsx';
import { formatSize } from '../widgets/numbers.ts';
import { cellOf, flagLabels, GRID } from './entries.ts';
import { TableGrid } from './TableGrid.tsx';
import { useChangeCount } from './use-change-count.ts';
import './walk.css';

const OBJECTIONS: Record<Rule, string> = {
  'not-present': 'not present',
  'reserved-bit': 'reserved bit',
  'supervisor-only': 'lacks U',
  'read-only': 'lacks W',
  'no-execute': 'has NX',
  smep: 'SMEP',
  smap: 'SMAP',
  'protection-key': 'key',
};

function bitsOf(address: bigint, low: number, width: number): bigint {
  return BigInt.asUintN(width, address >> BigInt(low));
}

function Slice({
  name,
  low,
  width,
  children,
}: {
  name: string;
  low: number;
  width: number;
  children: ReactNode;
}): ReactNode {
  return (
    <div className="slice">
      <span>
        {name} {low + width - 1}:{low}
      </span>
      <p>{children}</p>
    </div>
  );
}

function IndexSlice({
  address,
  level,
  controls: { mode },
}: {
  address: bigint;
  level: Level;
  controls: PagingControls;
}): ReactNode {
  const [low, width] = [levelShift(mode, level), Math.log2(entryCount(mode, level))];
  const index = bitsOf(address, low, width);
  return (
    <Slice name="bits" low={low} width={width}>
      <code>{index.toString(2).padStart(width, '0')}</code> <code className="index">{index}</code>
    </Slice>
  );
}

interface TableCardProps {
  walk: Walk;
  step: WalkStep;
  table: PageTable;
  controls: PagingControls;
  open: boolean;
  onOpen(): void;
}

function TableCard({ walk, step, table, controls, open, onOpen }: TableCardProps): ReactNode {
  const objections = walk.denials
    .filter((denial) => denial.step.level === step.level)
    .map(({ rule }) => OBJECTIONS[rule]);
  const leadsOn = walk.physical !== undefined || step !== walk.steps.at(-1);
  const again = walk.steps.some((other) => other.level > step.level && other.table === step.table);
  const { x, y, width, height } = cellOf(table.entries.length, step.index);
  const changes = useChangeCount(`${step.table} ${step.index}`, step.entry);
  const outcome =
    objections.length > 0 ? objections.join(', ') : flagLabels(step.entry, step.level, controls).join(' ');
  return (
    <button
      type="button"
      className="card"
      data-denies={objections.length > 0}
      aria-pressed={open}
      aria-label={`${entryName(step)}: ${outcome}. Show this table's entries`}
      title="Show this table's entries"
      onClick={onOpen}
    >
      <span className="head">
        <strong>{TABLE_NAMES[step.level]}</strong>
        {again && <Icon name="reset" />}
        <Hex value={step.table} />
      </span>
      <span className="body">
        <TableGrid table={table} controls={controls} selected={step.index} />
        {leadsOn && (
          <i
            className="wire"
            style={{
              left: `${(100 * (x + width)) / GRID.width}%`,
              bottom: `${100 - (100 * (y + height / 2)) / GRID.height}%`,
            }}
          />
        )}
      </span>
      <code key={changes} className={changes > 0 ? 'flags flash' : 'flags'}>
        {objections.length > 0 && <Icon name="cross" />}
        {outcome}
      </code>
    </button>
  );
}

interface WalkDiagramProps {
  view: WalkView;
  root: number;
  controls: PagingControls;
  /** The level whose entries are on show. */
  openLevel: Level | undefined;
  onOpenLevel(level: Level): void;
}

/** The address, cut into its parts, each above the table that it indexes. */
export function WalkDiagram({
  view: { walk, verdict, tables },
  root,
  controls,
  openLevel,
  onOpenLevel,
}: WalkDiagramProps): ReactNode {
  const { address, steps, physical, denials } = walk;
  const { mode } = controls;
  const leaf = physical === undefined ? undefined : steps.at(-1);
  const offsetBits = leaf ? levelShift(mode, leaf.level) : PAGE_OFFSET_BITS;
  const levels = PAGING_GEOMETRY[mode].levels.filter((level) => level >= (leaf?.level ?? 1));
  const offset = bitsOf(address, 0, offsetBits);
  const allowed = physical !== undefined && denials.length === 0;
  return (
    <>
      <ol className="walk" aria-label="The walk">
        <li className="start">
          {mode === '4-level' && (
            <Slice name="sign" low={VIRTUAL_ADDRESS_BITS} width={64 - VIRTUAL_ADDRESS_BITS}>
              <Hex value={address >> BigInt(VIRTUAL_ADDRESS_BITS)} digits={4} />
            </Slice>
          )}
          <div className="card end" data-denies={steps.length === 0}>
            <strong className="head">CR3</strong>
            <Hex value={root} />
            {steps.length > 0 && <i className="wire" />}
          </div>
        </li>
        {levels.map((level, depth) => (
          <li key={level}>
            <IndexSlice address={address} level={level} controls={controls} />
            {depth < steps.length ? (
              <TableCard
                walk={walk}
                step={steps[depth]}
                table={tables[depth]}
                controls={controls}
                open={level === openLevel}
                onOpen={() => onOpenLevel(level)}
              />
            ) : (
              <div className="card unreached">{TABLE_NAMES[level]}</div>
            )}
          </li>
        ))}
        <li className="finish">
          <Slice name="offset" low={0} width={offsetBits}>
            <Hex value={offset} digits={3} />
          </Slice>
          {physical === undefined ? (
            <div className="card unreached">no frame</div>
          ) : (
            <div className="card end">
              <strong className="head">Frame</strong>
              <Hex value={physical - Number(offset)} />
              <span className="muted">{formatSize(2 ** offsetBits)}</span>
            </div>
          )}
        </li>
      </ol>
      <p className="verdict" data-allowed={allowed}>
        <Icon name={allowed ? 'check' : 'cross'} />
        {verdict}
      </p>
    </>
  );
}
