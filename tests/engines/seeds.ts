const { ENGINE_RUNS, ENGINE_SEED = '0' } = process.env;

/** `usual` seeds from 0, unless ENGINE_RUNS asks for another number of them or ENGINE_SEED for another start. */
export function seeds(usual) {
  return Array.from({ length: Number(ENGINE_RUNS ?? usual) }, (_, index) => Number(ENGINE_SEED) + index);
}
