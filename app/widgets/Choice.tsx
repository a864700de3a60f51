import { type ReactNode, useId } from 'react';

interface ChoiceProps<Value extends string> {
  label: string;
  options: Readonly<Record<Value, string>>;
  value: Value;
  onChange(value: NoInfer<Value>): void;
}

/** A row of radio buttons that looks like one switch. */
export function Choice<Value extends string>({
  label,
  options,
  value,
  onChange,
}: ChoiceProps<Value>): ReactNode {
  const name = useId();
  const buttons: ReactNode[] = [];
  for (const option in options) {
    buttons.push(
      <label key={option}>
        <input type="radio" name={name} checked={option === value} onChange={() => onChange(option)} />
        {options[option]}
      </label>,
    );
  }
  return (
    <fieldset className="choice" aria-label={label}>
      {buttons}
    </fieldset>
  );
}
