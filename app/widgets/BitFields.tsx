import type { ReactNode } from 'react';
import { type BitField, getField } from '../../emulator-worker/arch/bit-layout.ts';
import { Hex } from './Hex.tsx';
import './bit-fields.css';

interface BitFieldsProps {
  value: bigint;
  fields: readonly BitField[];
  /** A field that holds an address is shown in place, not shifted down. */
  address?: BitField;
}

function FieldValue({
  value,
  field,
  inPlace,
}: {
  value: bigint;
  field: BitField;
  inPlace: boolean;
}): ReactNode {
  if (inPlace) return <Hex value={value & field.mask} />;
  const content = getField(value, field);
  return content < 10 ? <code>{content}</code> : <Hex value={content} />;
}

/** The fields side by side, highest bit first as in the manuals. The table below says the same in words. */
function Strip({ value, fields }: BitFieldsProps): ReactNode {
  return (
    <div className="bit-strip" aria-hidden="true">
      {fields.toReversed().map((field) => (
        <span
          key={field.name}
          title={field.meaning}
          data-set={(value & field.mask) !== 0n}
          style={{ flexGrow: field.width }}
        >
          {field.label}
        </span>
      ))}
    </div>
  );
}

/** Each field of a register or an entry: where it is, what it holds and what that means. */
export function BitFields({ value, fields, address }: BitFieldsProps): ReactNode {
  return (
    <>
      <Strip value={value} fields={fields} />
      <table className="bit-fields">
        <thead>
          <tr className="caption">
            <th>Bits</th>
            <th>Field</th>
            <th>Value</th>
            <th>Meaning</th>
          </tr>
        </thead>
        <tbody>
          {fields.map((field) => (
            <tr key={field.name} data-set={(value & field.mask) !== 0n}>
              <td>
                <code>{field.width === 1 ? field.low : `${field.high}:${field.low}`}</code>
              </td>
              <th scope="row">{field.label}</th>
              <td>
                <FieldValue value={value} field={field} inPlace={field === address} />
              </td>
              <td>{field.meaning}</td>
            </tr>
          ))}
        </tbody>
      </table>
    </>
  );
}
