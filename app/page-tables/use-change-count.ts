import { useState } from 'react';

/** Counts how often `value` has changed while `place` stayed the same. As a `key`, it restarts a flash. */
export function useChangeCount<Value>(place: string, value: Value): number {
  const [last, setLast] = useState({ place, value, count: 0 });
  if (last.place !== place) setLast({ place, value, count: 0 });
  else if (last.value !== value) setLast({ place, value, count: last.count + 1 });
  return last.count;
}
