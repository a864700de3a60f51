import { type ReactNode, useRef } from 'react';

interface FileButtonProps {
  className: string;
  title?: string;
  /** Names the file input behind the button. */
  label: string;
  multiple?: boolean;
  onFiles(files: File[]): void;
  children: ReactNode;
}

export function FileButton({
  className,
  title,
  label,
  multiple,
  onFiles,
  children,
}: FileButtonProps): ReactNode {
  const input = useRef<HTMLInputElement>(null);
  return (
    <>
      <button type="button" className={className} title={title} onClick={() => input.current?.click()}>
        {children}
      </button>
      <input
        ref={input}
        type="file"
        aria-label={label}
        hidden
        multiple={multiple}
        onChange={({ target }) => {
          const files = [...(target.files ?? [])];
          // Otherwise choosing the same file again, after a rebuild, would not count as a change.
          target.value = '';
          if (files.length > 0) onFiles(files);
        }}
      />
    </>
  );
}
