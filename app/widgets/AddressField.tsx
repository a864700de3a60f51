import { type ReactNode, useState } from 'react';
import { hex } from '../../emulator-worker/arch/bit-layout.ts';
import { parseAddress } from './numbers.ts';

interface AddressFieldProps {
  label: string;
  address: bigint;
  onAddress(address: bigint): void;
}

export function AddressField({ label, address, onAddress }: AddressFieldProps): ReactNode {
  const [draft, setDraft] = useState<string>();
  const invalid = draft !== undefined && !/^\s*(0x)?$/i.test(draft) && parseAddress(draft) === undefined;
  return (
    <span className="address-field">
      <input
        className="field small"
        aria-label={label}
        aria-invalid={invalid}
        spellCheck={false}
        autoComplete="off"
        value={draft ?? hex(address)}
        onChange={({ target }) => {
          setDraft(target.value);
          const typed = parseAddress(target.value);
          if (typed !== undefined) onAddress(typed);
        }}
        onBlur={() => setDraft(undefined)}
      />
      {invalid && <span role="alert">An address is up to 16 hexadecimal digits.</span>}
    </span>
  );
}
