import { type ReactNode, useEffect, useMemo, useState } from 'react';
import { hex } from '../../emulator-worker/arch/bit-layout.ts';
import type { Level, PagingMode } from '../../emulator-worker/arch/page-entry.ts';
import { entryIndex, RIGHT } from '../../emulator-worker/arch/page-table.ts';
import type { AddressSpace } from '../../emulator-worker/inspect/address-space.ts';
import type { Access } from '../../emulator-worker/inspect/walk.ts';
import { useCpu, useTarget, useView } from '../machine/hooks.ts';
import { Choice } from '../widgets/Choice.tsx';
import { Hex } from '../widgets/Hex.tsx';
import { formatCount } from '../widgets/numbers.ts';
import { AddressMap } from './AddressMap.tsx';
import { contains, headline } from './changes.ts';
import { addressOfEntry } from './entries.ts';
import { NewsLine } from './NewsLine.tsx';
import { TableEntries } from './TableEntries.tsx';
import { useChanges } from './use-changes.ts';
import { WalkControls } from './WalkControls.tsx';
import { WalkDiagram } from './WalkDiagram.tsx';
import './page-tables.css';

const MODE_NAMES: Record<PagingMode, string> = { '4-level': '4-level', pae: 'PAE', '32-bit': '32-bit' };

interface SpaceProps {
  space: AddressSpace;
  /** Undefined to follow CR3. */
  root: number | undefined;
  onRoot(root: number | undefined): void;
}

function SpacePicker({ space: { activeRoot, roots }, root, onRoot }: SpaceProps): ReactNode {
  return (
    <select
      className="field small"
      aria-label="Address space"
      value={root ?? ''}
      onChange={({ target }) => onRoot(target.value ? Number(target.value) : undefined)}
    >
      <option value="">Follow CR3: {hex(activeRoot)}</option>
      {roots.map((seen) => (
        <option key={seen} value={seen}>
          Address space {hex(seen)}
        </option>
      ))}
    </select>
  );
}

function firstAddress({ ranges }: AddressSpace): bigint {
  return (ranges.find(({ rights }) => rights & RIGHT.user) ?? ranges.at(0))?.start ?? 0n;
}

function Explorer({ cpu, ...picker }: SpaceProps & { cpu: number }): ReactNode {
  const { space, root } = picker;
  const news = useChanges(space);
  const [chosenAddress, setAddress] = useState<bigint>();
  const [following, setFollowing] = useState(true);
  const [kind, setKind] = useState<Access['kind']>('read');
  const [chosenUser, setUser] = useState<boolean>();
  const [openLevel, setOpenLevel] = useState<Level>();

  const followed = following && news && openLevel === undefined ? headline(news.changes).start : undefined;
  useEffect(() => {
    if (followed !== undefined) setAddress(followed);
  }, [followed]);
  const address = chosenAddress ?? firstAddress(space);
  // Until the user says who makes the access, it is the page's owner.
  const user =
    chosenUser ?? space.ranges.some((range) => contains(range, address) && range.rights & RIGHT.user);
  const view = useView(
    'walk',
    useMemo(() => ({ cpu, root, address, access: { kind, user } }), [cpu, root, address, kind, user]),
  );

  function pick(next: bigint): void {
    setAddress(next);
    setFollowing(false);
  }

  useTarget('walk', ({ address: linked, access }) => {
    pick(linked);
    setKind(access.kind);
    setUser(access.user);
    picker.onRoot(undefined);
  });

  const controls = view?.walk.controls;
  const table = view?.tables.findLast(({ level }) => openLevel !== undefined && level >= openLevel);
  return (
    <>
      <div className="bar">
        <Choice
          label="Picture"
          options={{ map: 'Map', entries: 'Entries' }}
          value={table ? 'entries' : 'map'}
          onChange={(picture) => setOpenLevel(picture === 'map' ? undefined : view?.tables.at(0)?.level)}
        />
        <SpacePicker {...picker} />
        <span className="space-summary">
          {MODE_NAMES[space.controls.mode]} paging · {formatCount(space.pages, 'page')} ·{' '}
          {formatCount(space.roots.length, 'address space')} seen
        </span>
      </div>
      {space.cutShortAt !== undefined && (
        <p className="cut-short">
          These tables are too many to list: the map ends at <Hex value={space.cutShortAt} />. Any address can
          still be walked.
        </p>
      )}
      {table && controls ? (
        <TableEntries
          table={table}
          index={entryIndex(controls.mode, table.level, address)}
          controls={controls}
          onIndex={(index) => pick(addressOfEntry(controls, address, table.level, index))}
        />
      ) : (
        <>
          <AddressMap space={space} news={news} address={address} onAddress={pick} />
          {news ? (
            <NewsLine news={news} onAddress={pick} />
          ) : (
            <p className="news muted">
              Click a range to walk it. <span>Changes flash, and the latest is named here.</span>
            </p>
          )}
        </>
      )}
      <div className="walk-section">
        <WalkControls
          address={address}
          onAddress={pick}
          kind={kind}
          onKind={setKind}
          user={user}
          onUser={setUser}
          following={following}
          onFollowing={setFollowing}
        />
        {view && controls && (
          <WalkDiagram
            view={view}
            root={view.walk.steps.at(0)?.table ?? space.root}
            controls={controls}
            openLevel={table?.level}
            onOpenLevel={(level) => setOpenLevel(level === table?.level ? undefined : level)}
          />
        )}
      </div>
    </>
  );
}

export function PageTablesPanel(): ReactNode {
  const cpu = useCpu();
  const [root, setRoot] = useState<number>();
  const space = useView(
    'addressSpace',
    useMemo(() => ({ cpu, root }), [cpu, root]),
  );
  if (!space || space === 'starting') return null;
  if (space === 'paging-off') {
    return (
      <div className="empty">
        <strong>Paging is off</strong>
        <p>
          Every linear address is its own physical address. The tables appear here when the guest loads CR3
          and sets CR0.PG.
        </p>
      </div>
    );
  }
  return <Explorer cpu={cpu} space={space} root={root} onRoot={setRoot} />;
}
